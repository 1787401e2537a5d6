//! Data and true curves from a config's `[truth]`.

mod table;
#[cfg(test)]
mod tests;
mod world;

pub(super) use crate::noise::derived_seed;
pub(crate) use table::simulate;
pub(crate) use world::World;
pub(super) use world::{TruePaths, evenly};
