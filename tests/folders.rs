//! What a fit writes, and what it must never lose.

use std::fs::File;

use tvmagi_run::{Config, Options, fit};

use crate::study::{with_truth, write_sets};
use crate::support::{Ran, Sandbox};

const FIT: &str = "fit decay.toml --no-sample --out run";

#[test]
fn each_run_gets_a_new_folder_with_every_file() {
    let sandbox = Sandbox::with_decay();
    for folder in ["runs/decay-1", "runs/decay-2"] {
        sandbox.run("fit decay.toml --no-sample --seed 5").succeeds().prints(folder);
    }
    let files = sandbox.list("runs/decay-2");
    for file in ["curves.csv", "kernels.safetensors", "plots", "report.html"] {
        assert!(files.contains(&file.to_owned()), "{files:?}");
    }
    assert!(!files.iter().any(|file| file.starts_with('.')), "{files:?}");
    assert!(sandbox.rows_named("runs/decay-2/constants.csv", "k")[0].covers(0.3));
    assert_eq!(sandbox.json("runs/decay-2/summary.json")["settings"]["seed"], 5);
}

#[test]
fn force_removes_stale_results_and_keeps_the_user_s_files() {
    let sandbox = Sandbox::with_decay();
    sandbox.run(&format!("{FIT} --set forecast.horizon=3")).succeeds();
    assert!(!sandbox.rows_named("run/predictions.csv", "x").is_empty());
    let own = ["run/notes.txt", "run/plots/mine.svg", "run/checkpoint/model.pt"];
    for file in own {
        sandbox.write(file, "mine");
    }
    sandbox.run(FIT).exits(2).complains("--force");
    assert!(sandbox.path("run/plots/forecast-x.svg").exists());
    sandbox.run(&format!("{FIT} --force")).succeeds();
    assert_eq!(own.map(|file| sandbox.text(file)), ["mine"; 3]);
    for stale in ["run/predictions.csv", "run/plots/forecast-x.svg", "run/.replaced"] {
        assert!(!sandbox.path(stale).exists(), "{stale}");
    }
}

#[test]
fn bad_input_leaves_and_destroys_nothing() {
    let sandbox = Sandbox::with_decay();
    // The second fault shows only once the fit has begun.
    let faults = ["--set equations.x=-kk*x", "--set equations.x=log(-k)*x"];
    for fault in faults {
        sandbox.run(&format!("fit decay.toml {fault}")).exits(2);
    }
    assert_eq!(sandbox.list("."), ["decay.csv", "decay.toml"]);
    sandbox.run(FIT).succeeds();
    let state = || (sandbox.list("run"), sandbox.list("run/plots"), sandbox.text("run/curves.csv"));
    let before = state();
    for fault in faults {
        sandbox.run(&format!("{FIT} --force {fault}")).exits(2);
        assert_eq!(state(), before);
    }
}

#[test]
fn a_second_process_is_refused_even_with_force() {
    let sandbox = Sandbox::with_decay();
    sandbox.write("run/curves.csv", "first");
    let lock = File::create(sandbox.path("run/.tvmagi.lock")).unwrap();
    lock.lock().unwrap();
    sandbox.run(&format!("{FIT} --force")).exits(2).complains("in use");
    assert_eq!(sandbox.text("run/curves.csv"), "first");
    lock.unlock().unwrap();
    sandbox.run(&format!("{FIT} --force")).succeeds();
}

#[cfg(unix)]
#[test]
fn a_file_that_does_not_fit_is_an_error_and_is_not_left_in_part() {
    let sandbox = Sandbox::with_decay();
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", &format!("trap '' XFSZ; ulimit -f 1; exec \"$0\" {FIT}")]);
    shell.arg(env!("CARGO_BIN_EXE_tvmagi")).current_dir(sandbox.path("."));
    Ran::from(shell.output().unwrap()).exits(1).complains("cannot write run/").complains("room");
    assert!(!sandbox.path("run/curves.csv").exists());
}

#[test]
fn the_library_gives_what_the_program_does() {
    let sandbox = Sandbox::with_decay();
    sandbox.run(FIT).succeeds();
    let config = Config::load(sandbox.path("decay.toml")).unwrap();
    let options = Options::default().no_sample().folder(sandbox.path("during"));
    let found = fit(&config, &config.table().unwrap(), &options).unwrap();
    found.write(sandbox.path("after")).unwrap();
    for folder in ["during", "after"] {
        assert_eq!(sandbox.text(&format!("{folder}/curves.csv")), sandbox.text("run/curves.csv"));
    }
    let written = sandbox.rows_named("run/constants.csv", "k")[0].number("mean");
    assert_eq!(found.constant("k").unwrap().mean, written);
    assert_eq!(found.curve("x").unwrap().len(), found.times().len());
    assert!(found.write(sandbox.path("run")).is_err());
}

#[test]
fn no_command_replaces_a_file_that_it_read() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("a", 0.3), ("b", 0.3)]);
    let (table, config) = (sandbox.text("sets.csv"), sandbox.text("m.toml"));
    for (input, command) in [
        ("curves.csv", "fit m.toml --where set=a --out ."),
        ("out/constants.csv", "fit m.toml --where set=a --out out/new/.."),
        ("out/plots/x.svg", "fit m.toml --where set=a --out out"),
        ("out/checkpoint/draws.bin", "fit m.toml --where set=a --out out"),
        ("series.csv", "fit m.toml --by set --out ."),
        ("out/series/b/curves.csv", "fit m.toml --by set --out out"),
        ("replicates.csv", "study m.toml --by set --out ."),
    ] {
        sandbox.write(input, &table);
        let ran = sandbox.run(&format!("{command} --data {input} --no-sample --force"));
        ran.exits(2).complains("which is an input").complains("--out");
        assert_eq!(sandbox.text(input), table, "{command}");
    }
    sandbox.run("simulate m.toml --out ./m.toml").exits(2).complains("which is an input");
    assert_eq!(sandbox.text("m.toml"), config);
    sandbox.write("summary.json", r#"{"equations": {"x": "-k*x"}, "parameters": {"k": 0.3}}"#);
    let ran = sandbox.run("fit summary.json --data sets.csv --where set=a --out . --force");
    ran.exits(2).complains("which is an input");
    sandbox.run("fit m.toml --data sets.csv --where set=a --no-sample --out . --force").succeeds();
    assert_eq!(sandbox.text("sets.csv"), table);
}

#[cfg(unix)]
#[test]
fn an_input_is_known_through_a_link() {
    let sandbox = Sandbox::with_decay();
    let table = sandbox.text("decay.csv");
    sandbox.write("run/curves.csv", &table);
    std::os::unix::fs::symlink("run/curves.csv", sandbox.path("linked.csv")).unwrap();
    sandbox.run(&format!("{FIT} --data linked.csv --force")).exits(2).complains("is an input");
    assert_eq!(sandbox.text("linked.csv"), table);
}

#[test]
fn more_draws_than_the_limit_are_refused_before_any_is_made() {
    let sandbox = Sandbox::with_decay();
    for command in
        ["fit decay.toml --draws 100000000", "check decay.toml --set sampler.draws=99999999"]
    {
        sandbox.run(command).exits(2).complains("limit of 10000000").complains("--draws");
    }
    assert_eq!(sandbox.list("."), ["decay.csv", "decay.toml"]);
    sandbox.run(FIT).succeeds();
    sandbox.run("resume run --draws 100000000").exits(2).complains("limit of 10000000");
    sandbox.run("resume run").succeeds().prints("finished");
}
