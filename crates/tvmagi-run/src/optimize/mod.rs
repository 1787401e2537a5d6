//! Maximisers that know a posterior, or just a function, and nothing of the stages.

mod adam;
mod newton;
mod scalar;

pub(crate) use adam::{Adam, Schedule, Shapes};
pub(crate) use newton::{Climb, Newton, SHARES};
pub(crate) use scalar::maximise;
