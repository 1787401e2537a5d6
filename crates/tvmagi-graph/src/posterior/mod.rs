//! The posterior of a model and its experiments, built as a [`Network`](crate::terms::Network).
//!
//! A [`Design`] holds the choices, and a [`Layout`] says where each unknown is. Each other file
//! adds one kind of term, or reads a point out.

mod cells;
mod density;
mod design;
mod equations;
mod gaussian;
mod hierarchy;
mod knots;
mod laplace;
mod layout;
mod measurements;
mod noise;
mod paths;
mod priors;
mod processes;
mod readout;
mod rule;
mod site;
mod split;
#[cfg(test)]
pub(crate) mod tests;
mod volume;
mod windows;

pub use crate::simd::Lanes;
pub use crate::sparse::{Cholesky, Symmetric, Whitener};
pub use crate::terms::{Aligned, Batched, Evaluation, Fused, FusedOperation, Graph};
pub use density::{Posterior, TieBlock};
pub use design::{
    Belief, Course, Curve, Design, Experiment, ParameterRole, Process, Season, StateProcess, Ties,
};
pub use knots::Knots;
pub use laplace::{Estimate, Laplace};
pub use layout::{CurveLayout, Instance, Layout, Unknown};
pub use paths::{Future, Paths};
pub use readout::{Fitted, Reading, Readout, Reported};
pub use rule::Rule;
pub(crate) use split::Tied;
