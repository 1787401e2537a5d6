//! The unscented Kalman filter: moments from pairs of sigma points.
//!
//! The points lie `√3` standard deviations out, which matches a Gaussian's fourth moments. Beyond
//! three dimensions the centre then has a negative weight, so covariances are taken about the
//! centre's image, where it drops out and they stay positive.

use nalgebra::DVector;

use super::gaussian::Gaussian;
use super::state::{FilterState, Innovation};
use crate::comparison::reading::Reading;
use crate::comparison::state_space::StateSpace;

const REACH: f64 = 1.732_050_807_568_877_2;
const WEIGHT: f64 = 1.0 / 6.0;

pub(super) struct Unscented(pub Gaussian);

impl FilterState for Unscented {
    fn predict(&mut self, space: &mut StateSpace, node: usize, steps: &[f64]) -> Option<()> {
        let parameters = space.parameters.clone();
        let mut image = |mut point: DVector<f64>, step: Option<(usize, f64)>| {
            let mut next = point.as_slice()[parameters.clone()].to_vec();
            if let Some((p, size)) = step {
                next[p] += size;
            }
            space.advance(node, point.as_mut_slice(), &next).map(|()| point)
        };
        let (mean, sides) = (&self.0.mean, [REACH, -REACH]);
        let centre = image(mean.clone(), None)?;
        let mut pairs = Vec::new();
        for root in self.0.roots() {
            pairs.push(sides.map(|side| image(mean + side * &root, None)));
        }
        for (p, step) in steps.iter().enumerate() {
            pairs.push(sides.map(|side| image(mean.clone(), Some((p, side * step)))));
        }
        self.0.mean.copy_from(&centre);
        self.0.covariance.fill(0.0);
        for pair in pairs {
            let offsets = match pair {
                [Some(up), Some(down)] => [up - &centre, down - &centre],
                // A point that left the model's domain is replaced by its partner's reflection.
                [Some(one), None] | [None, Some(one)] => [&one - &centre, &centre - one],
                [None, None] => return None,
            };
            for offset in offsets {
                self.0.mean.axpy(WEIGHT, &offset, 1.0);
                self.0.covariance.ger(WEIGHT, &offset, &offset, 1.0);
            }
        }
        Some(())
    }

    fn update(&mut self, space: &mut StateSpace, node: usize, reading: &Reading) -> Innovation {
        let mean = &self.0.mean;
        let centre = space.expect(node, mean.as_slice(), reading);
        let mut cross = DVector::zeros(mean.len());
        let mut innovation =
            Innovation { value: reading.value - centre, variance: reading.sd.powi(2) };
        for root in self.0.roots() {
            for side in [REACH, -REACH] {
                let offset = space.expect(node, (mean + side * &root).as_slice(), reading) - centre;
                innovation.value -= WEIGHT * offset;
                innovation.variance += WEIGHT * offset * offset;
                cross.axpy(WEIGHT * offset * side, &root, 1.0);
            }
        }
        self.0.condition(&cross, &innovation);
        innovation
    }

    fn mean(&self) -> DVector<f64> {
        self.0.mean.clone()
    }
}
