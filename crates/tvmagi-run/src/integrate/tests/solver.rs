//! Whole experiments: stiffness, events, pulses and starts.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{Input, Interpolation};

use super::*;

const ROBERTSON: &str = r#"
equations = { a = "-k1*a + k3*b*c", b = "k1*a - k3*b*c - k2*b^2", c = "k2*b^2" }
parameters = { k1 = {}, k2 = {}, k3 = {} }"#;

fn solver(config: &str, end: f64) -> Solver {
    Solver::new(&model(config), &measured_at(&[end]))
}

#[test]
fn robertsons_reactions_match_the_published_values_in_few_steps() {
    let mut solver = solver(ROBERTSON, 4e3).with_tolerance(1e-6).with_budget(700);
    let rates = constant(&[0.04, 3e7, 1e4]);
    let path = solver.solve(0.0, &[1.0, 0.0, 0.0], rates, &[1e-3, 0.4, 40.0, 4e3]).unwrap();
    // Hairer and Wanner's values at t = 40.
    for (found, expected) in
        path.at(2).iter().zip([0.715_827_068_7, 9.185_534_765e-6, 0.284_163_745_7])
    {
        assert_close(*found, expected, 1e-5);
    }
    assert_close(path.at(3).iter().sum(), 1.0, 1e-9);
}

#[test]
fn a_fast_rate_beside_a_slow_one_is_cheap_in_any_units_and_after_each_dose() {
    let config = r#"
        equations = { gut = "-ka*gut", x = "ka*gut - ke*x" }
        parameters = { ka = {}, ke = {} }
        observations.lost = { of = "ke*x", over = 1 }
        events = [{ column = "dose", add = { gut = "dose" } }]"#;
    for (hour, dose, tolerance) in [(1.0, 1.0, 1e-6), (3.6e6, 1e-12, 1e-6), (1e-9, 1e9, 1e-12)] {
        let events = vec![event(0.0, 0, &[dose]), event(5.0 * hour, 0, &[dose])];
        let data = Data { events, ..measured_at(&[10.0 * hour]) };
        let budget = if tolerance < 1e-6 { 10_000 } else { 1500 };
        let mut solver =
            Solver::new(&model(config), &data).with_tolerance(tolerance).with_budget(budget);
        let rates = [1e4 / hour, 1.0 / hour];
        let path = solver
            .solve_with_totals(0.0, &[0.0; 2], constant(&rates), &[7.0 * hour, 10.0 * hour])
            .unwrap();
        let left = dose * 1e4 / 9999.0 * ((-7f64).exp() + (-2f64).exp());
        assert_close(path.at(0)[1], left, 1e-5);
        assert_close(path.at(0)[2], 2.0 * dose - left, 1e-5);
    }
}

#[test]
fn a_repeated_time_is_before_and_then_after_its_events() {
    let config = r#"
        equations = { x = "0", y = "0" }
        constants.weight = { column = "Wt" }
        parameters.f = {}
        events = [{ column = "dose", add = { x = "f*dose/weight" } }, { time = 2, set = { x = "y", y = "x" } }]"#;
    let events = vec![event(0.0, 0, &[10.0]), event(2.0, 0, &[30.0]), event(2.0, 1, &[])];
    let data = Data { events, covariates: vec![5.0], ..measured_at(&[3.0]) };
    let (mut solver, half) = (Solver::new(&model(config), &data), constant(&[0.5]));
    let path = solver.solve(0.0, &[0.0, 9.0], half, &[0.0, 0.0, 2.0, 2.0, 3.0]).unwrap();
    assert_eq!(
        (path.series(0), path.series(1)),
        (vec![0.0, 1.0, 1.0, 9.0, 9.0], vec![9.0, 9.0, 9.0, 4.0, 4.0])
    );
    assert_eq!(solver.solve(2.0, &[1.0, 9.0], half, &[3.0]).unwrap().at(0), [9.0, 4.0]);
    assert_eq!(solver.solve_after(2.0, &[1.0, 9.0], half, &[3.0]).unwrap().at(0), [1.0, 9.0]);
}

#[test]
fn no_pulse_is_stepped_over() {
    let gaussian = |centre| format!("exp(-0.5*((t - {centre})/1e-4)^2)/(1e-4*sqrt(2*pi))");
    for pulse in [
        gaussian("612.3"),
        gaussian("when"),
        "if(t > 612.3 and t < 612.301, 1000, 0)".to_owned(),
        "if(abs(t - when) < 0.0005, 1000, 0)".to_owned(),
        "5000*(tanh((t - when)/1e-5) - tanh((t - when - 1e-4)/1e-5))".to_owned(),
        "max(0, 1 - abs(t - 612.3)/0.001)*1000".to_owned(),
        "u".to_owned(),
    ] {
        // The second state makes the stretch stiff, and the pulse comes after the data's end.
        for rate in [0.0, 1e5] {
            let config = format!(
                "equations = {{ x = '{pulse} + 0*when', y = '{rate}*(x - y)' }}\nparameters.when = {{}}\ninputs.u = {{}}"
            );
            let (times, values) = (vec![612.3, 612.301, 612.302], vec![0.0, 1000.0, 0.0]);
            let inputs = vec![Input { times, values, interpolation: Interpolation::Linear }];
            let mut solver =
                Solver::new(&model(&config), &Data { inputs, ..measured_at(&[100.0]) });
            let path = solver.solve(0.0, &[1.0, 0.0], constant(&[612.3]), &[1000.0]);
            let found =
                path.unwrap_or_else(|failure| panic!("{pulse}, {rate}: {failure:?}")).at(0)[0];
            assert!((found - 2.0).abs() < 1e-4, "{pulse}, {rate}: {found}");
        }
    }
}

