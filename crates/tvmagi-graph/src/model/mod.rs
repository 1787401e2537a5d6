//! States, parameters, priors and observations: what is fitted, and to what.

mod checks;
mod cubic;
mod data;
mod delay;
mod dynamics;
mod error;
mod grid;
mod names;
mod prior;
mod resolved;
mod spec;
#[cfg(test)]
mod tests;
mod timing;
mod transform;
mod uses;

pub use crate::expr::MAX_OPERATIONS;
pub use data::{Censoring, Data, Event, Input, Interpolation, Measurement};
pub use delay::Delay;
pub use dynamics::{Dynamics, Point};
pub use error::{ModelError, Place};
pub use grid::{Grid, gaps};
pub use prior::Prior;
pub(crate) use resolved::Bindings;
pub use resolved::Model;
pub use spec::{
    Action, Change, DEFAULT_NU, Definition, EventRule, Initial, ModelSpec, Noise, Observation,
    Parameter, Sharing, Sigma, State, Varying,
};
pub use timing::{Forcing, Timing};
pub use transform::Transform;

/// What has its default value is left out of a summary.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
