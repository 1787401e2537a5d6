//! The Gaussian that matches the posterior's curvature at a point.

use std::cell::OnceCell;

use super::curvature::{SparseRow, outer_product};
use super::formulas::Table;
use super::{Cholesky, Posterior, Reported, Symmetric};

pub struct Laplace {
    pub(super) posterior: Posterior,
    pub(super) point: Vec<f64>,
    pub(super) factor: Cholesky,
    pub(super) covariance: Symmetric,
    pub(super) table: Table,
    leverages: OnceCell<Vec<f64>>,
}

/// A value on its natural scale, with its standard deviation by the delta method.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub value: f64,
    pub sd: f64,
    /// Whether the formula can only be above zero.
    pub positive: bool,
}

impl Laplace {
    /// `factor` is that of the curvature at `point`.
    pub fn new(posterior: &Posterior, point: &[f64], factor: Cholesky) -> Self {
        let mut covariance = factor.selected_inverse();
        posterior.held().iter().for_each(|&unknown| *covariance.diagonal_mut(unknown) = 0.0);
        let table = posterior.formulas.tabulate(&posterior.formulas.terms, point);
        Self {
            posterior: posterior.clone(),
            point: point.to_vec(),
            factor,
            covariance,
            table,
            leverages: OnceCell::new(),
        }
    }

    pub fn factor(&self) -> &Cholesky {
        &self.factor
    }

    pub fn sd(&self, unknown: usize) -> f64 {
        self.covariance.diagonal(unknown).max(0.0).sqrt()
    }

    pub(super) fn variance(&self, gradient: &SparseRow) -> f64 {
        let mut variance = 0.0;
        outer_product(gradient, 1.0, &mut |a, b, product| {
            // A held unknown has no covariance, even where the slope by it is infinite.
            let covariance = self.covariance.get(a, b);
            if covariance != 0.0 {
                variance += if a == b { 1.0 } else { 2.0 } * product * covariance;
            }
        });
        variance.max(0.0)
    }

    /// Estimates weighted sums of a formula over nodes. Each sum must be at one node, or over the
    /// nodes of one of the column's measurements.
    pub fn estimator(&self) -> impl FnMut(Reported, &[(usize, f64)]) -> Estimate {
        let formulas = &self.posterior.formulas;
        let table = formulas.tabulate(&formulas.reported, &self.point);
        let mut gradient = Vec::new();
        move |reported, weights| {
            let formula = reported.formula(&self.posterior);
            let value =
                formulas.combine((&formulas.reported, &table), formula, weights, &mut gradient);
            let positive = formulas.reported_positive[formula];
            Estimate { value, sd: self.variance(&gradient).sqrt(), positive }
        }
    }

    /// At each node, the slope of a state's rate by the state itself, on its unconstrained scale.
    pub fn growth(&self, state: usize) -> Vec<f64> {
        let own = self.posterior.formulas.terms.slopes[2 * state].iter().find(|s| s.0 == state);
        let at = |node| own.map_or(0.0, |&(_, slope)| self.table.at(node, slope));
        (0..self.posterior.layout().nodes).map(at).collect()
    }

    /// For each column, the sum of its measurements' leverages: how many unknowns it determines.
    pub fn leverages(&self) -> &[f64] {
        self.leverages.get_or_init(|| {
            let mut sums = vec![0.0; self.posterior.data().columns.len()];
            self.posterior.each_measurement(&self.point, &self.table, |block, _, row, detail| {
                sums[block.column] += detail.weight * self.variance(row);
            });
            sums
        })
    }
}

impl Posterior {
    /// For each column, each measurement's distance from `point` in noise standard deviations;
    /// `None` where it is censored.
    pub fn residuals(&self, point: &[f64]) -> Vec<Vec<Option<f64>>> {
        let table = self.formulas.tabulate(&self.formulas.terms, point);
        let mut residuals: Vec<_> =
            self.data().columns.iter().map(|c| vec![None; c.len()]).collect();
        self.each_measurement(point, &table, |block, row, _, detail| {
            residuals[block.column][block.measurements[row]] =
                block.exact.then_some(detail.residual);
        });
        residuals
    }
}
