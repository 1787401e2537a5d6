//! The first stage: each state and its derivative, from its measurements alone.

use nalgebra::DMatrix;
use rand::RngExt;
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{Measurement, Transform};

use super::local::Regression;

/// Copies of the data with fresh noise added, which show how noise passes through both stages.
pub(super) const PROBES: usize = 8;

/// A probe's noise over the data's own: small, so that its effect is linear.
pub(super) const PROBE_SIZE: f64 = 0.01;

/// Leaving one time out must leave enough for a parabola, with one to spare.
pub(super) const LEAST_TIMES: usize = 5;

/// The second stage averages noise away but not bias, so the first smooths less than it would
/// if it stood alone.
const UNDERSMOOTHING: f64 = 0.3;

/// One state on the scale of `transform`. Column 0 is from the data, and the rest from probes.
pub(super) struct Smoothed {
    pub transform: Transform,
    /// `[node, copy]`.
    pub values: DMatrix<f64>,
    pub slopes: DMatrix<f64>,
}

/// Local quadratic regression of `measurements`, which are sorted by time, at each of `nodes`.
pub(super) fn smooth(
    measurements: &[Measurement],
    transform: Transform,
    nodes: &[f64],
    random: &mut Xoshiro256PlusPlus,
) -> Option<Smoothed> {
    let count = measurements.len();
    let data = DMatrix::from_fn(1, count, |_, j| transform.unconstrained(measurements[j].value));
    let mut regression = Regression {
        times: measurements.iter().map(|measurement| measurement.time).collect(),
        covariates: DMatrix::from_element(1, count, 1.0),
        responses: data.clone(),
        degree: 2,
        ridge: 0.0,
    };
    let (bandwidth, sd) = regression.best(|bandwidth| cross_validate(&regression, bandwidth))?;
    // Exact data still need probes that rise above rounding.
    let size = PROBE_SIZE * sd.max(1e-6 * data.amax()).max(f64::MIN_POSITIVE.sqrt().sqrt());
    regression.responses = DMatrix::from_fn(1 + PROBES, count, |copy, j| match copy {
        0 => data[j],
        _ => data[j] + size * random.sample::<f64, _>(StandardNormal),
    });
    let mut values = DMatrix::zeros(nodes.len(), 1 + PROBES);
    let mut slopes = values.clone();
    for (node, &time) in nodes.iter().enumerate() {
        let fit = regression.fit(time, UNDERSMOOTHING * bandwidth)?;
        values.set_row(node, &fit.values.row(0));
        slopes.set_row(node, &fit.slopes.row(0));
    }
    Some(Smoothed { transform, values, slopes })
}

/// The leave-one-out score, with the bandwidth and the noise level that it implies.
/// The two ends are not scored, since leaving them out would test extrapolation.
fn cross_validate(regression: &Regression, bandwidth: f64) -> Option<(f64, (f64, f64))> {
    let times = &regression.times;
    let (mut score, mut squares, mut freedom) = (0.0, 0.0, 0.0);
    for (j, &time) in times.iter().enumerate() {
        if times[0] < time && time < times[times.len() - 1] {
            let fit = regression.fit(time, bandwidth)?;
            let residual = regression.responses[j] - fit.values[0];
            score += (residual / (1.0 - fit.leverage)).powi(2);
            squares += residual * residual;
            freedom += 1.0 - fit.leverage;
        }
    }
    Some((score, (bandwidth, (squares / freedom).sqrt())))
}
