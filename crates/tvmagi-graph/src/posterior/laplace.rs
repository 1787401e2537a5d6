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

impl Laplace {
    /// `None` if the curvature at `point` is not finite.
    pub fn new(posterior: &Posterior, point: &[f64]) -> Option<Self> {
        let readout = Readout::upon(posterior, Network::clone(posterior.network()));
        let (mut network, mut rows) = (Network::clone(&readout.network), Gaussian::new());
        (readout.layer.first..network.addresses())
            .for_each(|at| rows.push([(at, 1.0)], 0.0, f64::INFINITY));
        let reported = network.add_term(rows.term(posterior.site().source));
        let linear = Linear::new(Trace::new(&Arc::new(network), point));

        let mut curvature = linear.curvature(&[]);
        let mut factor = curvature.ridged_cholesky()?;
        // Gauss-Newton finds half of what the groups' constants say of their spread.
        let is_spread = |unknown| matches!(unknown, Unknown::Spread(p) if posterior.design().departure(p).is_none());
        let spreads: Vec<usize> =
            posterior.layout().unknowns().filter(|u| is_spread(u.0)).map(|u| u.1).collect();
        if !spreads.is_empty() {
            let half = factor.selected_inverse();
            spreads.iter().for_each(|&at| *curvature.diagonal_mut(at) += half.diagonal(at).recip());
            factor = curvature.ridged_cholesky()?;
        }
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