#[test]
fn a_condition_on_time_breaks_where_it_is_written_and_the_steps_land_there() {
    let (model, data) =
        (model("equations.x = 'if(t > 0.3 and 10*t <= 7, 1, 0)'"), measured_at(&[1.0]));
    assert_eq!(model.breaks(&data), [0.3, 0.7]);
    let mut solver = Solver::new(&model, &data).with_tolerance(1e-3);
    assert_close(solver.solve(0.0, &[1.0], constant(&[]), &[1.0]).unwrap().at(0)[0], 1.4, 1e-14);
}

#[test]
fn an_infusion_and_its_total_match_the_closed_form() {
    let config =
        "equations.x = 'u - 0.5*x'\ninputs.u = {}\nobservations.out = { of = '0.5*x', over = 1 }";
    let (times, values) = (vec![0.0, 1.0, 2.5], vec![0.0, 3.0, 0.0]);
    let inputs = vec![Input { times, values, interpolation: Interpolation::Step }];
    let data = Data { inputs, ..measured_at(&[4.0]) };
    let mut solver = Solver::new(&model(config), &data).with_tolerance(1e-10);
    let path = solver.solve_with_totals(0.0, &[0.0], constant(&[]), &[0.0, 1.0, 4.0]).unwrap();
    let left = 6.0 * (1.0 - (-0.75f64).exp()) * (-0.75f64).exp();
    assert_eq!(path.at(1), [0.0, 0.0]);
    assert_close(path.at(2)[0], left, 1e-9);
    assert_close(path.at(2)[1], 4.5 - left, 1e-9);
}

#[test]
fn each_kind_of_start_has_its_value() {
    let config = r#"
        equations = { known = "0", free = "0", formula = "0", rest = "formula*(1 + (t >= 0)) - known*rest" }
        parameters.dose = {}
        states = { known = 2, formula = "dose/4", rest = "steady" }"#;
    let start = solver(config, 1.0).initial(&[7.0; 4], constant(&[12.0])).unwrap();
    assert_eq!(start, [2.0, 7.0, 3.0, 1.5]);
}

#[test]
fn a_steady_state_is_the_one_that_the_system_comes_to() {
    let rest = |rates: &[&str], guess: &[f64]| {
        let lines = ["x", "y"].iter().zip(rates);
        let config: String = lines
            .map(|(x, rate)| format!("equations.{x} = '{rate}'\nstates.{x} = 'steady'\n"))
            .collect::<Vec<_>>()
            .concat();
        solver(&config, 1.0).initial(guess, constant(&[]))
    };
    assert_close(rest(&["0.1*x*(1 - x/1000)"], &[0.0]).unwrap()[0], 1000.0, 1e-9);
    assert_close(rest(&["-5 - x"], &[1.0]).unwrap()[0], -5.0, 1e-9);
    assert_close(rest(&["1 - 2*x/(1e-6 + x)"], &[1.0]).unwrap()[0], 1e-6, 1e-9);
    assert_close(rest(&["x - 3"], &[1.0]).unwrap()[0], 3.0, 1e-9);
    assert_eq!(rest(&["-x"], &[1.0]).unwrap(), [0.0]);
    // The total is conserved, and so comes from the guess.
    assert_close(rest(&["1e4*y - x", "x - 1e4*y"], &[5.0, 5.0]).unwrap()[1], 10.0 / 10_001.0, 1e-6);
    for none in ["1", "3 - 2*x/(1 + x)", "1 + x^2", "exp(-x)"] {
        assert_eq!(rest(&[none], &[1.0]), Err(Failure::NoSteadyState { time: 0.0 }), "{none}");
    }
}

#[test]
fn wild_parameters_end_in_a_finite_solution_or_a_failure() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let steady = format!("{ROBERTSON}\nstates = {{ a = 1, b = 'steady', c = 1 }}");
    let mut solver = solver(&steady, 1e3).with_tolerance(1e-4).with_budget(500);
    let (mut solved, mut failed) = (0, 0);
    for round in 0..300 {
        let widest = if round % 3 == 0 { 300.0 } else { 12.0 };
        let mut rates = [0.0; 3].map(|_| 10f64.powf(random.random_range(-widest..widest)));
        rates[round % 3] *= [1.0, 1.0, 1.0, -1.0, f64::NAN, 0.0, f64::INFINITY][round % 7];
        let start = solver.initial(&[1.0; 3], constant(&rates)).unwrap_or(vec![1.0, 0.0, 0.0]);
        match solver.solve(0.0, &start, constant(&rates), &[1.0, 1e3]) {
            Ok(path) => solved += usize::from(path.at(1).iter().all(|x| x.is_finite())),
            Err(_) => failed += 1,
        }
    }
    assert!(solved > 80 && solved + failed == 300, "{solved} solved, and {failed} failed");
}

#[test]
fn a_saturated_rate_does_not_carry_a_positive_state_past_zero() {
    let config = "equations.x = '1 - 2*x/(1e-6 + x)'\nstates.x.positive = true";
    let mut solver = solver(config, 10.0).with_tolerance(1e-4);
    assert_close(solver.solve(0.0, &[1.0], constant(&[]), &[10.0]).unwrap().at(0)[0], 1e-6, 1e-3);
}
