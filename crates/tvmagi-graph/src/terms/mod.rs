//! A log-density as a network of layers and terms, and its evaluators. Nothing here knows of
//! equations, grids or noise models, so a new kind of term needs no change here.
//!
//! Every number has an *address*: first the unknowns, and then each layer's formulas, row by row.
//! A batch of points is `[dim][chains]`, with the chains innermost.

mod aligned;
mod formulas;
mod fused;
mod fused_step;
mod graph;
mod input;
mod linear;
mod log_det;
mod network;
mod operation;
mod sparsity;
#[cfg(test)]
mod tests;
mod trace;
mod unrolled;

pub use aligned::Aligned;
pub(crate) use formulas::{Density, Formulas};
pub use fused::{Evaluation, Fused};
pub use graph::{Batched, Graph};
pub(crate) use input::{Input, Map};
pub use linear::Linear;
pub use network::Network;
pub(crate) use network::{Layer, Term};
pub use operation::FusedOperation;
pub use trace::Trace;
pub(crate) use unrolled::Unrolled;
