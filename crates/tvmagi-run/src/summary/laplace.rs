//! Intervals without sampling, from the Gaussian that matches the curvature at the MAP.

use nalgebra::{DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::Transform;
use tvmagi_graph::numeric::dot;
use tvmagi_graph::posterior::{Belief, Estimate, Hyperparameter, Laplace, Reported};

use super::quantities::Source;
use super::{Quantities, Sorted, Spread};
use crate::base::observer::Observer;
use crate::base::warning::Warning;
use crate::outcome::Estimates;
use crate::{Error, Result};

/// The standard normal's 97.5% point.
const Z: f64 = 1.959_963_984_540_054;
/// Draws from the Gaussian, for what has no closed form: the forecast, and the constants' plots.
const DRAWS: usize = 2_000;
/// The positive half of the seven-point Gauss-Hermite rule for a standard normal.
const HERMITE: [(f64, f64); 4] = [
    (0.0, 8.0 / 35.0),
    (1.154_405_394_739_968, 0.240_123_178_605_012_7),
    (2.366_759_410_734_541, 0.030_757_123_967_586_5),
    (3.750_439_717_725_742, 0.000_548_268_855_972_2),
];

pub(crate) fn laplace(
    quantities: &Quantities,
    observer: &dyn Observer,
) -> Result<(Estimates, Vec<Warning>)> {
    let (posterior, point) = (&quantities.mode.posterior, &quantities.mode.point);
    let (design, layout) = (posterior.design(), posterior.layout());
    let laplace = Laplace::new(posterior, point, quantities.mode.factor()?);
    let noise_sds = noise_sds(quantities, &laplace);
    let sd = |unknown| {
        noise_sds
            .iter()
            .find(|found| found.0 == unknown)
            .map_or_else(|| laplace.sd(unknown), |found| found.1)
    };
    let unknown = |transform, at: usize| transformed(transform, point[at], sd(at));

    let (mut estimate, mut spreads) =
        (laplace.estimator(), vec![Spread::default(); quantities.len()]);
    let mut scalars = Vec::new();
    for entry in quantities.entries() {
        for (k, spread) in spreads[entry.range.clone()].iter_mut().enumerate() {
            *spread = match (entry.source, quantities.nodes.get(k)) {
                (Source::Expected(c), _) => {
                    let over = posterior.model().observations[c].over;
                    derived(estimate(
                        Reported::Observable(c),
                        &design.grid.observing(entry.times[k], over),
                    ))
                }
                (Source::Predicted(_), _) | (_, None) => break,
                (Source::State(d), Some(node)) => {
                    unknown(design.states[d].transform, layout.state(d).start + node)
                }
                (Source::Definition(d), Some(&node)) => {
                    derived(estimate(Reported::Definition(d), &[(node, 1.0)]))
                }
                (Source::Parameter(p), Some(node)) if entry.is_curve() => unknown(
                    design.parameters[p].transform,
                    layout.curve(p).map_or(0, |curve| curve.start + node),
                ),
                (Source::Parameter(_) | Source::Noise(_), _) => {
                    let scalar =
                        quantities.scalar(entry).expect("constants and noise levels are unknowns");
                    scalars.push((entry.range.start, scalar));
                    unknown(scalar.transform, scalar.unknown)
                }
            };
        }
    }

    let mut rng = Xoshiro256PlusPlus::seed_from_u64(quantities.problem.settings.seed);
    let mut draws = vec![Vec::new(); quantities.len()];
    if quantities.horizon.is_some() {
        let future: Vec<usize> = quantities.future().collect();
        let (mut evaluator, mut row) = (quantities.evaluator(), vec![0.0; quantities.len()]);
        for done in 0..DRAWS {
            observer.check()?;
            observer.progress("forecasting", done as u64, Some(DRAWS as u64));
            let mut draw = laplace
                .factor()
                .finish_solve(point.iter().map(|_| rng.sample(StandardNormal)).collect());
            posterior.held().iter().for_each(|&held| draw[held] = 0.0);
            noise_sds.iter().for_each(|&(at, sd)| draw[at] *= sd / laplace.sd(at));
            draw.iter_mut().zip(point).for_each(|(offset, centre)| *offset += centre);
            evaluator.eval(&draw, &mut rng, &mut row);
            future
                .iter()
                .filter(|&&index| row[index].is_finite())
                .for_each(|&index| draws[index].push(row[index]));
        }
        let mut sorted = Sorted::default();
        for index in future {
            sorted.load(&draws[index]);
            spreads[index] = sorted.spread();
        }
    }
    let lost = quantities.future().next().map_or(0, |index| DRAWS - draws[index].len());

    let column = |at: usize| {
        let unit: Vec<f64> =
            (0..point.len()).map(|i| if i == at { sd(at) / laplace.sd(at) } else { 0.0 }).collect();
        laplace.factor().half_solve(&unit)
    };
    let columns: Vec<Vec<f64>> = scalars.iter().map(|(_, scalar)| column(scalar.unknown)).collect();
    let covariance =
        DMatrix::from_fn(columns.len(), columns.len(), |j, k| dot(&columns[j], &columns[k]));
    let root = covariance
        .cholesky()
        .ok_or_else(|| {
            Error::failed("the constants' covariance is singular")
                .help("give priors to the parameters that trade off")
        })?
        .unpack();
    for _ in 0..DRAWS {
        let offsets =
            &root * DVector::from_fn(scalars.len(), |_, _| rng.sample::<f64, _>(StandardNormal));
        for ((index, scalar), offset) in scalars.iter().zip(&offsets) {
            draws[*index].push(scalar.transform.natural(point[scalar.unknown] + offset));
        }
    }
    let (estimates, mut warnings) = quantities.conclude(&spreads, |index| &draws[index]);
    warnings.extend(Quantities::lost_forecasts(lost, DRAWS));
    Ok((estimates, warnings))
}

/// Each estimated `log σ` and its standard deviation. The evidence's curvature counts the degrees
/// of freedom that the curves use up, which the posterior's own does not.
fn noise_sds(quantities: &Quantities, laplace: &Laplace) -> Vec<(usize, f64)> {
    let (design, layout) = (quantities.mode.posterior.design(), quantities.mode.posterior.layout());
    let columns: Vec<(usize, usize)> =
        (0..design.noise.len()).filter_map(|c| Some((c, layout.noise(c)?))).collect();
    let slope = laplace.evidence_slope(
        &columns.iter().map(|&(c, _)| Hyperparameter::Noise(c)).collect::<Vec<_>>(),
    );
    let sd = |(k, &(column, at)): (usize, &(usize, usize))| match design.noise[column] {
        Some(Belief::Scale { count, .. }) => {
            (at, (slope.information[k][k].max(0.0) + 2.0 * count).powf(-0.5))
        }
        _ => (at, laplace.sd(at)),
    };
    columns.iter().enumerate().map(sd).collect()
}

/// The natural value of a Gaussian unknown.
fn transformed(transform: Transform, centre: f64, sd: f64) -> Spread {
    let value = |z: f64| transform.natural(centre + z * sd);
    let expect = |f: &dyn Fn(f64) -> f64| {
        HERMITE.iter().map(|&(z, weight)| weight * (f(value(z)) + f(value(-z)))).sum::<f64>()
    };
    let mean = value(0.0) + expect(&|x| x - value(0.0));
    Spread { mean, sd: expect(&|x| (x - mean).powi(2)).sqrt(), lower: value(-Z), upper: value(Z) }
}

/// By the delta method, on the log scale if the formula is positive.
fn derived(Estimate { value, sd, positive }: Estimate) -> Spread {
    if positive && value > 0.0 && sd > 0.0 {
        transformed(Transform::LOG, value.ln(), sd / value)
    } else {
        transformed(Transform::Identity, value, sd)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_log_scale_gives_the_moments_of_a_log_normal() {
        let found = transformed(Transform::LOG, 1.0, 0.4);
        let mean = (1.0f64 + 0.08).exp();
        assert!((found.mean / mean - 1.0).abs() < 1e-9);
        assert!((found.sd / (mean * 0.16f64.exp_m1().sqrt()) - 1.0).abs() < 1e-7);
        assert!((found.upper * found.lower - 2f64.exp()).abs() < 1e-12);
    }
}
