//! `tvmagi study`.

use std::fs;
use std::process::Child;
use std::thread::sleep;
use std::time::Duration;

use crate::support::{Ran, Row, Sandbox, in_repository};

/// Holds `m.toml`: a decay at the rate 0.3, with a truth.
pub fn with_truth() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("m.toml", fs::read(in_repository("tests/fixtures/truth.toml")).unwrap());
    sandbox
}

/// Writes `sets.csv`, whose column `set` names decays at these rates.
pub fn write_sets(sandbox: &Sandbox, sets: &[(&str, f64)]) {
    let mut table = String::from("set,t,x\n");
    for (seed, (name, rate)) in sets.iter().enumerate() {
        let made =
            sandbox.run(&format!("simulate m.toml --seed {seed} --set truth.values.k={rate}"));
        table.extend(
            made.succeeds().stdout.lines().skip(1).map(|row| format!("\"{name}\",{row}\n")),
        );
    }
    sandbox.write("sets.csv", table);
}

/// A table's lines, but those of timings.
pub fn untimed(sandbox: &Sandbox, file: &str) -> Vec<String> {
    sandbox
        .text(file)
        .lines()
        .filter(|line| !line.contains(",seconds,"))
        .map(String::from)
        .collect()
}

/// The rows of one method, quantity and metric, given with spaces between.
fn rows(sandbox: &Sandbox, file: &str, key: &str) -> Vec<Row> {
    let mut rows = sandbox.csv(file);
    rows.retain(|row| ["method", "quantity", "metric"].map(|c| row.text(c)).join(" ") == key);
    rows
}

#[test]
fn a_replicate_scores_what_simulate_and_fit_give_at_its_seed() {
    let sandbox = with_truth();
    sandbox.run("study m.toml --replicates 3 --no-sample --out s").succeeds().prints("coverage");
    let errors = rows(&sandbox, "s/replicates.csv", "tvmagi k rmse");
    let seed = errors[1].text("seed");
    sandbox.run(&format!("simulate m.toml --seed {seed} --out one.csv")).succeeds();
    sandbox.run(&format!("fit m.toml --data one.csv --seed {seed} --no-sample --out f")).succeeds();
    let k = &sandbox.rows_named("f/constants.csv", "k")[0];
    let score = |key| rows(&sandbox, "s/replicates.csv", key)[1].number("value");
    assert!((score("tvmagi k rmse") - (k.number("map") - 0.3).abs()).abs() < 1e-12);
    assert!((score("tvmagi k width") - (k.number("upper") - k.number("lower"))).abs() < 1e-12);
    assert_eq!(score("tvmagi k coverage"), f64::from(k.covers(0.3)));

    let values: Vec<f64> = errors.iter().map(|row| row.number("value")).collect();
    let mean = values.iter().sum::<f64>() / 3.0;
    let sd = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / 2.0).sqrt();
    let row = &rows(&sandbox, "s/metrics.csv", "tvmagi k rmse")[0];
    assert!((row.number("mean") - mean).abs() + (row.number("sd") - sd).abs() < 1e-12 && sd > 0.0);
    assert!(sandbox.text("s/metrics.csv").starts_with("method,quantity,metric,mean,sd,n,failed\n"));
    for key in ["x trajectory_rmse", "log(x) trajectory_rmse", "sigma[x] rmse", "fit seconds"] {
        assert_eq!(rows(&sandbox, "s/metrics.csv", &format!("tvmagi {key}"))[0].text("n"), "3");
    }
    assert!(sandbox.text("s/report.html").contains("tvmagi-k.svg"));
}

#[test]
fn sampling_adds_the_mean_and_the_diagnostics_and_a_horizon_the_forecast() {
    let sandbox = with_truth();
    let study =
        "study m.toml --replicates 2 --chains 2 --draws 50 --set forecast.horizon=3 --out s";
    sandbox.run(study).succeeds().prints("R-hat < 1.01");
    for key in ["k mean_rmse", "x mean_rmse", "x coverage", "forecast[x] coverage"] {
        assert_eq!(rows(&sandbox, "s/metrics.csv", &format!("tvmagi {key}"))[0].text("n"), "2");
    }
    assert!(rows(&sandbox, "s/replicates.csv", "tvmagi fit max_rhat")[0].number("value") > 0.9);
}

#[test]
fn a_study_opens_with_its_result_and_overlays_the_methods() {
    let sandbox = with_truth();
    let ran = sandbox.run("study m.toml --replicates 3 --no-sample --methods tvmagi,enkf --out s");
    let mean = |key: &str| rows(&sandbox, "s/metrics.csv", key)[0].number("mean");
    let best = if mean("tvmagi k rmse") < mean("enkf k rmse") { "tvmagi" } else { "enkf" };
    let held = format!("hold the true `k` {:.0}% of the time", 100.0 * mean("tvmagi k coverage"));
    ran.succeeds().prints(&format!("{best} has the smallest error for `k`")).prints(&held);
    let page = sandbox.text("s/report.html");
    assert!(page.split("<h2>").nth(1).unwrap().starts_with(&format!("{best} has the smallest")));
    let plot = sandbox.text("s/plots/methods-k.svg");
    assert!(["tvmagi", "enkf", "truth"].iter().all(|label| plot.contains(label)));
}

