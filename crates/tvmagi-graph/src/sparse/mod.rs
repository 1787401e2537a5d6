//! Sparse Cholesky factorisation, with the two things that a fit needs of it and that sparse
//! solvers leave out: the entries of the inverse, and triangular solves with chains in SIMD lanes.

mod cholesky;
mod conditionals;
mod dense;
mod inverse;
mod pattern;
mod rows;
#[cfg(test)]
mod tests;
mod whitener;

pub use cholesky::{Cholesky, Symmetric};
pub(crate) use conditionals::{Conditional, Reordering};
pub(crate) use pattern::Pattern;
pub(crate) use rows::Rows;
pub use whitener::Whitener;
