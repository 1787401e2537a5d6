use nalgebra::{Matrix2, Vector2};

use super::*;
use crate::base::observer::Silent;
use crate::comparison::cases::{Case, ramp};

const SIGMA: f64 = 0.3;

fn tuning() -> Tuning {
    Tuning { drift: vec![0.2], spread: vec![0.5, 0.4], noise: vec![1.0] }
}

fn wave(end: u32) -> Case {
    ramp(|t, a| a[0] = (0.3 * t).sin(), SIGMA, end)
}

/// The textbook filter for `x₊ = x + a + w/2`, `a₊ = a + w`: its means and log-likelihood.
fn exact_filter(case: &Case, tuning: &Tuning) -> (Vec<Vector2<f64>>, f64) {
    let (transition, step) = (Matrix2::new(1.0, 1.0, 0.0, 1.0), Vector2::new(0.5, 1.0));
    let mut mean = Vector2::new(case.stage.states[0][0], case.stage.parameters[0]);
    let mut covariance = Matrix2::new(tuning.spread[0].powi(2), 0.0, 0.0, tuning.spread[1].powi(2));
    let (mut means, mut log_likelihood) = (Vec::new(), 0.0);
    for measurement in &case.problem.experiments[0].columns[0] {
        let (surprise, variance) = (measurement.value - mean.x, covariance.m11 + SIGMA * SIGMA);
        let gain = covariance.column(0) / variance;
        mean += gain * surprise;
        covariance -= gain * covariance.row(0);
        log_likelihood -= 0.5 * (surprise * surprise / variance + variance.ln());
        means.push(mean);
        mean = transition * mean;
        covariance = transition * covariance * transition.transpose()
            + step * step.transpose() * tuning.drift[0].powi(2);
    }
    (means, log_likelihood)
}

#[test]
fn every_filter_is_the_kalman_filter_on_a_linear_model() {
    let case = wave(20);
    let (means, log_likelihood) = exact_filter(&case, &tuning());
    let mut space = StateSpace::new(&case.problem, &case.stage).unwrap();
    // The posterior's spread is about 0.25, and the error of 800 members about 0.015.
    for (filter, tolerance) in [
        (Filter::Extended, 1e-10),
        (Filter::Unscented, 1e-10),
        (Filter::Adjustment, 0.04),
        (Filter::Perturbed, 0.06),
    ] {
        let passes = [1, 2, 3, 4].map(|seed| filter.run(&mut space, &tuning(), seed).unwrap());
        for (node, exact) in means.iter().enumerate() {
            let found = passes.iter().map(|pass| &pass.means[node]).sum::<DVector<f64>>() / 4.0;
            assert!((&found - exact).amax() < tolerance, "{filter:?}: {found} is not {exact}");
        }
        let found = passes.iter().map(|pass| pass.log_likelihood).sum::<f64>() / 4.0;
        assert!((found - log_likelihood).abs() < 20.0 * tolerance, "{filter:?}");
    }
}

#[test]
fn the_adjustment_is_exact_for_the_ensembles_own_moments() {
    let case = wave(5);
    let (means, _) = exact_filter(&case, &tuning());
    let mut space = StateSpace::new(&case.problem, &case.stage).unwrap();
    let reading = space.schedule.readings[0][0];
    let mut ensemble = Ensemble::new(&space.first_path[0], &tuning().spread, Update::Adjust, 3);
    ensemble.update(&mut space, 0, &reading);
    assert!((ensemble.mean()[0] - means[0].x).abs() < 1e-12);
    let left = ensemble.update(&mut space, 0, &reading).variance - SIGMA * SIGMA;
    assert!((left - 1.0 / (0.5f64.powi(-2) + SIGMA.powi(-2))).abs() < 1e-12);
}

#[test]
fn the_search_finds_the_most_likely_drift() {
    let case = wave(40);
    let space = StateSpace::new(&case.problem, &case.stage).unwrap();
    let likelihood = |tuning: &Tuning| exact_filter(&case, tuning).1;
    let mut search = TuningSearch::new(&space, &case.problem.model);
    for factor in [4.0, 2.0, 1.4] {
        search.climb(factor, |tuning| Ok(likelihood(tuning))).unwrap();
    }
    let found = search.best;
    let scan = (1..200).map(|k| Tuning { drift: vec![0.01 * f64::from(k)], ..found.clone() });
    let highest = scan.map(|tuning| likelihood(&tuning)).fold(f64::NEG_INFINITY, f64::max);
    assert!(likelihood(&found) > highest - 0.5);
}

#[test]
fn an_ensemble_follows_its_seed() {
    let run = |seed| {
        let mut case = wave(5);
        case.problem.settings.seed = seed;
        estimate(Filter::Perturbed, &case.problem, &case.stage, &Silent).unwrap().unwrap()
    };
    assert_eq!(run(1), run(1));
    assert_ne!(run(1), run(2));
}
