//! Numerical integration, for starting values, checks, forecasts, simulation and the comparison
//! methods. The posterior itself never integrates.

mod curves;
mod expected;
mod explicit;
mod failure;
mod guesses;
mod implicit;
mod integrator;
pub(crate) mod noise;
mod progress;
mod rk4;
mod solver;
mod steady;
mod system;
#[cfg(test)]
mod tests;

pub(crate) use curves::Curves;
pub(crate) use expected::{Expectation, Expected, covered_days};
pub(crate) use failure::Failure;
pub(crate) use guesses::check_guesses;
pub(crate) use integrator::{Integrator, Trajectory};
pub(crate) use rk4::Rk4;
pub(crate) use solver::Solver;
pub(crate) use system::System;
