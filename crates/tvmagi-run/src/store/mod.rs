//! What a run keeps on disk: its checkpoint and its draws.
//!
//! A checkpoint is written through types of its own, so the program's types are free to change.
//! `v2/` is the format of today, `v1/` the one before, and `migrate/` leads from one to the other.

mod checkpoint;
mod checksummed;
mod convert;
pub(crate) mod draws;
mod migrate;
pub(crate) mod spool;
#[cfg(test)]
mod tests;
mod v1;
mod v2;

pub(crate) use checkpoint::{Checkpoint, CpuBackend, Run, SamplerProgress};
pub(crate) use checksummed::Flush;
pub(crate) use draws::{DRAWS, DrawsFile, LOG_LIKELIHOOD, SAMPLE_STATS};
