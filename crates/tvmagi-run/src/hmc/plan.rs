//! The sampler's settings, with the recipe's choices filled in.

use serde::{Deserialize, Serialize};

use crate::problem::settings::{Recipe, Settings};

/// Enough for R-hat to mean something, and a whole number of SIMD vectors on one or two threads.
const CHAINS: usize = 8;
/// From this many unknowns, work goes further in half as many chains that are longer.
const LARGE: usize = 5_000;

/// See [`budget`].
const BUDGET: f64 = 1.25e6;

/// What is `None` is tuned.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub seed: u64,
    pub chains: usize,
    pub warmup: Option<usize>,
    pub draws: Option<usize>,
    pub step: Option<f64>,
    pub leapfrogs: Option<usize>,
    pub whiten: bool,
    /// Whether the chains start around the MAP, and not at it.
    pub disperse: bool,
}

impl Plan {
    pub(crate) fn new(settings: &Settings, dim: usize) -> Self {
        let (given, paper) = (&settings.sampler, settings.fit.recipe == Recipe::Paper);
        Self {
            seed: settings.seed,
            chains: given.chains.unwrap_or(match dim {
                _ if paper => 1,
                LARGE.. => CHAINS / 2,
                _ => CHAINS,
            }),
            warmup: given.warmup.or(paper.then_some(4_000)),
            draws: given.draws.or(paper.then_some(4_000)),
            step: given.step,
            leapfrogs: given.leapfrogs.or(paper.then_some(100)),
            whiten: given.whiten.unwrap_or(!paper),
            disperse: !paper,
        }
    }

    pub(super) fn tunes_anything(&self) -> bool {
        self.whiten || self.step.is_none() || self.leapfrogs.is_none()
    }
}

/// Counts for one chain.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Effort {
    pub transitions: usize,
    pub gradients: u64,
}

/// The gradients that one chain may spend where the settings leave its length open. A gradient
/// costs in proportion to `dim`, so the time allowed grows as the root of the size.
pub(super) fn budget(dim: usize) -> u64 {
    let longer = if dim >= LARGE { 3.5 } else { 1.0 };
    (longer * BUDGET / (dim.clamp(100, 15_000) as f64).sqrt()) as u64
}
