//! The log-posterior: its layout, its two candle forms, and its Gauss-Newton curvature.
//!
//! A batch of points is `[dim][chains]`, with the chains innermost.

mod curvature;
mod density;
mod design;
mod evidence;
mod formulas;
mod fused;
mod gaussian;
mod graph;
mod laplace;
mod layout;
mod likelihood;
mod operation;
mod packed;
mod priors;
mod readout;

#[cfg(test)]
mod tests;

pub use crate::simd::Lanes;
pub use crate::sparse::{Cholesky, Symmetric, Whitener};
pub use crate::terms::Aligned;
pub use density::Posterior;
pub use design::{Belief, Course, Design, ParameterRole, StateProcess};
pub use evidence::{EvidenceSlope, Hyperparameter};
pub use fused::{Evaluation, Fused};
pub use graph::{Graph, GraphError};
pub use laplace::{Estimate, Laplace};
pub use layout::Layout;
pub use operation::FusedOperation;
pub use readout::{Readout, Reported};
