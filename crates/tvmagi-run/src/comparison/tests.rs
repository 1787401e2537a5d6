use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{
    Censoring, Delay, Initial, Input, Interpolation, Measurement, Model, ModelSpec, Noise,
    Observation, Sigma, State,
};

use super::cases::{Case, CaseSpec, column, constant, positive, ramp, state, varying};
use super::*;
use crate::ErrorKind;

/// A source that swells and fades feeds `x`, which drains into `y`. Both are seen.
fn cascade(unit: f64) -> Case {
    let spec = ModelSpec {
        constants: vec![("unit".into(), unit)],
        states: vec![positive("x", "unit*a - k*x"), state("y", "k*x")],
        parameters: vec![varying("a", None), constant("k")],
        observations: vec![
            column("x", Noise::Lognormal, 0.01),
            column("y", Noise::Normal, 0.05 * unit),
        ],
        ..ModelSpec::default()
    };
    let truth = |t: f64, out: &mut [f64]| out.copy_from_slice(&[2.0 + (0.25 * t).sin(), 0.3]);
    let (initial, first_guess) = (vec![5.0 * unit, 0.0], vec![2.2, 0.33]);
    CaseSpec { spec, inputs: Vec::new(), initial, truth, end: 24, first_guess }.simulate()
}

/// A hidden state with a known empty start and a step input, seen only through counts over
/// overlapping windows and a formula with a parameter of its own.
fn ward() -> Case {
    let hidden =
        State { initial: Some(Initial::Known(0.0)), ..positive("x", "2000*open*a - 0.5*x") };
    let spec = ModelSpec {
        states: vec![hidden, positive("y", "0.5*x - 0.4*y")],
        parameters: vec![varying("a", Some(0.0)), constant("share")],
        inputs: vec!["open".into()],
        observations: vec![
            Observation { over: Some(2.0), ..column("0.5*x", Noise::Poisson, 0.0) },
            column("share*y", Noise::Lognormal, 0.02),
        ],
        ..ModelSpec::default()
    };
    let (times, values) = (vec![0.0, 8.5], vec![1.0, 2.0]);
    let inputs = vec![Input { times, values, interpolation: Interpolation::Step }];
    let truth = |t: f64, out: &mut [f64]| out.copy_from_slice(&[1.0 + 0.05 * t, 0.2]);
    let (initial, first_guess) = (vec![0.0, 500.0], vec![1.4, 0.23]);
    CaseSpec { spec, inputs, initial, truth, end: 16, first_guess }.simulate()
}

#[test]
fn every_method_recovers_a_curve_and_a_constant() {
    let case = cascade(1.0);
    for method in Method::ALL {
        // The first stage's errors are 0.73 and 0.03.
        let errors = case.errors(method);
        assert!(errors[0] < 0.2 && errors[1] < 0.006, "{method:?}: {errors:?}");
    }
}

#[test]
fn hidden_states_windows_counts_and_jumps_are_fitted() {
    let mut case = ward();
    let replicate = case.problem.experiments[0].columns[0][3].clone();
    case.problem.experiments[0].columns[0].insert(3, replicate);
    case.problem.experiments[0].columns[1].drain(4..7);
    for method in [Method::Rk4, Method::Eakf, Method::Ekf, Method::Ukf] {
        // The first stage's errors are 0.24 and 0.03.
        let errors = case.errors(method);
        assert!(errors[0] < 0.15 && errors[1] < 0.015, "{method:?}: {errors:?}");
    }
    assert_eq!(case.estimate(Method::Rk4).unwrap().initial[0], 0.0);
}

#[test]
fn filters_follow_an_added_source_through_two_orders_of_magnitude() {
    let spec = ModelSpec {
        states: vec![positive("x", "a - 2*x")],
        parameters: vec![varying("a", None)],
        observations: vec![column("x", Noise::Lognormal, 0.03)],
        ..ModelSpec::default()
    };
    let truth = |t: f64, a: &mut [f64]| a[0] = 1.0 + 0.4 * t * t;
    let design = CaseSpec {
        spec,
        inputs: Vec::new(),
        initial: vec![0.5],
        truth,
        end: 16,
        first_guess: vec![30.0],
    };
    let case = design.simulate();
    for method in [Method::Eakf, Method::Enkf, Method::Ekf, Method::Ukf] {
        let found = &case.estimate(method).unwrap().parameters[0];
        // The source is 7.4 at t = 4 and 103.4 at the end.
        assert!((found[4] / 7.4 - 1.0).abs() < 0.25, "{method:?}: {found:?}");
        assert!((found[16] / 103.4 - 1.0).abs() < 0.1, "{method:?}: {found:?}");
    }
}

