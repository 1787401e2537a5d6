//! What a run keeps on disk: its checkpoint and its draws.

mod checkpoint;
mod checksummed;
pub(crate) mod draws;
pub(crate) mod spool;

pub(crate) use checkpoint::{Checkpoint, Run, SamplerProgress};
pub(crate) use checksummed::Flush;
pub(crate) use draws::{DRAWS, DrawsFile, LOG_LIKELIHOOD, SAMPLE_STATS};
