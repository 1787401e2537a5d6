//! On a linear model the Gauss-Newton curvature and the Laplace evidence are exact.

use super::*;
use crate::testing::{Random, assert_all_close, assert_close, slope};

fn linear() -> Posterior {
    let spec = ModelSpec {
        states: vec![
            State { initial: Some(Initial::Known(0.0)), ..state("x", "a - 0.5*x + y") },
            state("y", "b + c*u - x"),
        ],
        parameters: ["a", "b", "c"]
            .map(|name| Parameter {
                varying: (name != "b").then(Varying::default),
                ..parameter(name)
            })
            .to_vec(),
        inputs: vec!["u".to_owned()],
        definitions: vec![Definition { name: "d".to_owned(), formula: "a - 2*c + b".to_owned() }],
        observations: vec![
            observation("x", Noise::Normal),
            Observation { over: Some(1.0), ..observation("y + b", Noise::Normal) },
        ],
        constants: Vec::new(),
        ..ModelSpec::default()
    };
    let mut random = Random::new(1);
    let mut column =
        || (1..12).map(|t| Measurement::exact(f64::from(t), random.between(-2.0, 2.0))).collect();
    let input = Input {
        times: vec![0.0, 4.5, 11.0],
        values: vec![1.0, 2.0, 2.0],
        interpolation: Interpolation::Step,
    };
    let free = posterior(
        spec,
        &Data {
            start: 0.0,
            columns: vec![column(), column()],
            inputs: vec![input],
            ..Data::default()
        },
        2,
    );
    free.with(Design { noise: vec![Some(Belief::Held); 2], ..free.design().clone() })
}

/// The mode, reached from `point` in one Newton step, and the curvature's factor.
fn mode(posterior: &Posterior, point: &[f64]) -> (Vec<f64>, Cholesky) {
    let factor = posterior.curvature(point).cholesky().unwrap();
    let step = factor.solve(&posterior.at(point).gradient);
    (point.iter().zip(step).map(|(q, step)| q + step).collect(), factor)
}

#[test]
fn one_newton_step_reaches_the_mode() {
    let posterior = linear();
    let start = Random::new(2).vector(posterior.dim(), 1.0);
    let (found, _) = mode(&posterior, &start);
    assert!(posterior.at(&found).gradient.iter().all(|slope| slope.abs() < 1e-7));
    assert!(posterior.held().iter().all(|&unknown| found[unknown] == start[unknown]));
}

#[test]
fn a_definition_has_the_variance_of_its_parts() {
    let posterior = linear();
    let ((point, factor), layout) =
        (mode(&posterior, &vec![0.0; posterior.dim()]), posterior.layout());
    let mut gradient = vec![0.0; posterior.dim()];
    gradient[layout.curve(0).unwrap().start + 5] = 1.0;
    gradient[layout.curve(2).unwrap().start + 5] = -2.0;
    gradient[layout.parameter(1)] = 1.0;
    let variance: f64 = factor.half_solve(&gradient).iter().map(|y| y * y).sum();
    let laplace = Laplace::new(&posterior, &point, factor);
    assert_close(
        laplace.estimator()(Reported::Definition(0), &[(5, 1.0)]).sd,
        variance.sqrt(),
        1e-9,
        0.0,
    );
}

#[test]
fn with_the_jacobian_the_ties_favour_no_rate_of_decay() {
    // For x' = −kx the states are Gaussian given k, so Laplace's integral over them is exact.
    let spec = ModelSpec {
        states: vec![State { initial: Some(Initial::Known(0.0)), ..state("x", "-k*x") }],
        parameters: vec![parameter("k")],
        observations: vec![Observation {
            sigma: Sigma::Known(1e9),
            ..observation("x", Noise::Normal)
        }],
        ..ModelSpec::default()
    };
    let column = (0..=10).map(|t| Measurement::exact(f64::from(t), 0.0)).collect();
    let built = posterior(spec, &Data { columns: vec![column], ..Data::default() }, 10);
    let log_mass = |jacobian: bool, k: f64| {
        let mut design = Design { jacobian, ..built.design().clone() };
        (design.states[0].freedom, design.states[0].mean) = (1e12, 0.0);
        design.parameters[0].belief = Belief::Held;
        let (posterior, mut point) = (built.with(design), vec![0.0; built.dim()]);
        point[built.layout().parameter(0)] = k;
        posterior.at(&point).value - 0.5 * mode(&posterior, &point).1.log_det()
    };
    assert_close(log_mass(false, 2.0) - log_mass(false, 1.0), -5.0, 0.25, 0.0);
    assert_close(log_mass(true, 2.0), log_mass(true, 1.0), 1e-7, 1.0);
}

#[test]
fn the_evidence_has_the_slope_that_refitting_shows() {
    use Hyperparameter::{Amplitude, LengthScale, Noise};
    let posterior = linear();
    let all = [Amplitude(0), LengthScale(0), Amplitude(2), LengthScale(2), Noise(0), Noise(1)];
    let refit = |hyperparameter, step: f64| {
        let (mut design, mut point) = (posterior.design().clone(), vec![0.0; posterior.dim()]);
        match hyperparameter {
            Noise(column) => point[posterior.layout().noise(column).unwrap()] = step,
            Amplitude(p) | LengthScale(p) => {
                let Course::Smooth(kernel) = &mut design.parameters[p].course else {
                    unreachable!()
                };
                let amplitude = hyperparameter == Amplitude(p);
                *if amplitude { &mut kernel.amplitude } else { &mut kernel.length_scale } *=
                    step.exp();
            }
        }
        let changed = posterior.with(design);
        let (point, factor) = mode(&changed, &point);
        changed.at(&point).value - 0.5 * factor.log_det()
    };
    let (point, factor) = mode(&posterior, &vec![0.0; posterior.dim()]);
    let found = Laplace::new(&posterior, &point, factor).evidence_slope(&all);
    assert_all_close(&found.gradient, &all.map(|h| slope(1e-3, |step| refit(h, step))), 1e-4);
    for (j, k) in (0..6).flat_map(|j| (0..j).map(move |k| (j, k))) {
        let information = &found.information;
        assert!(information[j][k].powi(2) < information[j][j] * information[k][k]);
    }
}