#[test]
fn the_unit_of_the_states_does_not_matter() {
    let (plain, tiny) = (cascade(1.0), cascade(1e-9));
    for method in [Method::Rk4, Method::Ekf, Method::Ele] {
        let (a, b) = (plain.errors(method), tiny.errors(method));
        assert!(
            a.iter().zip(&b).all(|(a, b)| (a / b - 1.0).abs() < 1e-4),
            "{method:?}: {a:?} {b:?}"
        );
    }
}

#[test]
fn slopes_equal_finite_differences() {
    let case = ward();
    let mut space = StateSpace::new(&case.problem, &case.stage).unwrap();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(5);
    let dimension = space.dimension();
    for node in 2..space.first_path.len() - 1 {
        // The point, then the next parameters.
        let mut at = space.first_path[node].as_slice().to_vec();
        at.extend_from_within(space.parameters.clone());
        at.iter_mut().for_each(|value| *value *= random.random_range(0.9..1.1));
        let (point, next) = at.split_at(dimension);
        let (by_point, by_next) = space.linearise(node, &mut point.to_vec(), next).unwrap();
        for (j, slopes) in by_point.column_iter().chain(by_next.column_iter()).enumerate() {
            let step = 1e-5 * at[j].abs().max(1.0);
            let [up, down] = [step, -step].map(|step| {
                let mut moved = at.clone();
                moved[j] += step;
                moved
            });
            let assert_slope = |slope: f64, up: f64, down: f64| {
                let difference = (up - down) / (2.0 * step);
                assert!((slope - difference).abs() < 1e-6 * (1.0 + slope.abs()), "{node} {j}");
            };
            for reading in &space.schedule.readings[node].clone() {
                let gradient = space.expect_with_gradient(node, point, reading).1;
                let [up, down] = [&up, &down].map(|z| space.expect(node, &z[..dimension], reading));
                assert_slope(gradient.get(j).copied().unwrap_or(0.0), up, down);
            }
            let [up, down] = [up, down].map(|mut moved| {
                let (point, next) = moved.split_at_mut(dimension);
                space.advance(node, point, next).unwrap();
                moved
            });
            (0..dimension).for_each(|i| assert_slope(slopes[i], up[i], down[i]));
        }
    }
}

#[test]
fn least_squares_with_a_constant_is_the_regression_line() {
    let mut case = ramp(|_, a| a[0] = 0.7, 0.5, 10);
    let mut spec = ModelSpec::from(case.problem.model);
    spec.parameters[0].varying = None;
    case.problem.model = Model::new(spec).unwrap();
    let data = &case.problem.experiments[0].columns[0];
    let slope = data.iter().map(|m| (m.time - 5.0) * m.value).sum::<f64>() / 110.0;
    let intercept = data.iter().map(|m| m.value).sum::<f64>() / 11.0 - 5.0 * slope;
    let estimate = case.estimate(Method::Rk4).unwrap();
    assert!((estimate.parameters[0][0] - slope).abs() < 1e-7);
    assert!((estimate.initial[0] - intercept).abs() < 1e-7);
}

#[test]
fn least_squares_stops_before_it_fits_the_noise() {
    // Running through the data would leave an error above √2·σ = 0.42.
    let error = ramp(|t, a| a[0] = 0.3 + 0.5 * (0.2 * t).sin(), 0.3, 60).errors(Method::Rk4)[0];
    assert!(error < 0.12, "{error}");
}

#[test]
fn the_two_stage_estimator_is_exact_for_a_straight_line() {
    let error = ramp(|t, a| a[0] = 1.0 - 0.1 * t, 1e-9, 15).errors(Method::Ele)[0];
    assert!(error < 1e-6, "{error}");
}

fn refused(outcome: Result<impl Sized>) -> String {
    let error = outcome.err().unwrap();
    assert_eq!(error.kind(), ErrorKind::Input);
    error.to_string()
}

