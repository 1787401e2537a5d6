//! From points of the posterior to what is reported: curves, constants, forecasts and checks.

mod checks;
mod columns;
mod conclusion;
mod entry;
mod evaluator;
mod forecast;
mod horizon;
mod laplace;
mod law;
mod marginal;
mod posterior;
mod quantities;
mod signal;
mod sorted;

pub(crate) use conclusion::{Basis, conclude};
pub(crate) use entry::Entry;
pub(crate) use evaluator::Evaluator;
pub(crate) use forecast::lost_forecasts;
pub(crate) use laplace::laplace;
pub(crate) use quantities::{Measured, Quantities};
pub(crate) use sorted::{Sorted, Spread};
