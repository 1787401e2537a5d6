//! The search for the MAP and its checks, on systems whose truth is known.

use std::f64::consts::PI;

use crate::support::{Row, Sandbox, in_repository};

const PREY: &str = r#"
[equations]
x = "alpha*x - beta*x*y"
y = "delta*x*y - gamma*y"
[states]
x = { positive = true }
[parameters]
alpha = { varying = true, lower = 0, guess = "1.2/hour" }
gamma = { varying = true, guess = "0.5/hour" }
beta = { lower = 0, guess = "0.4/hour/head" }
delta = { guess = "2/hour/head" }
[constants]
hour = 1
head = 1
[truth]
times = { from = 0, to = 15, every = 0.25 }
sigma = 0.03
initial = { x = 2, y = 1 }
values = { alpha = "0.6 + 0.2*cos(t/2)", gamma = "1 + 0.1*sin(t/2)", beta = 0.75, delta = 1 }
"#;

/// Simulates `config` into `data.csv`, and finds its MAP in `run`.
fn fitted(config: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("model.toml", config).run("simulate model.toml --out data.csv").succeeds();
    refit(&sandbox, "");
    sandbox
}

fn refit(sandbox: &Sandbox, flags: &str) {
    sandbox
        .run(&format!("fit model.toml --data data.csv --no-sample --out run --force {flags}"))
        .succeeds();
}

fn constant(sandbox: &Sandbox, name: &str) -> Row {
    sandbox.rows_named("run/constants.csv", name).remove(0)
}

#[track_caller]
fn recovers(sandbox: &Sandbox, truths: &[(&str, f64)], precision: f64) {
    for &(name, truth) in truths {
        let row = constant(sandbox, name);
        assert!((row.number("map") - truth).abs() < 3.0 * row.number("sd"), "{row:?}");
        assert!(row.number("sd") < precision * truth, "{row:?}");
    }
}

fn curve_error(sandbox: &Sandbox, name: &str, truth: impl Fn(f64) -> f64) -> f64 {
    let rows = sandbox.rows_named("run/curves.csv", name);
    let squares = rows.iter().map(|row| (row.number("map") - truth(row.number("time"))).powi(2));
    (squares.sum::<f64>() / rows.len() as f64).sqrt()
}

fn warnings(sandbox: &Sandbox) -> String {
    sandbox.json("run/summary.json")["warnings"].to_string()
}

#[test]
fn curves_and_constants_are_recovered_on_either_backend() {
    let sandbox = fitted(PREY);
    recovers(&sandbox, &[("beta", 0.75), ("delta", 1.0), ("sigma[x]", 0.03)], 0.15);
    assert!(curve_error(&sandbox, "alpha", |t| 0.6 + 0.2 * (t / 2.0).cos()) < 0.05);
    assert_eq!(warnings(&sandbox), "[]");
    let fused = constant(&sandbox, "beta").number("map");
    refit(&sandbox, "--backend graph");
    assert!((constant(&sandbox, "beta").number("map") - fused).abs() < 1e-6);
}

#[test]
fn units_move_no_curve() {
    let sandbox = fitted(PREY);
    let (data, before) = (sandbox.csv("data.csv"), sandbox.csv("run/curves.csv"));
    for (hour, head) in [(3600.0, 1.0), (1.0, 1e-9)] {
        let line = |r: &Row| {
            format!("{},{},{}\n", hour * r.number("t"), head * r.number("x"), head * r.number("y"))
        };
        sandbox.write("data.csv", format!("t,x,y\n{}", data.iter().map(line).collect::<String>()));
        refit(&sandbox, &format!("--set constants.hour={hour} --set constants.head={head}"));
        let after = sandbox.csv("run/curves.csv");
        assert_eq!(after.len(), before.len());
        for (after, before) in after.iter().zip(&before) {
            let unit = if before.text("name").len() == 1 { head } else { 1.0 / hour };
            for column in ["map", "sd"] {
                let ratio = after.number(column) / unit / before.number(column);
                assert!((ratio - 1.0).abs() < 1e-3, "{before:?} {after:?}");
            }
        }
    }
}

