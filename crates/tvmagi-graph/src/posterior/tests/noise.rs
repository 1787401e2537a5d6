//! The likelihoods against the distributions' own formulas.

use libm::{erfc, lgamma};

use super::*;
use crate::testing::assert_close;

const SIGMA: f64 = 0.4;

/// The log-likelihood of one measurement of a constant parameter `m`, up to a constant.
fn log_likelihood(spec: &Observation, measurement: Measurement, m: f64) -> f64 {
    let spec = ModelSpec {
        states: vec![state("x", "0")],
        parameters: vec![Parameter { lower: Some(0.0), ..parameter("m") }],
        observations: vec![spec.clone()],
        ..ModelSpec::default()
    };
    let built = posterior(spec, &[Data { columns: vec![vec![measurement]], ..Data::default() }], 1);
    let mut design = built.design().clone();
    design.parameters[0].belief = Belief::Flat;
    let mut point = vec![SIGMA.ln(); built.dim()];
    point[built.layout().value(0, 0)] = m.ln();
    built.with(design).at(&point).value
}

fn check(spec: &Observation, value: f64, censoring: Option<Censoring>, exact: impl Fn(f64) -> f64) {
    let measurement = Measurement { censoring, ..Measurement::exact(2.0, value) };
    let [low, high] = [1.3, 4.2].map(|m| log_likelihood(spec, measurement.clone(), m));
    assert_close(high - low, exact(4.2) - exact(1.3), 1e-7, 1.0);
}

fn negative_binomial(y: f64, m: f64) -> f64 {
    let size = SIGMA.powi(-2);
    lgamma(y + size) - lgamma(size) - lgamma(y + 1.0)
        + size * (size / (size + m)).ln()
        + y * (m / (size + m)).ln()
}

/// A total's mean, over its soft floor.
fn floored(mean: f64) -> f64 {
    0.5 * (mean + mean.hypot(0.02))
}

fn poisson(y: f64, m: f64) -> f64 {
    y * m.ln() - m - lgamma(y + 1.0)
}

#[test]
fn counts_have_their_mass_functions() {
    type Mass = fn(f64, f64) -> f64;
    for (noise, mass) in
        [(Noise::Poisson, poisson as Mass), (Noise::NegativeBinomial, negative_binomial)]
    {
        let spec = observation("m", noise);
        check(&spec, 0.0, None, |m| mass(0.0, m));
        check(&spec, 7.0, None, |m| mass(7.0, m));
        let few = |m| (0..5).map(|y| mass(f64::from(y), m).exp()).sum::<f64>().ln();
        check(&spec, 5.0, Some(Censoring::Below), few);
        check(&Observation { over: Some(2.0), ..spec }, 7.0, None, |m| mass(7.0, floored(2.0 * m)));
    }
}

#[test]
fn censored_values_have_the_mass_past_their_limit() {
    let cdf = |z: f64| (0.5 * erfc(-z / SIGMA / 2f64.sqrt())).ln();
    check(&observation("m", Noise::Normal), 2.0, Some(Censoring::Below), |m| cdf(2.0 - m));
    check(&observation("m", Noise::Normal), 2.0, Some(Censoring::Above), |m| cdf(m - 2.0));
    check(
        &observation("m", Noise::Lognormal),
        2.0,
        Some(Censoring::Below),
        |m| cdf((2.0 / m).ln()),
    );
}

#[test]
fn student_t_has_four_degrees_of_freedom() {
    let (spec, density) =
        (observation("m", Noise::StudentT), |z: f64| (1.0 + z * z / 4.0).powf(-2.5));
    check(&spec, 2.0, None, |m| density((2.0 - m) / SIGMA).ln());
    let mass = |m: f64| {
        (0..400_000).map(move |k| density((2.0 - m) / SIGMA - (f64::from(k) + 0.5) * 1e-3))
    };
    check(&spec, 2.0, Some(Censoring::Below), |m| mass(m).sum::<f64>().ln());
}

#[test]
fn a_binomial_has_its_mass_function() {
    let (spec, row) = (observation("m/5", Noise::Binomial), Measurement::exact(2.0, 7.0));
    let found = |m| log_likelihood(&spec, Measurement { trials: Some(20.0), ..row.clone() }, m);
    let exact = |m: f64| 7.0 * (m / 5.0).ln() + 13.0 * (1.0 - m / 5.0).ln();
    assert_close(found(4.2) - found(1.3), exact(4.2) - exact(1.3), 1e-9, 1.0);
}

#[test]
fn outliers_mix_in_a_cauchy_distribution() {
    let cauchy = |gap: f64, scale: f64| 1.0 / (std::f64::consts::PI * scale * (1.0 + gap * gap));
    let spec = Observation { outliers: true, ..observation("m", Noise::Normal) };
    let normal = |z: f64| (-0.5 * z * z).exp() / (SIGMA * std::f64::consts::TAU.sqrt());
    check(&spec, 2.0, None, |m| {
        (0.98 * normal((2.0 - m) / SIGMA) + 0.02 * cauchy((2.0 - m) / 4.0, 4.0)).ln()
    });
    check(&Observation { noise: Noise::Poisson, ..spec }, 9.0, None, |m| {
        (0.98 * poisson(9.0, m).exp() + 0.02 * cauchy((9.5 / (m + 0.5)).ln(), 9.5)).ln()
    });
}
