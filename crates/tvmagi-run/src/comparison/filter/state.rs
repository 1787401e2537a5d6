//! What the four filters have in common.

use nalgebra::DVector;

use crate::comparison::reading::Reading;
use crate::comparison::state_space::StateSpace;

/// What a filter holds about the augmented state.
pub(super) trait FilterState {
    /// Goes from `node` to the next, as each parameter takes a step with this standard deviation.
    /// `None` if the state does not stay finite.
    fn predict(&mut self, space: &mut StateSpace, node: usize, steps: &[f64]) -> Option<()>;

    /// Takes in one reading.
    fn update(&mut self, space: &mut StateSpace, node: usize, reading: &Reading) -> Innovation;

    fn mean(&self) -> DVector<f64>;
}

/// A reading less its forecast, and the variance that the filter expected of that.
pub(super) struct Innovation {
    pub value: f64,
    pub variance: f64,
}
