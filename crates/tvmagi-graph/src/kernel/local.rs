//! The inverse Cholesky factor of the covariance over one window of times.

use super::matern::{Correlation, correlation, rate};
use super::{Band, FactorKey, Order};

/// The least conditional variance, as a share of the marginal one. It acts as a nugget where two
/// times nearly coincide.
const PIVOT_FLOOR: f64 = 1e-14;

/// A window's covariance, factorised.
///
/// Every value after the first enters as its difference from the first. The covariances of those
/// differences come from the deficits `1 − ρ` alone, so they keep their digits at length scales
/// of thousands of steps, where `ρ` itself rounds to 1.
pub(super) struct Window {
    factor: Band,
    order: Order,
    rate: f64,
}

impl Window {
    pub(super) fn new(key: FactorKey, times: &[f64]) -> Self {
        let rate = rate(key.nu, key.length_scale);
        let pairs: Vec<Vec<Correlation>> = (0..times.len())
            .map(|i| (0..=i).map(|j| correlation(key.nu, rate * (times[i] - times[j]))).collect())
            .collect();
        let deficit = |i: usize, j: usize| pairs[i.max(j)][i.min(j)].deficit;
        let slope =
            |i: usize, j: usize| if i >= j { pairs[i][j].slope } else { -pairs[j][i].slope };
        let slope_and_value = |i, j| slope(i, j) - if j == 0 { 0.0 } else { slope(i, 0) };
        let width = key.order.width();
        let covariance = |r: usize, c: usize| {
            let (i, j) = (r / width, c / width);
            match (key.order.is_value(r), key.order.is_value(c)) {
                (true, true) if i == 0 => 1.0,
                (true, true) if j == 0 => -deficit(i, 0),
                (true, true) => deficit(i, 0) + deficit(j, 0) - deficit(i, j),
                (false, true) => slope_and_value(i, j),
                (true, false) => slope_and_value(j, i),
                (false, false) => pairs[i][j].bend,
            }
        };
        let mut factor = Band::new();
        for r in 0..width * times.len() {
            factor.values.extend((0..=r).map(|c| covariance(r, c)));
            factor.starts.push(factor.values.len());
        }
        factor.factorise(|variance| PIVOT_FLOOR * (1.0 + 10.0 * variance));
        Self { factor, order: key.order, rate }
    }

    /// Row `r` of the inverse factor, up to its diagonal, for plain values and slopes.
    pub(super) fn inverse_row(&self, r: usize) -> Vec<f64> {
        let mut row = vec![0.0; self.factor.len()];
        row[r] = 1.0;
        self.factor.solve_transposed(&mut row);
        row.truncate(r + 1);
        let first_value = self.order.width() - 1;
        for c in 0..=r {
            if !self.order.is_value(c) {
                row[c] /= self.rate;
            } else if c > first_value {
                row[first_value] -= row[c];
            }
        }
        row
    }
}
