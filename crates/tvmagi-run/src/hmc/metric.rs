//! The matrix whose Cholesky factor whitens the posterior.

use std::ops::Range;

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};
use tvmagi_graph::posterior::{Cholesky, Posterior, Symmetric};

use crate::{Error, Result};

/// The mean of the Gauss-Newton curvature over some points, with the globals rescaled.
///
/// Where the posterior is a thin, bent sheet, the curvature at one point is soft in directions that
/// are stiff at the next. The mean is stiff wherever any of them is, and just as sparse.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Metric {
    anchors: Vec<Vec<f64>>,
    /// Added to the diagonal entries of the globals.
    shifts: Vec<f64>,
}

impl Metric {
    pub(super) fn at(point: &[f64]) -> Self {
        Self { anchors: vec![point.to_vec()], shifts: Vec::new() }
    }

    /// With its factor. `variances` are those seen of each unknown.
    pub(super) fn learn(
        posterior: &Posterior,
        anchors: Vec<Vec<f64>>,
        variances: &[f64],
    ) -> Result<(Self, Cholesky)> {
        let mean = mean_curvature(posterior, &anchors);
        let shifts = shifts(posterior, &factorise(posterior, &mean, &[])?, variances);
        let factor = factorise(posterior, &mean, &shifts)?;
        Ok((Self { anchors, shifts }, factor))
    }

    pub(super) fn factor(&self, posterior: &Posterior) -> Result<Cholesky> {
        factorise(posterior, &mean_curvature(posterior, &self.anchors), &self.shifts)
    }
}

/// The parameters' values or levels, and the noise levels.
fn globals(posterior: &Posterior) -> Range<usize> {
    posterior.layout().parameter(0)..posterior.dim()
}

fn mean_curvature(posterior: &Posterior, points: &[Vec<f64>]) -> Symmetric {
    // Halving fixes the order of the sum, whatever the number of threads.
    fn sum(posterior: &Posterior, points: &[Vec<f64>]) -> Symmetric {
        if let [point] = points {
            return posterior.curvature(point);
        }
        let (left, right) = points.split_at(points.len() / 2);
        let (mut total, rest) = rayon::join(|| sum(posterior, left), || sum(posterior, right));
        total.add(&rest);
        total
    }
    let mut mean = sum(posterior, points);
    mean.scale(1.0 / points.len() as f64);
    mean
}

/// A matrix that is singular to rounding gets the least ridge that cures it.
fn factorise(posterior: &Posterior, matrix: &Symmetric, shifts: &[f64]) -> Result<Cholesky> {
    let attempt = |ridge: f64| {
        let mut matrix = matrix.clone();
        for unknown in 0..posterior.dim() {
            let entry = matrix.diagonal_mut(unknown);
            *entry = if *entry == 0.0 { 1.0 } else { *entry * (1.0 + ridge) };
        }
        globals(posterior).zip(shifts).for_each(|(g, shift)| *matrix.diagonal_mut(g) += shift);
        matrix.cholesky()
    };
    [0.0, 1e-14, 1e-12, 1e-10, 1e-7, 1e-4, 1.0].into_iter().find_map(attempt).ok_or_else(|| {
        Error::failed("cannot sample: the posterior's curvature is not finite")
            .help("give the parameters bounds or priors that keep the equations finite")
    })
}

/// Gives each global in turn the variance seen of it, within limits. Adding `1/v − 1/Σᵢᵢ` to a
/// diagonal entry makes that marginal variance `v`, and leaves all else as it was given that unknown.
fn shifts(posterior: &Posterior, factor: &Cholesky, variances: &[f64]) -> Vec<f64> {
    let globals = globals(posterior);
    let column = |global: usize| {
        let mut unit = vec![0.0; posterior.dim()];
        unit[global] = 1.0;
        factor.solve(&unit).split_off(globals.start)
    };
    let mut covariance =
        DMatrix::from_iterator(globals.len(), globals.len(), globals.clone().flat_map(column));
    let before = covariance.diagonal();
    let widest = super::knob("WIDEN", 2.5).powi(2);
    let narrowest = super::knob("NARROW", 0.1).powi(2);
    let shift = |(k, global): (usize, usize)| {
        if posterior.held().contains(&global) {
            return 0.0;
        }
        let wanted = variances[global].max(before[k] * narrowest).min(before[k] * widest);
        let (now, column) = (covariance[(k, k)], covariance.column(k).into_owned());
        covariance.ger((wanted - now) / (now * now), &column, &column, 1.0);
        1.0 / wanted - 1.0 / now
    };
    globals.enumerate().map(shift).collect()
}
