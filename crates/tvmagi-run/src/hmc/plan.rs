//! The sampler's settings, with the recipe's choices filled in.

use crate::problem::settings::{Backend, Recipe, Settings};

/// Enough for R-hat to mean something, and a whole number of SIMD vectors.
const CHAINS: usize = 8;
/// From this many unknowns, work goes further in half as many chains that are longer.
const LARGE: usize = 5_000;

/// See [`SamplerPlan::budget`].
const BUDGET: f64 = 1.25e6;
const BUDGET_ON_A_CHART: f64 = 4e7;
/// A GPU spends its time starting kernels, so these cost it no more than one. More would only add
/// to the work of the host, which records every draw.
const CHAINS_ON_A_GPU: usize = 64;

/// What is `None` is tuned.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SamplerPlan {
    pub seed: u64,
    pub chains: usize,
    pub warmup: Option<usize>,
    pub draws: Option<usize>,
    pub step: Option<f64>,
    pub leapfrogs: Option<usize>,
    pub whiten: bool,
    /// Whether the whitened coordinates are those of a chart. That works node by node on the host,
    /// so the other backends, which keep a whole trajectory on their device, do without.
    pub chart: bool,
    /// Whether the chains start around the MAP, and not at it.
    pub disperse: bool,
}

impl SamplerPlan {
    pub(crate) fn new(settings: &Settings, dim: usize, backend: &Backend) -> Self {
        let (given, paper) = (&settings.sampler, settings.fit.recipe == Recipe::Paper);
        Self {
            seed: settings.seed,
            chains: given.chains.unwrap_or(match dim {
                _ if paper => 1,
                _ if backend.is_on_gpu() => CHAINS_ON_A_GPU,
                LARGE.. => CHAINS / 2,
                _ => CHAINS,
            }),
            warmup: given.warmup.or(paper.then_some(4_000)),
            draws: given.draws.or(paper.then_some(4_000)),
            step: given.step,
            leapfrogs: given.leapfrogs.or(paper.then_some(100)),
            whiten: given.whiten.unwrap_or(!paper),
            chart: given.whiten.unwrap_or(!paper) && matches!(backend, Backend::Fused),
            disperse: !paper,
        }
    }

    pub(super) fn tunes_anything(&self) -> bool {
        self.whiten || self.step.is_none() || self.leapfrogs.is_none()
    }

    /// What a leapfrog step costs, against one in the posterior's own unknowns.
    pub(super) fn work(&self) -> f64 {
        if self.chart { 3.0 } else { 1.0 }
    }

    /// The gradients that one chain may spend where the settings leave its length open. A gradient
    /// costs in proportion to `dim`. On a chart a larger posterior needs no more of them, so all
    /// but the largest get the same time; elsewhere the time grows as the root of the size.
    pub(super) fn budget(&self, dim: usize) -> u64 {
        if self.chart {
            return (BUDGET_ON_A_CHART / dim.clamp(200, 2_000) as f64) as u64;
        }
        let longer = if dim >= LARGE { 3.5 } else { 1.0 };
        (longer * BUDGET / (dim.clamp(100, 15_000) as f64).sqrt()) as u64
    }
}

/// Counts for one chain.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Effort {
    pub transitions: usize,
    pub gradients: u64,
}
