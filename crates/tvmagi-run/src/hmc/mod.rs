//! Hamiltonian Monte Carlo over a batch of chains, and the diagnostics of its draws.

mod batch;
mod chain;
pub(crate) mod diagnostics;
mod dynamics;
mod fused;
mod metric;
mod plan;
mod sampler;
mod start;
mod step;
mod tensors;
#[cfg(test)]
mod tests;
mod transition;
mod tuning;
mod warmup;
mod window;

pub(crate) use plan::Plan;
pub(crate) use sampler::{Draw, Recorder, Sampler, State, Statistics, Target};
