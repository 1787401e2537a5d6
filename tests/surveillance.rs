//! Counts as they are published give the right Rt with their keys, and a warning without them.

use std::f64::consts::TAU;
use std::fs;

use crate::support::{Row, Sandbox, in_repository};

/// The model that the tables were simulated from, with `R0` changing as in [`daily_r0`].
const SEIR: &str = r#"
data.file = "data.csv"
constants = { N = 1e7, ve = 0.33, vi = 0.2 }
equations = { S = "-beta*S*I/N", E = "beta*S*I/N - ve*E", I = "ve*E - vi*I" }
states.S = { positive = true, initial = "N" }
states.E = { positive = true, initial = "lognormal(5, 1)" }
states.I = { positive = true, initial = "lognormal(5, 1)" }
parameters.beta = { varying = true, lower = 0, guess = 0.3 }
definitions.R0 = "beta/vi"
observations.cases = { of = "ve*E", over = 1, noise = "negative_binomial" }
"#;

/// Day 1 is that of the first row.
fn daily_r0(day: f64) -> f64 {
    1.1 + 0.3 * (TAU * day / 100.0).cos()
}

fn table(name: &str) -> String {
    fs::read_to_string(in_repository(&format!("tests/fixtures/surveillance/{name}.csv"))).unwrap()
}

fn sandbox(table: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("model.toml", SEIR).write("data.csv", table);
    sandbox
}

/// Gives the fit's warnings.
#[track_caller]
fn fit(sandbox: &Sandbox, changes: &[&str]) -> String {
    let mut arguments = vec!["fit", "model.toml", "--no-sample", "--out", "run", "--force"];
    arguments.extend(changes.iter().flat_map(|&change| ["--set", change]));
    sandbox.run_with(&arguments).succeeds();
    sandbox.json("run/summary.json")["warnings"].to_string()
}

/// At every time, the estimate of `R0` is within `tolerance` of `truth`, or its band holds that.
#[track_caller]
fn assert_follows(sandbox: &Sandbox, truth: impl Fn(f64) -> f64, tolerance: f64) {
    let rows = sandbox.rows_named("run/curves.csv", "R0");
    let error = |row: &Row| (row.number("map") - truth(row.number("time"))).abs();
    let wrong =
        rows.iter().find(|row| error(row) > tolerance && !row.covers(truth(row.number("time"))));
    assert_eq!(wrong, None);
    let typical = rows.iter().map(error).sum::<f64>() / rows.len() as f64;
    assert!(typical < tolerance / 2.0, "the mean error is {typical}");
}

#[test]
fn a_backlog_is_named_and_does_not_steer_the_fit() {
    let sandbox = sandbox(&table("backlog-spike"));
    for (change, word) in
        [("outliers=false", "outliers = true"), ("outliers=true", "did not steer")]
    {
        let warnings = fit(&sandbox, &[&format!("observations.cases.{change}")]);
        assert!(warnings.contains("2021-03-30") && warnings.contains(word), "{warnings}");
    }
    assert_follows(&sandbox, daily_r0, 0.1);
}

#[test]
fn the_last_days_are_scaled_by_how_complete_they_are() {
    let table = table("right-truncation");
    let shares = ["20%", "50%", "70%", "85%", "95%"].into_iter().chain(std::iter::repeat("100%"));
    let mut rows: Vec<String> =
        table.lines().rev().zip(shares).map(|(row, share)| format!("{row},{share}")).collect();
    *rows.last_mut().unwrap() = "date,cases,complete".to_owned();
    rows.reverse();
    let sandbox = sandbox(&rows.join("\n"));
    assert_eq!(fit(&sandbox, &["observations.cases.scale=complete"]), "[]");
    assert_follows(&sandbox, daily_r0, 0.1);
}

#[test]
fn a_running_total_gives_the_curve_of_its_daily_counts() {
    let sandbox = sandbox(&table("cumulative-as-daily"));
    sandbox.run("check model.toml").complains("`cumulative = true`");
    assert_eq!(fit(&sandbox, &["observations.cases.cumulative=true"]), "[]");
    // The first row is only the level that the others rise from, so the model starts on day 1.
    assert_follows(&sandbox, |time| daily_r0(time + 1.0), 0.1);
}

#[test]
fn three_reports_a_week_give_the_curve_of_daily_ones() {
    let sandbox = sandbox(&table("uneven-totals"));
    sandbox.run("check model.toml").complains("`over = \"previous\"`");
    assert_eq!(fit(&sandbox, &["observations.cases.over=previous"]), "[]");
    assert_follows(&sandbox, daily_r0, 0.1);
}

#[test]
fn monthly_totals_put_the_season_at_its_dates() {
    let sandbox = sandbox(&table("monthly-labels"));
    let start = "lognormal(8, 1)";
    let starts = [format!("states.E={start}"), format!("states.I={start}")];
    fit(&sandbox, &["constants.N=1e9", "observations.cases.over=30.4", &starts[0], &starts[1]]);
    assert!(sandbox.rows_named("run/curves.csv", "R0")[0].text("date").starts_with("2015-12-31"));
    // A month's shift would be an error of up to 0.06.
    assert_follows(&sandbox, |day| 1.01 + 0.12 * (TAU * day / 365.0).sin(), 0.03);
}

#[test]
fn a_weekend_flag_scales_the_total_of_its_own_row() {
    let sandbox = sandbox(&table("weekend-input"));
    sandbox.write(
        "model.toml",
        format!("{SEIR}parameters.k = {{ lower = -1, upper = 1, guess = 0.2 }}"),
    );
    let as_input = "--set inputs.we.interpolation=step --set observations.cases.of=(1-we*k)*ve*E";
    sandbox
        .run(&format!("check model.toml --set data.from=2021-01-05 {as_input}"))
        .complains("`scale`");
    // Sundays are lower than Saturdays, which one flag cannot say.
    assert!(fit(&sandbox, &["observations.cases.scale=1 - we*k"]).contains("lowest on Sun"));
    let k = sandbox.rows_named("run/constants.csv", "k")[0].number("map");
    assert!((k - 0.48).abs() < 0.03, "{k}");
}

#[test]
fn rounded_decimal_years_fit() {
    let sandbox = sandbox(&table("input-span-rounding"));
    let model = r#"
data = { file = "data.csv", from = 1950.03 }
inputs.u = "u"
equations.x = "u - k*x"
parameters.k = 1
observations.y = { of = "x", over = 0.0383304 }
"#;
    fit(sandbox.write("model.toml", model), &[]);
    // The totals are constant, so x rests at u/k = 0.038/0.0383304.
    let k = sandbox.rows_named("run/constants.csv", "k")[0].number("map");
    assert!((k - 0.038_330_4 / 0.038).abs() < 0.002, "{k}");
}
