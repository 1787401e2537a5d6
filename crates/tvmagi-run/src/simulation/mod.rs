//! Data and true curves from a config's `[truth]`.

mod draws;
mod paths;
mod report;
mod rows;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod true_system;

pub(crate) use paths::Paths;
pub(crate) use report::{evenly, true_values};
pub(crate) use table::{simulate, simulated_problem};
pub(crate) use true_system::TrueSystem;