#[test]
fn the_paper_s_recipe_follows_the_curves_by_adam_alone() {
    let sandbox = example("seird", "--set fit.recipe=paper");
    // The published mean error is 0.114.
    assert!(curve_error(&sandbox, "beta", |t| 1.8 - (PI * t / 8.0).cos()) < 1.5 * 0.114);
    assert_eq!(sandbox.json("run/summary.json")["work"]["factorisations"], 0);
}

#[test]
fn a_step_input_leaves_no_bias_or_ringing() {
    let sandbox = fitted(
        r#"
        equations.C = "rate/V - k*C"
        states.C = { initial = 0 }
        parameters = { V = { lower = 0, guess = 20 }, k = { lower = 0, guess = 0.6 } }
        inputs.rate = { interpolation = "step" }
        [truth]
        times = { from = 0, to = 12, every = 1 }
        sigma = 0.01
        values = { V = 10, k = 0.3, rate = { times = [0, 4.5], values = [50, 0], interpolation = "step" } }
        "#,
    );
    recovers(&sandbox, &[("V", 10.0), ("k", 0.3)], 0.002);
    let exact =
        |t: f64| 5.0 / 0.3 * (1.0 - (-0.3 * t.min(4.5)).exp()) * (-0.3 * (t - 4.5).max(0.0)).exp();
    assert!(curve_error(&sandbox, "C", exact) < 0.015);
}

#[test]
fn a_state_that_is_never_seen_needs_no_help() {
    let sandbox = fitted(
        r#"
        equations = { x = "a*x - x*y", y = "d*x*y - g*y" }
        states = { x = { positive = true }, y = { positive = true } }
        parameters = { a = { lower = 0, guess = 2 }, d = { lower = 0, guess = 0.2 }, g = { lower = 0, guess = 0.4 } }
        observations.x = {}
        [truth]
        times = { from = 0, to = 30, every = 0.5 }
        sigma = 0.05
        initial = { x = 4, y = 0.5 }
        values = { a = 1, d = 0.4, g = 0.8 }
        "#,
    );
    recovers(&sandbox, &[("a", 1.0), ("d", 0.4), ("g", 0.8)], 0.1);
}

const DECAY: &str = r#"
equations.x = "-k*x"
states.x = { positive = true }
parameters.k = { lower = 0, guess = 0.6 }
[truth]
times = { from = 0, to = 20, every = 0.5 }
sigma = 0.2
initial.x = 100
values.k = 0.3
"#;

/// Rewrites the column `x` of `data.csv`, row by row.
fn edit(sandbox: &Sandbox, cells: impl Fn(usize, f64) -> Vec<String>) {
    let rows = sandbox.csv("data.csv");
    let lines = rows.iter().enumerate().flat_map(|(k, row)| {
        cells(k, row.number("x")).into_iter().map(|cell| format!("{},{cell}\n", row.text("t")))
    });
    sandbox.write("data.csv", format!("t,x\n{}", lines.collect::<String>()));
}

#[test]
fn a_log_linear_decay_gives_the_least_squares_line() {
    let sandbox = fitted(DECAY);
    refit(&sandbox, "--set observations.x.sigma=0.2");
    let rows = sandbox.csv("data.csv");
    let spread: f64 = rows.iter().map(|row| (row.number("t") - 10.0).powi(2)).sum();
    let slope =
        rows.iter().map(|r| (r.number("t") - 10.0) * r.number("x").ln()).sum::<f64>() / spread;
    let (found, sd) = (constant(&sandbox, "k"), 0.2 / spread.sqrt());
    assert!((found.number("map") + slope).abs() < 0.25 * sd, "{found:?} {slope}");
    assert!((0.98..1.15).contains(&(found.number("sd") / sd)), "{found:?} {sd}");

    edit(&sandbox, |_, x| vec![x.to_string(); 4]);
    refit(&sandbox, "--set observations.x.sigma=0.2");
    let halved = constant(&sandbox, "k").number("sd") / found.number("sd");
    assert!((0.45..0.58).contains(&halved), "four replicates gave {halved}");
}

#[test]
fn values_under_a_limit_are_not_taken_for_the_limit() {
    let sandbox = fitted(DECAY);
    edit(&sandbox, |_, x| vec![if x < 3.0 { "<3".to_owned() } else { x.to_string() }]);
    refit(&sandbox, "");
    recovers(&sandbox, &[("k", 0.3)], 0.06);
}

