//! The extended Kalman filter: the equations and the observations linearised at the mean.

use nalgebra::DVector;

use super::gaussian::Gaussian;
use super::state::{FilterState, Innovation};
use crate::comparison::reading::Reading;
use crate::comparison::state_space::StateSpace;

pub(super) struct Extended(pub Gaussian);

impl FilterState for Extended {
    fn predict(&mut self, space: &mut StateSpace, node: usize, steps: &[f64]) -> Option<()> {
        let Gaussian { mean, covariance } = &mut self.0;
        let same = mean.as_slice()[space.parameters.clone()].to_vec();
        let (mut transition, by_next) = space.linearise(node, mean.as_mut_slice(), &same)?;
        // The next parameters are the present ones plus a step.
        let mut by_parameters = transition.columns_range_mut(space.parameters.clone());
        by_parameters += &by_next;
        *covariance = &transition * &*covariance * transition.transpose();
        for (column, step) in by_next.column_iter().zip(steps) {
            covariance.ger(step * step, &column, &column, 1.0);
        }
        covariance.fill_upper_triangle_with_lower_triangle();
        Some(())
    }

    fn update(&mut self, space: &mut StateSpace, node: usize, reading: &Reading) -> Innovation {
        let (expected, gradient) =
            space.expect_with_gradient(node, self.0.mean.as_slice(), reading);
        let cross = &self.0.covariance * &gradient;
        let variance = gradient.dot(&cross) + reading.sd.powi(2);
        let innovation = Innovation { value: reading.value - expected, variance };
        self.0.condition(&cross, &innovation);
        innovation
    }

    fn mean(&self) -> DVector<f64> {
        self.0.mean.clone()
    }
}
