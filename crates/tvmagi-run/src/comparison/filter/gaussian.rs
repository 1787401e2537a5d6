//! The mean and covariance that the extended and unscented filters carry.

use nalgebra::{DMatrix, DVector};

use super::state::Innovation;

/// A component with less than this part of its variance left is fixed by the earlier ones.
const DEPENDENT: f64 = 1e-12;

pub(super) struct Gaussian {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

impl Gaussian {
    pub(super) fn new(mean: DVector<f64>, spread: &[f64]) -> Self {
        let variances = DVector::from_iterator(spread.len(), spread.iter().map(|sd| sd * sd));
        Self { mean, covariance: DMatrix::from_diagonal(&variances) }
    }

    /// Conditions on an innovation that has covariance `cross` with the augmented state.
    pub(super) fn condition(&mut self, cross: &DVector<f64>, innovation: &Innovation) {
        self.mean.axpy(innovation.value / innovation.variance, cross, 1.0);
        self.covariance.ger(-1.0 / innovation.variance, cross, cross, 1.0);
    }

    /// Columns whose outer products sum to the covariance. This is Cholesky's method, but known
    /// starts and fresh totals make the covariance singular, so empty directions are left out.
    pub(super) fn roots(&self) -> Vec<DVector<f64>> {
        let mut rest = self.covariance.clone();
        let mut roots = Vec::new();
        for j in 0..self.mean.len() {
            if rest[(j, j)] > DEPENDENT * self.covariance[(j, j)].abs() {
                let root = rest.column(j) / rest[(j, j)].sqrt();
                rest.ger(-1.0, &root, &root, 1.0);
                roots.push(root);
            }
        }
        roots
    }
}
