//! Groups, events, and starts that are formulas or steady: against closed forms, and refused.

use crate::support::{Row, Sandbox};

const TIMES: [f64; 10] = [0.5, 1.0, 2.0, 3.0, 4.0, 4.5, 5.0, 6.0, 8.0, 10.0];
const SIGMA: f64 = 0.1;

/// About a standard deviation of error, with no pattern that a model here could follow.
fn error(row: usize) -> f64 {
    1.4 * SIGMA * (2.4 * (row * row) as f64).sin()
}

fn width(row: &Row) -> f64 {
    row.number("upper") - row.number("lower")
}

/// Fits a model whose column `y` is `a·shape(t)`. With a flat prior and a known noise level, the
/// posterior of `a` is the normal distribution of least squares.
#[track_caller]
fn assert_equals_least_squares(model: &str, shape: impl Fn(f64) -> f64) {
    let values = || TIMES.iter().enumerate().map(|(row, &t)| (t, 3.0 * shape(t) + error(row)));
    let rows: Vec<String> = values().map(|(t, y)| format!("{t},{y},{}", 1.0 / t)).collect();
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", format!("t,y,share\n{}\n", rows.join("\n")));
    let rest = format!("parameters.a = 1\nobservations.y.of = 'x'\nobservations.y.sigma = {SIGMA}");
    sandbox.write("m.toml", format!("data = {{ file = 'data.csv', start = 0 }}\n{rest}\n{model}"));
    sandbox.run("fit m.toml --no-sample --out run").succeeds();

    let information: f64 = TIMES.iter().map(|&t| shape(t).powi(2)).sum();
    let best = values().map(|(t, y)| shape(t) * y).sum::<f64>() / information;
    let sd = SIGMA / information.sqrt();
    let found = &sandbox.rows_named("run/constants.csv", "a")[0];
    assert!((found.number("map") - best).abs() < 0.1 * sd, "{found:?} for {best} ± {sd}");
    assert!((width(found) / (2.0 * 1.96 * sd) - 1.0).abs() < 0.05, "{found:?} for {best} ± {sd}");
    for row in sandbox.csv("run/fitted.csv") {
        let exact = found.number("map") * shape(row.number("time"));
        assert!((row.number("fitted") - exact).abs() < 0.1 * SIGMA, "{row:?} for {exact}");
        assert!((row.number("integrated") - exact).abs() < 0.01 * SIGMA, "{row:?} for {exact}");
    }
}

fn decay(time: f64) -> f64 {
    if time > 0.0 { (-0.3 * time).exp() } else { 0.0 }
}

#[test]
fn a_formula_start_equals_its_closed_form() {
    let model = "equations.x = '-0.3*x'\nconstants.V = 4\nstates.x = '10*a/V'";
    assert_equals_least_squares(model, |t| 2.5 * decay(t));
}

#[test]
fn doses_equal_their_closed_form_and_a_measurement_at_one_comes_before_it() {
    let model = "equations.x = '-0.3*x'\nstates.x = 0\nevents = [{ time = [0, 4], add.x = 'a' }]";
    assert_equals_least_squares(model, |t| decay(t) + decay(t - 4.0));
}

#[test]
fn an_event_that_sets_a_state_equals_its_closed_form() {
    let model = "equations.x = '-0.3*x'\nstates.x = 'a'\nevents = [{ time = 3.5, set.x = '2*a' }]";
    assert_equals_least_squares(model, |t| if t < 3.5 { decay(t) } else { 2.0 * decay(t - 3.5) });
}

#[test]
fn a_scale_reads_its_own_row() {
    let model = "equations.x = '-0.3*x'\nstates.x = 'a'\nobservations.y.scale = 'share'";
    assert_equals_least_squares(model, |t| decay(t) / t);
}

#[test]
fn a_steady_start_equals_its_closed_form() {
    let model = "equations.x = 'a*if(t < 0, 1, 0.25) - 0.3*x'\nstates.x = 'steady'";
    assert_equals_least_squares(model, |t| (0.25 + 0.75 * decay(t)) / 0.3);
}

#[test]
fn the_time_of_a_switch_is_estimated() {
    // After the switch x = 2·(t − lag), so least squares finds `lag` as a mean.
    let values =
        || TIMES.iter().enumerate().map(|(row, &t)| (t, 2.0 * (t - 2.4).max(0.0) + error(row)));
    let rows: Vec<String> = values().map(|(t, x)| format!("{t},{x}")).collect();
    let lags: Vec<f64> = values().filter(|&(t, _)| t > 2.4).map(|(t, x)| t - x / 2.0).collect();
    let count = lags.len() as f64;
    let (best, sd) = (lags.iter().sum::<f64>() / count, SIGMA / 2.0 / count.sqrt());
    let sandbox = Sandbox::new();
    sandbox.write("data.csv", format!("t,x\n{}\n", rows.join("\n")));
    let rest = format!("states.x = 0\nparameters.lag = 5.2\nobservations.x.sigma = {SIGMA}");
    sandbox.write(
        "m.toml",
        format!("data.file = 'data.csv'\nequations.x = 'if(t > lag, 2, 0)'\n{rest}"),
    );
    sandbox.run("fit m.toml --no-sample --out run").succeeds();
    let found = &sandbox.rows_named("run/constants.csv", "lag")[0];
    assert!((found.number("map") - best).abs() < 0.2 * sd, "{found:?} for {best} ± {sd}");
    assert!((found.number("sd") / sd - 1.0).abs() < 0.1, "{found:?} for {best} ± {sd}");
}

