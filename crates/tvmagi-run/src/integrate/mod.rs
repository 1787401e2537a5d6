//! Numerical integration, for starting values, checks, forecasts, simulation and the comparison
//! methods. The posterior itself never integrates.

mod adaptive;
mod curves;
pub(crate) mod noise;
mod rk4;
mod solver;
mod system;
#[cfg(test)]
mod tests;

pub(crate) use adaptive::{Failure, Integrator, Trajectory};
pub(crate) use curves::Curves;
pub(crate) use rk4::Rk4;
pub(crate) use solver::Solver;
pub(crate) use system::System;
