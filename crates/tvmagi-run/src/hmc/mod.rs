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
