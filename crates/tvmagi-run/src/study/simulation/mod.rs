//! Data and true curves from a config's `[truth]`.

mod paths;
mod table;
#[cfg(test)]
pub(super) mod tests;
mod world;

pub(super) use paths::Paths;
pub(crate) use table::simulate;
pub(super) use table::simulated_problem;
pub(crate) use world::World;
pub(super) use world::evenly;