#[test]
fn the_two_stage_estimator_says_why_it_refuses() {
    let with_equation = |equation| {
        let spec = ModelSpec {
            states: vec![state("x", equation)],
            parameters: vec![varying("a", None), varying("b", None)],
            observations: vec![column("x", Noise::Normal, 1.0), column("b*x", Noise::Normal, 1.0)],
            ..ModelSpec::default()
        };
        let (truth, first_guess) = (|_, out: &mut [f64]| out.fill(0.1), vec![0.1; 2]);
        let design =
            CaseSpec { spec, inputs: Vec::new(), initial: vec![9.0], truth, end: 6, first_guess };
        design.simulate().estimate(Method::Ele)
    };
    assert!(with_equation("a - b*x^2").is_ok());
    assert!(refused(with_equation("exp(a) - b*x")).contains("not linear in `a`\n"));
    assert!(refused(with_equation("a*b*x")).contains("`a` and `b` together"));
    assert!(refused(with_equation("a*x")).contains("`b` has no effect"));
    assert!(refused(ward().estimate(Method::Ele)).contains("directly, and `x` is not"));
    assert!(refused(ramp(|_, a| a[0] = 1.0, 0.1, 3).estimate(Method::Ele)).contains("`x` has 4"));
}

#[test]
fn censored_values_are_refused() {
    let mut case = cascade(1.0);
    case.problem.experiments[0].columns[1][2].censoring = Some(Censoring::Below);
    for method in Method::ALL {
        assert!(refused(case.estimate(method)).contains("`y` has one at t = 2"));
    }
}

/// The ramp `x' = a`, with `a` constant and its model changed.
fn changed_ramp(change: impl FnOnce(&mut ModelSpec)) -> Case {
    let mut case = ramp(|_, a| a[0] = 0.7, 0.5, 10);
    let mut spec = ModelSpec::clone(&case.problem.model);
    spec.parameters[0].varying = None;
    change(&mut spec);
    case.problem.model = Model::new(spec).unwrap();
    case
}

#[test]
fn least_squares_is_exact_with_a_switch_in_time_and_uneven_windows() {
    let mut case = changed_ramp(|spec| {
        spec.states[0].equation = "if(t > 2.5, a, 0)".into();
        spec.observations[0].over = Some(1.0);
    });
    // The integral of x = 3 + 0.7·max(t − 2.5, 0) from zero.
    let total = |t: f64| 3.0 * t + 0.35 * (t - 2.5).max(0.0).powi(2);
    let row = |&[from, to]: &[f64; 2]| Measurement {
        over: Some(to - from),
        ..Measurement::exact(to, total(to) - total(from))
    };
    let ends = [0.0, 1.0, 4.0, 5.0, 8.0, 10.0];
    case.problem.experiments[0].columns[0] = ends.array_windows().map(row).collect();
    let estimate = case.estimate(Method::Rk4).unwrap();
    assert!((estimate.parameters[0][0] - 0.7).abs() + (estimate.initial[0] - 3.0).abs() < 1e-6);
}

#[test]
fn what_no_method_has_a_place_for_is_refused_by_name() {
    type Change = fn(&mut ModelSpec);
    let changes: [(&str, Change); 8] = [
        ("steady", |spec| spec.states[0].initial = Some(Initial::Steady)),
        ("`initial`", |spec| spec.states[0].initial = Some(Initial::Formula("2*a".into()))),
        ("`sigma`", |spec| spec.observations[0].sigma = Sigma::Formula("a".into())),
        ("`delay`", |spec| spec.observations[0].delay = Some(Delay::Fixed(1.0))),
        ("`weekday`", |spec| spec.observations[0].weekday = true),
        ("`scale`", |spec| spec.observations[0].scale = Some("2".into())),
        ("`outliers`", |spec| spec.observations[0].outliers = true),
        ("`binomial`", |spec| {
            (spec.observations[0].noise, spec.observations[0].sigma) =
                (Noise::Binomial, Sigma::Estimated)
        }),
    ];
    for (key, change) in changes {
        let case = changed_ramp(change);
        assert!(Method::ALL.iter().all(|&method| refused(case.estimate(method)).contains(key)));
    }
    let mut case = changed_ramp(|_| {});
    case.problem.experiments.push(case.problem.experiments[0].clone());
    assert!(refused(case.estimate(Method::Ekf)).contains("`data.group`"));
}
