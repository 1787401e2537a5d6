//! The Gaussian that matches the posterior's curvature at a point.
//!
//! Amplitudes and spreads are among its unknowns, coupled to what they scale, so their uncertainty
//! is in every interval.

use std::sync::Arc;

use super::gaussian::Gaussian;
use super::{Cholesky, Posterior, Readout, Reported, Symmetric, Unknown};
use crate::model::Noise;
use crate::terms::{Linear, Network, Trace};

pub struct Laplace {
    readout: Readout,
    linear: Linear,
    factor: Cholesky,
    covariance: Symmetric,
    /// Of each row of `linear`.
    variances: Vec<f64>,
    /// The term, of no weight, whose rows are all that is reported.
    reported: usize,
}

/// A value on its natural scale, with its standard deviation by the delta method.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    pub value: f64,
    pub sd: f64,
    /// Whether the formula can only be above zero.
    pub positive: bool,
}

/// Student's 97.5% quantile is the normal one times `1 + STUDENT/ν`, to 2% from five degrees of
/// freedom up.
const STUDENT: f64 = 1.4;

/// A noise level that is estimated from few rows widens every interval, as Student's t does. Its
/// own interval rests only on the rows that the fit has not taken up.
fn allow_for_unknown_noise(posterior: &Posterior, linear: &mut Linear, covariance: &Symmetric) {
    let variances = linear.variances(covariance, &[]);
    for (term, _) in posterior.measurement_terms() {
        let rows = linear.rows_of(term);
        let (means, count) = (rows.start..rows.start + rows.len() / 2, (rows.len() / 2) as f64);
        let leverage: f64 = means.clone().map(|row| variances[row] * linear.weights()[row]).sum();
        // The variance of log σ is 1/2ν, where the fit has taken up none of the rows.
        let freedom = (count - leverage).max(1.0)
            / (2.0 * variances[means.end..rows.end].iter().sum::<f64>());
        linear.scale_weights(means.end..rows.end, (count - leverage).max(1.0) / count);
        linear.scale_weights(means, (1.0 + STUDENT / freedom.max(2.0)).powi(-2));
    }
}

impl Laplace {
    /// `None` if the curvature at `point` is not finite.
    pub fn new(posterior: &Posterior, point: &[f64]) -> Option<Self> {
        let readout = Readout::upon(posterior, Network::clone(posterior.network()));
        let (mut network, mut rows) = (Network::clone(&readout.network), Gaussian::new());
        (readout.layer.first..network.addresses())
            .for_each(|at| rows.push([(at, 1.0)], 0.0, f64::INFINITY));
        let reported = network.add_term(rows.term(posterior.site().source));
        let mut linear = Linear::new(Trace::new(&Arc::new(network), point));
        let first = linear.curvature(&[]).ridged_cholesky()?.selected_inverse();
        allow_for_unknown_noise(posterior, &mut linear, &first);
        let mut curvature = linear.curvature(&[]);
        for (unknown, at) in posterior.layout().unknowns() {
            // Gauss-Newton finds half of what the groups' constants say of their spread.
            if matches!(unknown, Unknown::Spread(p) if posterior.design().departure(p).is_none()) {
                *curvature.diagonal_mut(at) += first.diagonal(at).recip();
            }
        }
        let factor = curvature.ridged_cholesky()?;
        let mut covariance = factor.selected_inverse();
        posterior.held().iter().for_each(|&unknown| *covariance.diagonal_mut(unknown) = 0.0);
        let variances = linear.variances(&covariance, &[]);
        Some(Self { readout, linear, factor, covariance, variances, reported })
    }

    pub fn factor(&self) -> &Cholesky {
        &self.factor
    }

    pub fn sd(&self, unknown: usize) -> f64 {
        self.covariance.diagonal(unknown).max(0.0).sqrt()
    }

    /// A point, from standard normal numbers.
    pub fn draw(&self, normal: impl FnMut() -> f64) -> Vec<f64> {
        let centre = self.linear.trace().point();
        let mut offset =
            self.factor.finish_solve(std::iter::repeat_with(normal).take(centre.len()).collect());
        self.readout.posterior.held().iter().for_each(|&unknown| offset[unknown] = 0.0);
        centre.iter().zip(offset).map(|(centre, offset)| centre + offset).collect()
    }

    /// At each node of an experiment's grid.
    pub fn series(&self, reported: Reported, experiment: usize) -> Vec<Estimate> {
        let (first, positive) =
            (self.linear.rows_of(self.reported).start, self.readout.is_positive(reported));
        let estimate = |at: usize| Estimate {
            value: self.linear.trace().values()[at],
            sd: self.variances[first + at - self.readout.layer.first].sqrt(),
            positive,
        };
        self.readout.addresses(reported, experiment).map(estimate).collect()
    }

    /// Each measurement's mean, as `[experiment][column][row]`.
    pub fn fitted(&self) -> Vec<Vec<Vec<Estimate>>> {
        let posterior = &self.readout.posterior;
        let mut all =
            self.readout.each_measurement(self.linear.trace(), |term, row, [value, slope, ..]| {
                Estimate {
                    value,
                    sd: slope * self.variances[self.linear.rows_of(term).start + row].sqrt(),
                    positive: false,
                }
            });
        for (column, spec) in posterior.model().observations.iter().enumerate() {
            let positive = !matches!(spec.noise, Noise::Normal | Noise::StudentT)
                || self.readout.is_positive(Reported::Observable(column)) && spec.scale.is_none();
            let estimates = all.iter_mut().flat_map(|columns| &mut columns[column]);
            estimates.for_each(|estimate| estimate.positive = positive && estimate.value > 0.0);
        }
        all
    }

    /// Each measurement's share in its own fitted value, as `[experiment][column][row]`.
    pub fn leverages(&self) -> Vec<Vec<Vec<f64>>> {
        self.readout.each_measurement(self.linear.trace(), |term, row, _| {
            let row = self.linear.rows_of(term).start + row;
            self.linear.weights()[row] * self.variances[row]
        })
    }
}
