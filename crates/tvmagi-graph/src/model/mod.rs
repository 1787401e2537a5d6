//! States, parameters, priors and observations: what is fitted, and to what.

mod checks;
mod data;
mod dynamics;
mod error;
mod grid;
mod prior;
mod resolved;
mod spec;
#[cfg(test)]
mod tests;
mod transform;

pub use data::{Censoring, Data, Input, Interpolation, Measurement};
pub use dynamics::{Dynamics, Point};
pub use error::{ModelError, Place};
pub use grid::{Grid, gaps};
pub use prior::Prior;
pub(crate) use resolved::Bindings;
pub use resolved::{MAX_OPERATIONS, Model};
pub use spec::{
    DEFAULT_NU, Definition, Initial, ModelSpec, Noise, Observation, Parameter, Sigma, State,
    Varying,
};
pub use transform::Transform;