#[test]
fn student_noise_shrugs_off_outliers() {
    let noisy = DECAY.replace("[truth]", "observations.x.noise = \"normal\"\n[truth]");
    let sandbox = fitted(&noisy.replace("sigma = 0.2", "sigma = 0.5"));
    edit(&sandbox, |k, x| vec![(x + if k % 10 == 5 { 40.0 } else { 0.0 }).to_string()]);
    refit(&sandbox, "--set observations.x.noise=student_t");
    recovers(&sandbox, &[("k", 0.3)], 0.02);
}

fn example(name: &str, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let config = in_repository(&format!("configs/{name}.toml"));
    let mut arguments = vec!["fit", config.to_str().unwrap(), "--no-sample", "--out", "run"];
    arguments.extend(flags.split_whitespace());
    sandbox.run_with(&arguments).succeeds();
    sandbox
}

#[test]
fn a_sharp_transient_is_not_taken_for_noise() {
    let sigma = constant(&example("hiv", ""), "sigma[X]").number("map");
    assert!((0.02..0.04).contains(&sigma), "{sigma}");
}

#[test]
fn a_dose_starts_at_exactly_zero_and_keeps_the_order_of_its_rates() {
    let sandbox = example("oral-dose", "");
    recovers(&sandbox, &[("ka", 1.5), ("ke", 0.08), ("V", 32.0)], 0.15);
    let start = sandbox.rows_named("run/curves.csv", "conc").remove(0);
    assert_eq!(["map", "lower", "upper"].map(|column| start.number(column)), [0.0; 3]);
}

#[test]
fn a_forecast_carries_on_from_the_fit_and_widens() {
    let sandbox = example("weekly-cases", "");
    let end = sandbox.json("run/summary.json")["data"]["end"].as_f64().unwrap();
    let mut rt = sandbox.rows_named("run/curves.csv", "Rt");
    rt.retain(|row| row.number("time") >= end);
    assert_eq!(rt[rt.len() - 1].number("time"), end + 28.0);
    assert!((rt[1].number("map") / rt[0].number("map") - 1.0).abs() < 0.1);
    assert!(rt[rt.len() - 1].number("sd") > 1.15 * rt[0].number("sd"));
    let times: Vec<f64> =
        sandbox.csv("run/predictions.csv").iter().map(|row| row.number("time") - end).collect();
    assert_eq!(times, [7.0, 14.0, 21.0, 28.0]);
}

#[test]
fn a_predicted_total_is_an_integral_even_across_the_last_row() {
    let config = DECAY.replace("[truth]", "observations.y = { of = \"x\", over = 2, noise = \"lognormal\" }\nforecast.horizon = 3\n[truth]");
    let sandbox =
        fitted(&config.replace("from = 0", "from = 2").replace("sigma = 0.2", "sigma = 0.002"));
    let rows = sandbox.csv("run/predictions.csv");
    assert_eq!(rows.len(), 6);
    for row in rows {
        let exact = 100.0 / 0.3 * (-0.3 * row.number("time")).exp() * 0.6f64.exp_m1();
        assert!((row.number("map") / exact - 1.0).abs() < 0.004, "{row:?} {exact}");
    }
}

#[test]
fn a_grid_that_is_too_coarse_is_named_by_the_self_check() {
    let sandbox = fitted(
        r#"
        equations = { V = "c*(V - V^3/3 + R)", R = "-(V - 0.2 + 0.2*R)/c" }
        parameters.c = { lower = 0, guess = 2 }
        [truth]
        times = { from = 0, to = 20, every = 1 }
        sigma = 0.05
        initial = { V = -1, R = 1 }
        values.c = 3
        "#,
    );
    assert_eq!(warnings(&sandbox), "[]");
    recovers(&sandbox, &[("c", 3.0)], 0.02);
    refit(&sandbox, "--set fit.level=1");
    let found = warnings(&sandbox);
    assert!(
        (found.contains("`V`") || found.contains("`R`"))
            && found.contains("at t = ")
            && found.contains("fit.level=2"),
        "{found}"
    );
}

