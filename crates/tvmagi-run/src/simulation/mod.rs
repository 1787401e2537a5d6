//! Data and true curves from a config's `[truth]`.

mod paths;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod true_system;

pub(crate) use paths::Paths;
pub(crate) use table::simulate;
pub(crate) use table::simulated_problem;
pub(crate) use true_system::TrueSystem;
pub(crate) use true_system::evenly;
