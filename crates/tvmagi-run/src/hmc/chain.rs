//! One chain, between transitions.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

#[derive(Clone, Debug)]
pub(crate) struct Chain {
    /// In the sampler's coordinates.
    pub point: Vec<f64>,
    pub rng: Xoshiro256PlusPlus,
    /// How many proposals it has rejected since it last moved.
    pub rejections: usize,
    /// Sums over the transitions after warm-up.
    pub acceptance: f64,
    pub divergences: u64,
    /// The gradients of its second tries.
    pub retry_gradients: u64,
    pub last: Verdict,
    /// These two are those at `point`, when they have been fetched.
    pub unknowns: Vec<f64>,
    pub force: Vec<f64>,
}

/// How a transition ended.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Verdict {
    /// These two are of the state that was kept.
    pub log_density: f64,
    pub energy: f64,
    /// The probability with which the proposal was accepted.
    pub acceptance: f64,
    pub divergent: bool,
    /// The gradients that a second try took, if there was one.
    pub retry_gradients: usize,
}

impl Chain {
    /// Chains at one point, whose generators are 2¹²⁸ numbers apart.
    pub(super) fn many(count: usize, point: &[f64], seed: u64) -> Vec<Self> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let chain = |_| {
            rng.jump();
            let (rejections, acceptance, divergences, last, unknowns, force) = Default::default();
            Self {
                point: point.to_vec(),
                rng: rng.clone(),
                rejections,
                acceptance,
                divergences,
                retry_gradients: 0,
                last,
                unknowns,
                force,
            }
        };
        (0..count).map(chain).collect()
    }
}
