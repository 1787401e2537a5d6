//! Local polynomial regression with coefficients that vary in time.

use nalgebra::{DMatrix, DVector};

/// Each candidate bandwidth is this much wider than the last.
const WIDENING: f64 = 1.25;

/// The search for a bandwidth ends after this many candidates that are no better.
const PATIENCE: usize = 4;

/// `responses ≈ covariatesᵀ · coefficients(t)`, with a column of each matrix for each sample.
pub(super) struct Regression {
    /// Each sample's time, ascending.
    pub times: Vec<f64>,
    pub covariates: DMatrix<f64>,
    /// Several responses share the work of one fit.
    pub responses: DMatrix<f64>,
    /// Of the polynomial that stands for each coefficient near a time.
    pub degree: usize,
    /// Added to the normal equations' diagonal, for coefficients that the samples leave open.
    pub ridge: f64,
}

/// The polynomials fitted around one time.
pub(super) struct LocalFit {
    /// `[covariate, response]`: the coefficients at that time.
    pub values: DMatrix<f64>,
    /// Their derivatives by time.
    pub slopes: DMatrix<f64>,
    /// The weight, in its own fitted value, of a sample at that time whose one covariate is 1.
    pub leverage: f64,
}

impl Regression {
    /// Weighted least squares under the Epanechnikov kernel of half-width `bandwidth`.
    pub(super) fn fit(&self, time: f64, bandwidth: f64) -> Option<LocalFit> {
        let width = bandwidth.max(self.least_width(time));
        let count = self.covariates.nrows();
        let size = count * (self.degree + 1);
        let mut normal = DMatrix::from_diagonal_element(size, size, self.ridge);
        let mut moments = DMatrix::zeros(size, self.responses.nrows());
        let mut basis = DVector::zeros(size);
        let first = self.times.partition_point(|&other| other <= time - width);
        for sample in first..self.times.partition_point(|&other| other < time + width) {
            let offset = (self.times[sample] - time) / width;
            for j in 0..size {
                basis[j] = if j < count {
                    self.covariates[(j, sample)]
                } else {
                    basis[j - count] * offset
                };
            }
            let weight = 1.0 - offset * offset;
            normal.ger(weight, &basis, &basis, 1.0);
            moments.ger(weight, &basis, &self.responses.column(sample), 1.0);
        }
        let inverse = normal.cholesky()?.inverse();
        Some(LocalFit {
            values: inverse.rows(0, count) * &moments,
            slopes: inverse.rows(count, count) * &moments / width,
            leverage: inverse.get((0, 0)).copied().unwrap_or(0.0),
        })
    }

    /// Where samples are sparse, the window widens to hold one more time than a polynomial needs.
    fn least_width(&self, time: f64) -> f64 {
        let wanted = self.degree + 2;
        let (before, after) =
            self.times.split_at(self.times.partition_point(|&other| other < time));
        let nearest =
            before.chunk_by(f64::eq).rev().take(wanted).chain(after.chunk_by(f64::eq).take(wanted));
        let mut distances: Vec<f64> = nearest.map(|same| (same[0] - time).abs()).collect();
        distances.sort_by(f64::total_cmp);
        1.1 * distances[wanted.min(distances.len()) - 1]
    }

    /// Tries bandwidths from the samples' spacing upward, and keeps the result that scores least.
    pub(super) fn best<T>(&self, mut attempt: impl FnMut(f64) -> Option<(f64, T)>) -> Option<T> {
        let span = self.times[self.times.len() - 1] - self.times[0];
        let mut bandwidth = 2.0 * span / self.times.chunk_by(f64::eq).count() as f64;
        let (mut best, mut least, mut misses) = (None, f64::INFINITY, 0);
        while bandwidth < 2.0 * span && (best.is_none() || misses < PATIENCE) {
            match attempt(bandwidth) {
                Some((score, result)) if score < least => {
                    (best, least, misses) = (Some(result), score, 0)
                }
                _ => misses += 1,
            }
            bandwidth *= WIDENING;
        }
        best
    }
}
