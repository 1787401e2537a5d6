//! One model with every kind of term, on every backend.

use super::*;
use crate::testing::{Random, assert_all_close, assert_close, slope};

fn spec() -> ModelSpec {
    let positive =
        |name, groups, varying| Parameter { lower: Some(0.0), groups, varying, ..parameter(name) };
    let (plain, seasonal) =
        (Some(Varying::default()), Some(Varying { period: Some(3.0), ..Varying::default() }));
    let change =
        Change { state: "x".to_owned(), action: Action::Add, formula: "k*dose".to_owned() };
    ModelSpec {
        states: vec![
            State {
                positive: true,
                initial: Some(Initial::Formula("k*w".to_owned())),
                ..state("x", "a*y^2 - k*x")
            },
            State {
                initial: Some(Initial::Steady),
                ..state("y", "b*x^1.5 - c*y - if(t > 1.5, m, 0)")
            },
        ],
        parameters: vec![
            positive("a", Sharing::Pooled, seasonal),
            positive("b", Sharing::Separate, plain),
            positive("c", Sharing::Shared, plain),
            positive("k", Sharing::Pooled, None),
            Parameter {
                prior: Some(Prior::Gamma { shape: 2.0, rate: 1.0 }),
                ..positive("m", Sharing::Separate, None)
            },
        ],
        observations: vec![
            Observation {
                over: Some(1.0),
                delay: Some(Delay::Gamma { shape: 2.0, rate: 4.0 }),
                weekday: true,
                outliers: true,
                scale: Some("dose".to_owned()),
                ..observation("k*x", Noise::NegativeBinomial)
            },
            Observation {
                sigma: Sigma::Formula("sqrt(m^2 + y^2)".to_owned()),
                ..observation("y", Noise::Normal)
            },
            observation("x/(1 + x)", Noise::Binomial),
        ],
        covariates: vec!["w".to_owned()],
        fields: vec!["dose".to_owned()],
        events: vec![EventRule { changes: vec![change] }],
        ..ModelSpec::default()
    }
}

fn experiment(times: &[f64]) -> Data {
    let row = |&time: &f64| Measurement {
        trials: Some(9.0),
        weekday: Some(time as u8),
        fields: vec![0.9],
        ..Measurement::exact(time, 3.0)
    };
    let events = vec![Event { time: 1.0, rule: 0, fields: vec![2.0] }];
    Data {
        columns: vec![times.iter().map(row).collect(); 3],
        covariates: vec![1.5],
        events,
        ..Data::default()
    }
}

pub(crate) fn two_experiments(level: usize) -> Posterior {
    posterior(spec(), &[experiment(&[1.0, 2.2, 4.0]), experiment(&[1.7, 3.0])], level)
}

/// A point whose length scales are those that the design was built for.
pub(crate) fn random_point(posterior: &Posterior, random: &mut Random) -> Vec<f64> {
    let mut point = random.vector(posterior.dim(), 0.3);
    for (unknown, at) in posterior.layout().unknowns() {
        if matches!(unknown, Unknown::Length(_) | Unknown::DepartureLength(_)) {
            point[at] = 0.0;
        }
    }
    point
}

#[test]
fn every_backend_has_the_gradient_of_finite_differences() {
    let built = two_experiments(2);
    let point = random_point(&built, &mut Random::new(1));
    let by = |unknown: usize| {
        slope(1e-6, |step| {
            let mut moved = point.clone();
            moved[unknown] += step;
            built.at(&moved).value
        })
    };
    let expected: Vec<f64> = (0..built.dim()).map(by).collect();
    for found in by_every_backend(&built, std::slice::from_ref(&point)).iter().flatten() {
        assert_close(found.value, built.at(&point).value, 1e-11, 0.0);
        assert_all_close(&found.gradient, &expected, 1e-7);
    }
}

#[test]
fn laplace_has_the_spread_of_its_own_draws() {
    let built = two_experiments(1);
    let (readout, mut random) = (Readout::new(&built), Random::new(2));
    let point = random_point(&built, &mut random);
    let laplace = Laplace::new(&built, &point).unwrap();
    // Each column of the covariance's factor, as a draw so small that the readout is linear.
    let mut variances = [0.0; 2];
    let read = |point: &[f64]| {
        let reading = readout.at(point);
        [reading.series(Reported::Parameter(0), 1)[2], reading.fitted()[0][0][1].mean]
    };
    for column in 0..built.dim() {
        let mut places = 0..;
        let moved = read(&laplace.draw(|| if places.next() == Some(column) { 1e-7 } else { 0.0 }));
        (0..2).for_each(|k| variances[k] += ((moved[k] - read(&point)[k]) / 1e-7).powi(2));
    }
    assert_close(laplace.series(Reported::Parameter(0), 1)[2].sd, variances[0].sqrt(), 1e-5, 0.0);
    assert_close(laplace.fitted()[0][0][1].sd, variances[1].sqrt(), 1e-5, 0.0);
}

#[test]
fn far_ahead_a_curve_is_its_level_and_its_season() {
    let built = two_experiments(1);
    let point = random_point(&built, &mut Random::new(3));
    let (paths, of) = (Future::new(&built, 30.0).draw(&point, || 0.0), Instance::shared(0));
    let at = |unknown| point[built.layout().find(unknown).unwrap()];
    // At t = 27 each harmonic's cosine is 1, and its sine 0.
    let expected =
        at(Unknown::Value(of)) + at(Unknown::Harmonic(of, 0)) + at(Unknown::Harmonic(of, 2));
    for instance in [of, Instance::own(0, 1)] {
        assert_close(paths.unconstrained(instance, 27.0), expected, 1e-6, 1.0);
    }
    assert_eq!(
        paths.natural(Instance::own(0, 1), 1.0),
        Paths::new(&built, &point).natural(Instance::own(0, 1), 1.0)
    );
}
