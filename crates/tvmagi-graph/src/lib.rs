//! The model and its log-posterior, for the `tvmagi-run` crate.
//!
//! This crate is TVMAGI's internals: `tvmagi-run` pins its exact version, and is the one to
//! program against. Nothing here reads a table or a config, or prints.

#[doc(hidden)]
pub mod chart;
mod circuit;
#[doc(hidden)]
pub mod expr;
#[doc(hidden)]
pub mod kernel;
#[doc(hidden)]
pub mod model;
#[doc(hidden)]
pub mod numeric;
#[doc(hidden)]
pub mod posterior;
mod simd;
mod sparse;
#[doc(hidden)]
pub mod terms;
#[cfg(test)]
mod testing;
