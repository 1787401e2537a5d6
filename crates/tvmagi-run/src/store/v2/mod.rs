//! Version 2 of the checkpoint, which this release writes: several experiments, with events.

mod mode;
mod problem;
mod run;

pub(super) use mode::*;
pub(super) use run::*;
