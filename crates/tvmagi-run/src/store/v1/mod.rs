//! Version 1 of the checkpoint: one experiment. These types are frozen, and are only read.
//!
//! Version 2 uses those of them that it did not change.

mod mode;
mod run;
mod sampler;

pub(super) use mode::*;
pub(super) use run::*;
pub(super) use sampler::*;
