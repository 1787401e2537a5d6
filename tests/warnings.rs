//! Each warning names its true cause, and a sound fit raises none.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::Sandbox;

const DECAY: &str = r#"
data.file = "data.csv"
equations.x = "-k*x"
states.x.positive = true
parameters.k = { lower = 0, guess = 0.1 }
"#;

const COUNTS: &str = r#"
data.file = "data.csv"
equations.I = "growth*I"
states.I = { positive = true, initial = "lognormal(6, 2)" }
parameters.growth = { varying = true, guess = 0.01 }
observations.cases = { of = "I", over = 1, noise = "negative_binomial" }
"#;

/// Fits `config` to a column whose value on each of 56 days is `value` with 5% noise.
fn fit(config: &str, flags: &str, value: impl Fn(u32) -> f64) -> Sandbox {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let is_counts = config.contains("cases");
    let mut table = String::from(if is_counts { "date,cases\n" } else { "t,x\n" });
    for day in 0..56 {
        let measured = value(day) * (0.05 * rng.sample::<f64, _>(StandardNormal)).exp();
        // 2021-02-01 was a Monday.
        table += &match is_counts {
            true => format!("2021-{:02}-{:02},{}\n", 2 + day / 28, 1 + day % 28, measured.round()),
            false => format!("{day},{measured}\n"),
        };
    }
    let sandbox = Sandbox::new();
    sandbox.write("model.toml", config).write("data.csv", table);
    sandbox.run(&format!("fit model.toml --no-sample --out run {flags}")).succeeds();
    sandbox
}

/// The fit's warnings are of these concerns, and each holds its text.
#[track_caller]
fn assert_warns(sandbox: &Sandbox, expected: &[(&str, &str)]) {
    let summary = sandbox.json("run/summary.json");
    let concerns: Vec<&str> = expected.iter().map(|(concern, _)| *concern).collect();
    assert_eq!(summary["concerns"], serde_json::json!(concerns), "{:#}", summary["warnings"]);
    for (k, (_, text)) in expected.iter().enumerate() {
        assert!(
            summary["warnings"][k].as_str().unwrap().contains(text),
            "{}",
            summary["warnings"][k]
        );
    }
}

fn decay(day: u32) -> f64 {
    10.0 * (-0.05 * f64::from(day)).exp()
}

fn wave(day: u32) -> f64 {
    2_000.0 * (f64::from(day) / 15.0).sin().exp()
}

#[test]
fn a_sound_fit_raises_nothing_and_its_rows_are_in_fitted_csv() {
    assert_warns(&fit(COUNTS, "", wave), &[]);
    let sandbox = fit(DECAY, "", decay);
    assert_warns(&sandbox, &[]);
    assert!(
        sandbox
            .text("run/fitted.csv")
            .starts_with("time,name,observed,fitted,integrated,residual\n")
    );
    let [k, sigma] = ["k", "sigma[x]"]
        .map(|name| sandbox.rows_named("run/constants.csv", name)[0].number("map"));
    let rows = sandbox.rows_named("run/fitted.csv", "x");
    assert_eq!(rows.len(), 56);
    for row in &rows {
        let exact = rows[0].number("fitted") * (-k * row.number("time")).exp();
        assert!((row.number("integrated") / exact - 1.0).abs() < 1e-5, "{row:?}");
        let residual = (row.number("observed") / row.number("fitted")).ln() / sigma;
        assert!((row.number("residual") - residual).abs() < 1e-9, "{row:?}");
    }
}

#[test]
fn residuals_that_run_or_outgrow_a_given_noise_are_a_misfit() {
    let two_rates = |day| decay(day) + 3.0 * decay(6 * day);
    assert_warns(&fit(DECAY, "", two_rates), &[("misfit", "stay on one side")]);
    let sure = format!("{DECAY}observations.x.sigma = 0.02");
    assert_warns(&fit(&sure, "", decay), &[("misfit", "times as large as its noise")]);
}