#[test]
fn a_sweep_adds_a_column_and_changes_what_it_names() {
    let sandbox = with_truth();
    let study = "study m.toml --replicates 2 --no-sample --out s --sweep";
    sandbox.run(&format!("{study} fit.levle=1,2")).exits(2).complains("did you mean `level`?");
    sandbox.run(&format!("{study} truth.sigma=0.01,0.1")).succeeds();
    let errors = rows(&sandbox, "s/metrics.csv", "tvmagi x trajectory_rmse");
    assert_eq!([0, 1].map(|row| errors[row].text("truth.sigma")), ["0.01", "0.1"]);
    assert!(errors[1].number("mean") > 3.0 * errors[0].number("mean"));
}

#[test]
fn a_failed_replicate_is_counted_and_a_method_that_does_not_apply_is_named() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("a", 0.3), ("b", 0.3), ("c", 0.3)]);
    sandbox.write("sets.csv", sandbox.text("sets.csv") + "b,11,lots\n");
    let study = "study m.toml --data sets.csv --by set --no-sample --force --out s";
    (sandbox.run(&format!("{study} --methods tvmagi,ekf")).succeeds())
        .complains("1 of 3 fits failed")
        .complains("`lots`");
    for key in ["tvmagi k rmse", "ekf k rmse"] {
        let row = &rows(&sandbox, "s/metrics.csv", key)[0];
        assert_eq!([row.text("n"), row.text("failed")], ["2", "1"]);
    }
    assert_eq!(rows(&sandbox, "s/replicates.csv", "ekf fit ")[0].text("replicate"), "b");

    let curved = "--replicates 1 --set parameters.k.varying=true --set equations.x=-k^2*x";
    sandbox.run(&format!("{study} {curved} --methods ele")).exits(2).complains("linear");
    (sandbox.run(&format!("{study} {curved} --methods ele,ekf")).succeeds())
        .prints("ele (does not apply)")
        .complains("linear");
    assert_eq!(rows(&sandbox, "s/metrics.csv", "ekf k rmse")[0].text("failed"), "0");
    sandbox.run(&format!("{study} --replicates 4")).exits(2).complains("the table has 3");
    sandbox.run(&format!("{study} --methods ekg")).exits(2).complains("did you mean `ekf`?");
    sandbox.run("study m.toml --data sets.csv").exits(2).complains("needs --by");
}

/// Starts a command, and returns once `file` exists.
pub fn start_until(sandbox: &Sandbox, arguments: &str, file: &str) -> Child {
    let mut child = sandbox.command(&arguments.split(' ').collect::<Vec<_>>()).spawn().unwrap();
    while !sandbox.path(file).exists() && child.try_wait().unwrap().is_none() {
        sleep(Duration::from_millis(2));
    }
    child
}

#[test]
fn a_killed_study_goes_on_to_the_same_result_and_another_study_is_refused() {
    let sandbox = with_truth();
    let study = "study m.toml --replicates 8 --no-sample --methods tvmagi,ekf";
    sandbox.run(&format!("{study} --out whole")).succeeds();

    let again = format!("{study} --threads 1 --out s");
    let mut child = start_until(&sandbox, &again, "s/records/2.json");
    child.kill().unwrap();
    child.wait().unwrap();
    // A record holds a timing, so one that was made again would differ.
    let first = sandbox.text("s/records/0.json");
    sandbox.write("s/records/1.json", "{\"seed\":");
    sandbox.run(&again).succeeds().complains("going on");
    assert_eq!(sandbox.text("s/records/0.json"), first);
    for table in ["metrics.csv", "replicates.csv"] {
        assert_eq!(
            untimed(&sandbox, &format!("s/{table}")),
            untimed(&sandbox, &format!("whole/{table}"))
        );
    }

    sandbox.run(&format!("{again} --seed 5")).exits(2).complains("its seed (0 against 5)");
    sandbox
        .write("m.toml", sandbox.text("m.toml").replace("0.02", "0.03"))
        .write("s/notes", "mine");
    sandbox.run(&again).exits(2).complains("differs in its config");
    sandbox.run("study m.toml --replicates 1 --no-sample --out s --force").succeeds();
    assert_eq!(sandbox.list("s/records"), ["0.json"]);
    assert_eq!(sandbox.list("s/plots"), ["tvmagi-k.svg", "tvmagi-x.svg"]);
    assert_eq!(sandbox.text("s/notes"), "mine");
}

#[cfg(unix)]
#[test]
fn an_interrupted_study_says_how_to_go_on_and_records_no_failure() {
    let sandbox = with_truth();
    let child = start_until(
        &sandbox,
        "study m.toml --replicates 9999 --no-sample",
        "runs/m-1/records/0.json",
    );
    std::process::Command::new("kill").arg(child.id().to_string()).status().unwrap();
    Ran::from(child.wait_with_output().unwrap()).exits(130).complains("--out runs/m-1");
    for record in sandbox.list("runs/m-1/records") {
        assert!(!sandbox.text(&format!("runs/m-1/records/{record}")).contains("failed"));
    }
}
