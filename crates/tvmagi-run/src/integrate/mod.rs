//! Numerical integration, for starting values, checks, forecasts, simulation and the comparison
//! methods. The posterior itself never integrates.

mod curves;
mod expected;
mod explicit;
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
pub(crate) use integrator::{Failure, Integrator, Trajectory};
pub(crate) use rk4::Rk4;
pub(crate) use solver::Solver;
pub(crate) use system::System;