/// Two flasks with their own times and rates.
fn two_flasks() -> Sandbox {
    let rows = |flask: &str, pace: f64, rate: f64| -> Vec<String> {
        let row = |(row, t): (usize, &f64)| {
            format!("{flask},{},{}", pace * t, 8.0 * (-rate * pace * t).exp() + error(row))
        };
        TIMES.iter().enumerate().map(row).collect()
    };
    let sandbox = Sandbox::new();
    let rows = [rows("A", 1.0, 0.2), rows("B", 0.4, 0.9)].concat();
    sandbox.write("data.csv", format!("flask,t,x\n{}\n", rows.join("\n")));
    sandbox.write(
        "m.toml",
        format!(
            "[data]\nfile = 'data.csv'\ngroup = 'flask'\n[equations]\nx = '-k*x'\n\
             [parameters]\nk = {{ lower = 0, guess = 0.5, groups = 'separate' }}\n\
             [observations]\nx = {{ sigma = {SIGMA} }}\n"
        ),
    );
    sandbox
}

#[test]
fn two_groups_that_share_nothing_equal_two_separate_fits() {
    let sandbox = two_flasks();
    sandbox.run("fit m.toml --no-sample --out both").succeeds();
    let together = sandbox.rows_named("both/constants.csv", "k");
    assert_eq!(together.iter().map(|row| row.text("group")).collect::<Vec<_>>(), ["A", "B"]);
    for joint in &together {
        let flask = joint.text("group");
        let only = format!("--set data.group= --set parameters.k.groups= --where flask={flask}");
        sandbox.run(&format!("fit m.toml --no-sample {only} --out {flask}")).succeeds();
        let alone = &sandbox.rows_named(&format!("{flask}/constants.csv"), "k")[0];
        for column in ["map", "lower", "upper"] {
            let gap = joint.number(column) - alone.number(column);
            assert!(gap.abs() < 0.01 * width(alone), "{joint:?} beside {alone:?}");
        }
    }
}

#[test]
fn one_group_alone_has_no_spread() {
    let (sandbox, pooled) =
        (two_flasks(), "m.toml --set parameters.k.groups=pooled --where flask=A");
    sandbox.run(&format!("check {pooled}")).succeeds().prints("`k` is not pooled");
    sandbox.run(&format!("fit {pooled} --no-sample --out run")).succeeds();
    let rows = sandbox.csv("run/constants.csv");
    assert_eq!(rows.iter().map(|row| row.text("name")).collect::<Vec<_>>(), ["k"]);
}

#[test]
fn what_cannot_be_fitted_exits_with_its_place_and_its_cure() {
    let cases: [(&[&str], &[&str]); 10] = [
        (&["constants.w={ column = 't' }", "equations.x=-k*w*x"], &["data.csv:3", "[inputs]"]),
        (&["events=[{ time = 99, add.x = 1 }]"], &["outside the model's time", "`horizon`"]),
        (&["events=[{ time = 1, add.y = 1 }]"], &["`y`, which is not a state", "the states are x"]),
        (&["events=[{ time = 'k', add.x = 1 }]"], &["the estimate `k`", "if(t > k,"]),
        (
            &["events=[{ time = { from = 0, to = 1, every = 1e-5 }, add.x = 1 }]"],
            &["limit is 10000"],
        ),
        (
            &["states.x=steady", "equations.x=k"],
            &["no steady state for `x`", "k = 0.5", "`initial`"],
        ),
        (
            &[
                "states={ x = 'steady', y = 'steady' }",
                "equations={ x = 'y - k*x', y = 'k*x - y' }",
            ],
            &["many steady states", "another `initial`"],
        ),
        (&["states.x=log(k - 1)"], &["the start of `x` is not finite in the group `A`", "k = 0.5"]),
        (
            &["parameters.K={}", "equations.x=-k*x/(K - 1)"],
            &["is not finite", "give `K` a `guess`"],
        ),
        (&["forecast.horizon=1e9"], &["limit of 100 times", "the table's unit"]),
    ];
    let sandbox = two_flasks();
    for (overrides, parts) in cases {
        for command in ["check", "fit"] {
            let mut arguments = vec![command, "m.toml"];
            arguments.extend(overrides.iter().flat_map(|text| ["--set", text]));
            let refused = sandbox.run_with(&arguments).exits(2).complains("--> ");
            parts.iter().fold(refused, |refused, part| refused.complains(part));
        }
    }
}
