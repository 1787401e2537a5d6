//! From points of the posterior to what is reported: curves, constants, forecasts and checks.

mod conclusion;
mod constants;
mod evaluator;
mod forecast;
mod horizon;
mod laplace;
mod quantities;
mod scatter;
mod self_check;
mod sorted;

pub(crate) use conclusion::Spread;
pub(crate) use evaluator::Evaluator;
pub(crate) use laplace::laplace;
pub(crate) use quantities::{Entry, Quantities};
pub(crate) use sorted::Sorted;
