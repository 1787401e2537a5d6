//! The evenly spaced times at which a curve is unknown, and the cubic between them.

use std::ops::Range;

use serde::{Deserialize, Serialize};

/// A curve's knots do not depend on the states' grid, so refining that changes no prior.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Knots {
    pub start: f64,
    pub step: f64,
    /// At least three.
    pub count: usize,
}

/// A time this close to a knot, in steps, is at the knot.
const AT_KNOT: f64 = 1e-7;

impl Knots {
    pub fn time(self, knot: usize) -> f64 {
        self.start + self.step * knot as f64
    }

    pub fn times(self) -> impl Iterator<Item = f64> {
        (0..self.count).map(move |knot| self.time(knot))
    }

    /// The knots that a curve needs between two times.
    pub(super) fn covering(self, from: f64, to: f64) -> Range<usize> {
        let place = |time: f64| (time - self.start) / self.step;
        let first = ((place(from) + AT_KNOT) as usize).min(self.count - 3);
        first..((place(to) - AT_KNOT).ceil() as usize + 1).clamp(first + 3, self.count)
    }

    /// The weights, none of them zero, of the knots that make the curve at `time`. The curve has
    /// Hermite pieces, with the slope of the parabola through each three knots.
    pub fn weights(self, time: f64) -> impl Iterator<Item = (usize, f64)> {
        let place = ((time - self.start) / self.step).clamp(0.0, (self.count - 1) as f64);
        let place = if (place - place.round()).abs() < AT_KNOT { place.round() } else { place };
        let left = (place as usize).min(self.count - 2);
        let (s, first) = (place - left as f64, left.max(1) - 1);
        let mut weights = [0.0; 4];
        weights[left - first] += 1.0 - s;
        weights[left + 1 - first] += s;
        for (knot, share) in [(left, 1.0 - s), (left + 1, s)] {
            let (middle, bend) = (knot.clamp(1, self.count - 2), -0.5 * s * (1.0 - s) * share);
            for (offset, difference) in [1.0, -2.0, 1.0].into_iter().enumerate() {
                weights[middle - 1 + offset - first] += bend * difference;
            }
        }
        (first..).zip(weights).filter(|&(_, weight)| weight != 0.0)
    }

    pub fn interpolate(self, values: &[f64], time: f64) -> f64 {
        self.weights(time).map(|(knot, weight)| weight * values[knot]).sum()
    }
}
