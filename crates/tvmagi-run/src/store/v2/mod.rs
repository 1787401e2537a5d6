//! Version 2 of the checkpoint, which this release writes: several experiments, with events.

mod engine;
mod mode;
mod problem;
mod run;
mod sampler;

pub(super) use mode::*;
pub(super) use run::*;
pub(super) use sampler::*;