#[test]
fn constants_that_the_data_leave_open_are_named() {
    let with = |equation: &str, parameter: &str| {
        let config = DECAY
            .replace("-k*x", equation)
            .replace("[truth]", &format!("parameters.m = {parameter}\n[truth]"));
        warnings(&fitted(&format!("{config}values.m = 1")))
    };
    let product = with("-k*m*x", "{ lower = 0, guess = 1 }");
    assert!(product.contains("`k` and `m`") && product.contains("trade off"), "{product}");
    let idle = with("-k*x + 1e-9*m*x", "\"normal(1, 1)\"");
    assert!(
        idle.contains("`m`: its posterior is about its prior") && !idle.contains("`k`"),
        "{idle}"
    );
}

#[test]
fn a_hidden_state_whose_size_is_open_is_named() {
    let scaled =
        "parameters.m = { lower = 0, guess = 1 }\nobservations.y = { of = \"m*x\" }\n[truth]";
    let sandbox = fitted(&format!("{}values.m = 1", DECAY.replace("[truth]", scaled)));
    assert!(warnings(&sandbox).contains("size of the hidden state `x`"), "{}", warnings(&sandbox));
    refit(&sandbox, "--set states.x.initial=100");
    assert_eq!(warnings(&sandbox), "[]");
}

#[test]
fn noise_that_grows_with_the_value_is_named_and_does_not_derail_the_fit() {
    let natural = "--set states.x.positive=false --set states.y.positive=false";
    let sandbox = example("lotka-volterra", natural);
    assert!(warnings(&sandbox).contains("the largest values of `y` scatter"));
    assert!((constant(&sandbox, "delta").number("map") - 1.0).abs() < 0.1);
}

/// With large constants, the curves can copy the states, and the joint density is higher there.
#[test]
fn constants_do_not_run_away_with_curves_over_a_long_series() {
    let config = r#"
        equations = { x = "alpha*x - beta*x*y", y = "delta*x*y - gamma*y - 0.1*y^2" }
        states = { x.positive = true, y.positive = true }
        [parameters]
        alpha = { varying = true, lower = 0, guess = 1.2 }
        gamma = { varying = true, lower = 0, guess = 0.5 }
        beta = { lower = 0, guess = 0.4 }
        delta = { lower = 0, guess = 2 }
        [truth]
        times = { from = 0, to = "499/12", every = "1/12" }
        sigma = 0.03
        initial = { x = 1.5, y = 1 }
        [truth.values]
        alpha = "0.6 + 0.3*cos(pi*t/5)"
        gamma = "1 + 0.1*sin(pi*t/5)"
        beta = 0.75
        delta = 1
    "#;
    // Left free, the constants run away in the second firm ascent of one, and the other's first.
    for seed in ["0", "119652289228046"] {
        let sandbox = Sandbox::new();
        sandbox.write("model.toml", config);
        sandbox.run(&format!("simulate model.toml --seed {seed} --out data.csv")).succeeds();
        let flags = format!("--data data.csv --seed {seed} --no-sample --out run");
        sandbox.run(&format!("fit model.toml {flags}")).succeeds();
        for (name, truth) in [("beta", 0.75), ("delta", 1.0)] {
            let found = constant(&sandbox, name);
            assert!((found.number("map") / truth - 1.0).abs() < 0.1, "{seed}: {found:?}");
        }
    }
}

#[test]
fn a_search_that_is_cut_short_says_so() {
    assert!(warnings(&example("seird", "--set fit.max_steps=1")).contains("did not converge"));
}

#[test]
fn the_examples_take_a_known_amount_of_work() {
    // Rounding differs between processors and can add a step, so each count has a quarter to spare.
    let pins = [
        ("seird", 278, 144),
        ("lotka-volterra", 299, 156),
        ("hiv", 266, 159),
        ("weekly-cases", 289, 95),
        ("hidden-state", 1559, 555),
        ("oral-dose", 411, 214),
    ];
    for (name, gradients, factorisations) in pins {
        let work = &example(name, "").json("run/summary.json")["work"];
        for (key, pinned) in [("gradients", gradients), ("factorisations", factorisations)] {
            let share = work[key].as_f64().unwrap() / f64::from(pinned);
            assert!((0.75..1.25).contains(&share), "{name}: {work}");
        }
    }
}
