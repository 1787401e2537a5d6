//! A Gaussian process carried on past the end of its known values.

use super::{Band, FactorKey, InverseFactor, Matern, Memory, Order};

pub struct Extension {
    factor: Band,
}

impl Extension {
    /// `times` are the known ones and then the new ones, strictly increasing.
    pub fn new(kernel: Matern, memory: Memory, times: &[f64]) -> Self {
        let unit = InverseFactor::new(FactorKey::new(kernel, Order::Values, memory), times);
        Self { factor: unit.band.scale_rows(|_| 1.0 / kernel.amplitude) }
    }

    /// Completes `deviations`, the known values less the process's mean, by drawing each new one
    /// given those before it. `normal` gives standard normal numbers.
    pub fn extend(&self, deviations: &mut Vec<f64>, mut normal: impl FnMut() -> f64) {
        for r in deviations.len()..self.factor.len() {
            let (first, row) = self.factor.row(r);
            let known: f64 = row.iter().zip(&deviations[first..]).map(|(w, v)| w * v).sum();
            deviations.push((normal() - known) / row[r - first]);
        }
    }
}
