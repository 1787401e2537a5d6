//! The matrix whose Cholesky factor whitens the posterior.

use tvmagi_graph::posterior::{Cholesky, Posterior, Symmetric};

use crate::{Error, Result};

/// How far a noise level's scale may be from its curvature's. Its posterior is wider, as the curves
/// take up some of the noise; but given the curves it is as stiff as ever, which limits the step.
const NOISE_SCALES: [f64; 2] = [0.3, 2.0];

/// The mean of the Gauss-Newton curvature over some points, with the noise levels rescaled.
///
/// Where the posterior is a thin, bent sheet, the curvature at one point is soft in directions that
/// are stiff at the next. The mean is stiff wherever any of them is, and just as sparse.
#[derive(Clone, Debug)]
pub(crate) struct Metric {
    pub anchors: Vec<Vec<f64>>,
    /// Each log noise level, amplitude and spread, with the variance that was seen of it.
    pub noise: Vec<(usize, f64)>,
}

impl Metric {
    pub(super) fn at(point: &[f64]) -> Self {
        Self { anchors: vec![point.to_vec()], noise: Vec::new() }
    }

    /// `variances` are those seen of each unknown.
    pub(super) fn learn(posterior: &Posterior, anchors: Vec<Vec<f64>>, variances: &[f64]) -> Self {
        Self {
            anchors,
            noise: posterior
                .scales()
                .into_iter()
                .map(|unknown| (unknown, variances[unknown]))
                .collect(),
        }
    }

    /// A matrix that is singular to rounding gets the least ridge that cures it.
    pub(super) fn factor(&self, posterior: &Posterior) -> Result<Cholesky> {
        let mut mean = total_curvature(posterior, &self.anchors);
        mean.scale(1.0 / self.anchors.len() as f64);
        let [narrowest, widest] = NOISE_SCALES.map(|scale| scale * scale);
        for &(unknown, variance) in &self.noise {
            *mean.diagonal_mut(unknown) /=
                (variance * mean.diagonal(unknown)).clamp(narrowest, widest);
        }
        mean.ridged_cholesky().ok_or_else(|| {
            Error::failed("cannot sample: the posterior's curvature is not finite")
                .help("give the parameters bounds or priors that keep the equations finite")
        })
    }
}

/// Halving fixes the order of the sum, whatever the number of threads.
fn total_curvature(posterior: &Posterior, points: &[Vec<f64>]) -> Symmetric {
    if let [point] = points {
        return posterior.curvature(point);
    }
    let (left, right) = points.split_at(points.len() / 2);
    let (mut total, rest) =
        rayon::join(|| total_curvature(posterior, left), || total_curvature(posterior, right));
    total.add(&rest);
    total
}
