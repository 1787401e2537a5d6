//! Studies, `--by` and shards of models that have groups and events.

use crate::study::untimed;
use crate::support::{Row, Sandbox};

const MODEL: &str = r#"
data.group = "subject"
equations.x = "-k*x"
states.x = { initial = 0 }
events = [{ time = [0, 4], add = { x = "size" } }]
parameters.k = { lower = 0, guess = 0.5, groups = "pooled" }
parameters.size = { lower = 0, guess = 5 }
observations.x = { noise = "lognormal" }

[truth]
groups = 4
times = [1, 2, 4, 5, 7]
sigma = 0.02
values = { k = { typical = 0.3, spread = 0.3 }, size = 10 }
"#;

fn with_model() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("m.toml", MODEL);
    sandbox
}

#[test]
fn a_study_scores_the_typical_value_the_spread_and_each_group_against_its_own_truth() {
    let sandbox = with_model();
    let listed = "--set truth.values.k=[0.2,0.3,0.4,0.5]";
    sandbox
        .run(&format!("study m.toml {listed} --replicates 1 --no-sample --out listed"))
        .succeeds();
    let score = |folder: &str, quantity: &str, metric: &str| {
        let rows = sandbox.csv(&format!("{folder}/replicates.csv"));
        let is_it = |row: &Row| (row.text("quantity"), row.text("metric")) == (quantity, metric);
        rows.into_iter().find(is_it).unwrap_or_else(|| panic!("no {metric} of {quantity}"))
    };
    let fit_again = |folder: &str, flags: &str| {
        let seed = score(folder, "size", "rmse").text("seed").to_owned();
        sandbox.run(&format!("simulate m.toml {flags} --seed {seed} --out one.csv")).succeeds();
        let fit = format!("fit m.toml --data one.csv --seed {seed} --no-sample --force --out f");
        sandbox.run(&fit).succeeds();
    };
    fit_again("listed", listed);
    let rates = sandbox.rows_named("f/constants.csv", "k");
    let errors =
        rates[1..].iter().zip([0.2, 0.3, 0.4, 0.5]).map(|(k, real)| k.number("map") - real);
    let expected = (errors.map(|error| error * error).sum::<f64>() / 4.0).sqrt();
    assert!((score("listed", "k[groups]", "rmse").number("value") - expected).abs() < 1e-12);

    sandbox.run("study m.toml --replicates 1 --no-sample --out drawn").succeeds();
    fit_again("drawn", "");
    for name in ["k", "spread[k]"] {
        let error = (sandbox.rows_named("f/constants.csv", name)[0].number("map") - 0.3).abs();
        assert!((score("drawn", name, "rmse").number("value") - error).abs() < 1e-12, "{name}");
    }
    // Against the wrong subject, or the wrong side of a dose, these would be far larger.
    assert!(score("drawn", "k[groups]", "rmse").number("value") < 0.02);
    for metric in ["rmse", "trajectory_rmse"] {
        assert!(score("drawn", "x[groups]", metric).number("value") < 0.3, "{metric}");
    }
}

#[test]
fn a_study_refuses_by_name_what_it_cannot_do_with_groups() {
    let sandbox = with_model();
    let study = "study m.toml --replicates 1 --no-sample";
    sandbox.run(&format!("{study} --methods rk4,ekf")).exits(2).complains("`data.group`");
    sandbox.run(&format!("{study} --methods tvmagi-paper")).exits(2).complains("group");
    (sandbox.run(&format!("{study} --methods all")).succeeds())
        .prints("tvmagi-paper (does not apply)")
        .prints("ukf (does not apply)");
    write_trials(&sandbox);
    sandbox.run(&format!("{study} --data trials.csv --by trial")).exits(2).complains("at random");
}

/// Writes `trials.csv`, with the trials `A` and `B` of four subjects each.
fn write_trials(sandbox: &Sandbox) {
    let mut table = String::from("trial,t,subject,x\n");
    for (seed, trial) in ["A", "B"].into_iter().enumerate() {
        let made = sandbox.run(&format!("simulate m.toml --seed {seed}")).succeeds().stdout;
        table.extend(made.lines().skip(1).map(|row| format!("{trial},{row}\n")));
    }
    sandbox.write("trials.csv", table);
}

#[test]
fn each_series_has_its_own_groups_and_their_shards_merge() {
    let sandbox = with_model();
    write_trials(&sandbox);
    let fit = "fit m.toml --data trials.csv --no-sample";
    sandbox.run(&format!("{fit} --by trial --out whole")).succeeds().prints("spread[k]");
    sandbox.run(&format!("{fit} --where trial=B --out one")).succeeds();
    let key = |row: &Row| [row.text("group"), row.text("map")].map(String::from);
    let stacked = sandbox.rows_named("whole/constants.csv", "k");
    let stacked: Vec<_> = stacked.iter().filter(|row| row.text("trial") == "B").map(key).collect();
    assert_eq!(
        stacked,
        sandbox.rows_named("one/constants.csv", "k").iter().map(key).collect::<Vec<_>>()
    );
    assert_eq!(stacked.len(), 5);

    for shard in 1..=2 {
        sandbox.run(&format!("{fit} --by trial --shard {shard}/2 --out p{shard}")).succeeds();
    }
    sandbox.run("merge p1 p2 --out merged").succeeds();
    for file in ["curves.csv", "constants.csv", "fitted.csv"] {
        assert_eq!(
            untimed(&sandbox, &format!("merged/{file}")),
            untimed(&sandbox, &format!("whole/{file}"))
        );
    }
}