#[test]
fn noise_that_takes_the_signal_is_laid_to_the_search_and_not_to_the_data() {
    let cycles = |day| (1.7 * f64::from(day)).sin().exp();
    assert_warns(&fit(DECAY, "", cycles), &[("misfit", "The search has probably missed")]);
}

#[test]
fn an_estimate_far_out_in_its_prior_is_a_conflict() {
    let sandbox = fit(DECAY, "--set parameters.k.prior=lognormal(0,0.5)", decay);
    assert_warns(
        &sandbox,
        &[("prior_conflict", "standard deviations below the centre of its prior")],
    );
}

#[test]
fn a_weekly_pattern_and_a_wild_row_are_named_with_their_keys() {
    let quiet_sundays = |day| wave(day) * if day % 7 == 6 { 0.6 } else { 1.0 };
    assert_warns(&fit(COUNTS, "", quiet_sundays), &[("misfit", "lowest on Sun")]);
    let backlog = |day| wave(day) * if day == 30 { 10.0 } else { 1.0 };
    assert_warns(
        &fit(COUNTS, "", backlog),
        &[("misfit", "1 row far from the rest, which may steer the fit: 2021-03-03")],
    );
}

#[test]
fn with_their_keys_the_weekly_pattern_goes_and_the_wild_row_is_set_aside() {
    let both = |day| {
        wave(day)
            * if day == 30 {
                10.0
            } else if day % 7 == 6 {
                0.6
            } else {
                1.0
            }
    };
    let keys = "--set observations.cases.weekday=true --set observations.cases.outliers=true";
    let sandbox = fit(COUNTS, keys, both);
    assert_warns(&sandbox, &[("outliers", "1 outlier, which did not steer the fit: 2021-03-03")]);
    assert_eq!(sandbox.json("run/summary.json")["data"]["outliers"].as_array().unwrap().len(), 1);
}

#[test]
fn a_constant_that_a_curve_can_make_up_for_is_named_with_that_curve() {
    let config = DECAY.replace("-k*x", "-k*contact*x")
        + "parameters.contact = { varying = true, lower = 0, guess = 1 }";
    assert_warns(
        &fit(&config, "", decay),
        &[("unidentified", "`k`: it trades off with the curve `contact`")],
    );
}

#[test]
fn a_change_is_claimed_only_where_there_is_one() {
    let varying = "--set parameters.k.varying=true";
    let slowing = |day| decay(day) + 3.0 * decay(6 * day);
    for (sandbox, changes) in
        [(fit(DECAY, varying, decay), false), (fit(DECAY, varying, slowing), true)]
    {
        assert_eq!(sandbox.json("run/summary.json")["changes"][0]["changes"], changes);
        assert_eq!(sandbox.text("run/report.html").contains("The data do not show that"), !changes);
    }
}

#[test]
fn a_narrow_prior_settles_what_the_data_leave_open() {
    let config =
        DECAY.replace("-k*x", "-k*share*x") + "parameters.share = { lower = 0, guess = 1 }";
    assert_warns(&fit(&config, "", decay), &[("unidentified", "`k` and `share` separately")]);
    let sandbox = fit(&config, "--set parameters.share.prior=lognormal(0,0.2)", decay);
    assert_warns(&sandbox, &[]);
    assert!(
        sandbox.text("run/report.html").contains("add little to the prior of <code>share</code>")
    );
}

#[test]
fn a_stretch_that_is_set_aside_and_an_incomplete_last_row_are_no_plain_outliers() {
    let hump = |day| decay(day) * if (20..27).contains(&day) { 5.0 } else { 1.0 };
    let robust = format!("{DECAY}observations.x.outliers = true");
    assert_warns(&fit(&robust, "", hump), &[("misfit", "from t = 20 to t = 26")]);
    let cut_short = |day| wave(day) * if day == 55 { 0.2 } else { 1.0 };
    assert_warns(&fit(COUNTS, "", cut_short), &[("misfit", "not complete yet")]);
}
