//! Whether the draws of a run are enough, and the warnings when they are not.

mod findings;
mod warnings;

pub(crate) use findings::Findings;
pub(crate) use warnings::{MAX_RHAT, MIN_ESS, sampling_warnings};
