//! Dual averaging of the step (Hoffman and Gelman 2014, section 3.2).

/// `γ` and `t₀`. They are set for a mean over chains, which is less noisy than one chain's figure.
const SHRINKAGE: f64 = 0.25;
const DELAY: f64 = 4.0;
/// `κ`.
const FORGETTING: f64 = 0.75;
const SMALLEST: f64 = 1e-12;

/// All steps are held as logarithms.
#[derive(Clone, Debug)]
pub(crate) struct StepSearch {
    pub start: f64,
    pub updates: f64,
    pub shortfall: f64,
    pub average: f64,
}

impl StepSearch {
    pub(super) fn new(step: f64) -> Self {
        let start = libm::log(step);
        Self { start, updates: 0.0, shortfall: 0.0, average: start }
    }

    /// Takes how far the acceptance fell short of its target, and gives the next step to try.
    pub(super) fn update(&mut self, shortfall: f64, largest: f64) -> f64 {
        self.updates += 1.0;
        let gain = self.updates.sqrt() / (self.updates + DELAY) / SHRINKAGE;
        let limits = [largest, SMALLEST].map(|limit| (self.start - libm::log(limit)) / gain);
        self.shortfall = (self.shortfall + shortfall).clamp(limits[0], limits[1]);
        let step = self.start - gain * self.shortfall;
        self.average += (step - self.average) * libm::pow(self.updates, -FORGETTING);
        libm::exp(step)
    }

    pub(super) fn best(&self) -> f64 {
        libm::exp(self.average)
    }
}
