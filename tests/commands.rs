//! The program's manners: flags, streams, exit codes and examples.

use std::io;

use crate::support::{Ran, Sandbox};

#[test]
fn every_example_is_written_checked_and_fitted() {
    let sandbox = Sandbox::new();
    let listing = sandbox.run("example").succeeds().stdout;
    let names: Vec<&str> =
        listing.lines().map_while(|line| line.split_whitespace().next()).collect();
    assert_eq!(names.len(), 9, "{listing}");
    for name in names {
        let fit = format!("fit {name}.toml");
        sandbox.run(&format!("example {name}")).succeeds().prints(&format!("tvmagi {fit}\n"));
        sandbox.run(&format!("check {name}.toml")).succeeds().prints("\nGrid");
        sandbox.run(&format!("{fit} --no-sample")).succeeds().prints("report.html");
        let folder = format!("runs/{name}-1");
        assert!(sandbox.text(&format!("{folder}/report.html")).contains("<svg"));
        for row in sandbox.csv(&format!("{folder}/curves.csv")) {
            assert!(
                row.number("mean").is_finite() && row.number("lower") <= row.number("upper"),
                "{row:?}"
            );
        }
    }
}

#[test]
fn an_example_overwrites_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("data/hiv.csv", "mine").run("example hiv").exits(2).complains("data/hiv.csv");
    assert_eq!(sandbox.text("data/hiv.csv"), "mine");
    assert_eq!(sandbox.list("."), ["data"]);
    sandbox.run("example serid").exits(2).complains("seird");
}

#[test]
fn check_fits_and_writes_nothing() {
    let sandbox = Sandbox::with_decay();
    sandbox.run("check decay.toml --set fit.level=2").succeeds().prints("Grid: 23 points");
    assert_eq!(sandbox.list("."), ["decay.csv", "decay.toml"]);
}

#[test]
fn flags_out_of_range_are_bad_input() {
    let sandbox = Sandbox::with_decay();
    for flag in ["--threads 0", "--chains 0", "--draws 1", "--device gpu", "--backend fast"] {
        let name = flag.split(' ').next().unwrap();
        sandbox.run(&format!("fit decay.toml {flag}")).exits(2).complains(name);
    }
    sandbox.run("fit decay.toml --device cuda --backend fused").exits(2).complains("graph");
    assert_eq!(sandbox.list("."), ["decay.csv", "decay.toml"]);
}

#[cfg(not(feature = "cuda"))]
#[test]
fn a_cpu_build_refuses_cuda_and_says_how_to_rebuild() {
    Sandbox::with_decay()
        .run("fit decay.toml --device cuda:1")
        .exits(2)
        .complains("--features cuda");
}

#[test]
fn warnings_fail_only_under_strict_and_outlast_quiet() {
    let sandbox = Sandbox::with_decay();
    let clean = sandbox.run("fit decay.toml --no-sample --strict --quiet").succeeds();
    assert_eq!((&*clean.stdout, &*clean.stderr), ("", ""));
    // An empty first row leaves it unclear when `initial` holds.
    sandbox.write("decay.csv", sandbox.text("decay.csv").replace("t,x\n", "t,x\n-1,\n"));
    let doubtful = "fit decay.toml --no-sample --set states.x.initial=10";
    sandbox.run(doubtful).succeeds().complains("warning: ");
    let strict = sandbox.run(&format!("{doubtful} --strict --quiet --out strict")).exits(3);
    let summary = sandbox.json("strict/summary.json");
    strict.complains(summary["warnings"][0].as_str().unwrap());
    assert_eq!(summary["concerns"][0], "data");
}

#[cfg(unix)]
#[test]
fn a_signal_stops_a_fit_with_130() {
    for signal in ["INT", "TERM"] {
        let sandbox = Sandbox::with_decay();
        let mut fit = sandbox.command(&["fit", "decay.toml", "--out", "run"]);
        let mut child = fit.args(["--set", "sampler.warmup=100000000"]).spawn().unwrap();
        // The folder is made after the signals are caught.
        while !sandbox.path("run").exists() && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        let kill = format!("kill -s {signal} {}", child.id());
        std::process::Command::new("sh").args(["-c", &kill]).status().unwrap();
        Ran::from(child.wait_with_output().unwrap()).exits(130).complains("interrupted");
        assert!(!sandbox.path("run/summary.json").exists());
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let sandbox = Sandbox::with_decay();
    let fit = ["fit", "decay.toml", "--no-sample", "--out", "run"];
    for arguments in [&["completions", "bash"][..], &["example"], &["--help"], &fit] {
        let (reader, writer) = io::pipe().unwrap();
        drop(reader);
        let ran = Ran::from(sandbox.command(arguments).stdout(writer).output().unwrap());
        assert!(!ran.succeeds().stderr.contains("pipe"));
    }
    assert!(sandbox.path("run/summary.json").exists());
}

#[test]
fn colour_is_for_terminals_and_yields_to_no_color() {
    let sandbox = Sandbox::new();
    let is_coloured = |variables: &[&str]| {
        let mut command = sandbox.command(&["check", "missing.toml"]);
        command.env_remove("NO_COLOR").envs(variables.iter().map(|name| (name, "1")));
        Ran::from(command.output().unwrap()).exits(2).stderr.contains('\u{1b}')
    };
    assert!(is_coloured(&["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&[]) && !is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        Sandbox::new().run(&format!("completions {shell}")).succeeds().prints("no-sample");
    }
}
