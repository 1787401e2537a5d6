//! `tvmagi simulate`, and the example data that it made.

use std::fs;

use crate::study::with_truth;
use crate::support::{Sandbox, in_repository};

#[test]
fn each_example_file_is_what_its_config_makes() {
    for tvmagi_run::Example { name, .. } in tvmagi_run::Example::all() {
        let config = in_repository(&format!("configs/{name}.toml"));
        let made =
            Sandbox::new().run_with(&["simulate", config.to_str().unwrap()]).succeeds().stdout;
        let kept = fs::read_to_string(in_repository(&format!("configs/data/{name}.csv"))).unwrap();
        assert_eq!(made.lines().count(), kept.lines().count(), "{name}");
        for cells in made.split([',', '\n']).zip(kept.split([',', '\n'])) {
            // Another platform's `exp` may move the last of the nine printed digits.
            match (cells.0.parse::<f64>(), cells.1.parse::<f64>()) {
                (Ok(a), Ok(b)) => assert!((a - b).abs() <= 2e-8 * b.abs(), "{name}: {cells:?}"),
                _ => assert_eq!(cells.0, cells.1, "{name}"),
            }
        }
    }
}

#[test]
fn a_seed_gives_one_table_which_its_config_reads() {
    let sandbox = Sandbox::new();
    sandbox.write("m.toml", fs::read(in_repository("configs/weekly-cases.toml")).unwrap());
    sandbox.run("simulate m.toml --seed 3 --out data/weekly-cases.csv").succeeds();
    let written = sandbox.text("data/weekly-cases.csv");
    assert_eq!(sandbox.run("simulate m.toml --seed 3").stdout, written);
    assert_ne!(sandbox.run("simulate m.toml --seed 4").stdout, written);
    sandbox.run("check m.toml").succeeds().prints("2023-07-02");
    sandbox.run("simulate m.toml --out m.toml").exits(2).complains("which is an input");
    sandbox.run("simulate m.toml --set truth=").exits(2).complains("no [truth]");
}

#[test]
fn a_report_draws_the_truth_only_for_the_configs_own_file_and_a_stale_one_is_a_warning() {
    let sandbox = with_truth();
    sandbox.run("simulate m.toml --out own.csv").succeeds();
    sandbox.write("other.csv", sandbox.text("own.csv"));
    let fit = |rest: &str| {
        let fit = format!("fit m.toml --set data.file=own.csv --no-sample --force --out f {rest}");
        (sandbox.run(&fit).succeeds(), sandbox.text("f/plots/fit-x.svg").contains("truth"))
    };
    assert!(fit("").1 && fit("--data ./own.csv").1 && !fit("--data other.csv").1);
    let (ran, is_drawn) = fit("--set truth.values.k=");
    ran.complains("`k` has no true value");
    assert!(!is_drawn);
}
