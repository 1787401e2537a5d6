//! Hamiltonian Monte Carlo over a batch of chains, and the diagnostics of its draws.

mod batch;
mod chain;
mod coordinates;
mod density;
mod device;
pub(crate) mod diagnostics;
mod dynamics;
mod host;
mod metric;
mod plan;
mod sampler;
mod start;
mod step;
mod stretch;
mod target;
#[cfg(test)]
mod tests;
mod transition;
mod tuning;
mod warmup;
mod window;

pub(crate) use plan::SamplerPlan;
pub(crate) use sampler::{Draw, Recorder, Sampler, State, Statistics};
pub(crate) use target::Target;

/// The parts of a [`State`], for the checkpoint that stores them.
pub(crate) mod state {
    pub(crate) use super::chain::Chain;
    pub(crate) use super::metric::Metric;
    pub(crate) use super::plan::Effort;
    pub(crate) use super::sampler::State;
    pub(crate) use super::step::StepSearch;
    pub(crate) use super::stretch::{Moments, Stretch, Sums};
    pub(crate) use super::tuning::Tuning;
    pub(crate) use super::warmup::Warmup;
    pub(crate) use super::window::Window;
}
