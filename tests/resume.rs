//! Checkpoints: whatever stops a run, `resume` ends with the bytes of a run that never stopped.

use std::fs;
use std::process::Child;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::support::{Ran, Sandbox, in_repository};

const FIT: &str =
    "fit decay.toml --chains 4 --set sampler.checkpoint_seconds=0 --set forecast.horizon=2";
const NEWEST: &str = "run/checkpoint/sampler.jsonl";

fn results(sandbox: &Sandbox, folder: &str) -> Vec<Vec<u8>> {
    let files = [
        "draws.safetensors",
        "sample_stats.safetensors",
        "curves.csv",
        "constants.csv",
        "predictions.csv",
    ];
    files.map(|file| fs::read(sandbox.path(folder).join(file)).unwrap()).into()
}

/// `run` has the results of a fit with these flags that was never stopped.
#[track_caller]
fn assert_as_if_unbroken(sandbox: &Sandbox, flags: &str) {
    sandbox
        .run(&format!("{FIT} {flags} --set sampler.checkpoint_seconds=30 --out whole"))
        .succeeds();
    assert!(results(sandbox, "run") == results(sandbox, "whole"));
    let [run, whole] =
        ["run", "whole"].map(|folder| sandbox.json(&format!("{folder}/summary.json")));
    assert_eq!((&run["diagnostics"], &run["sampler"]), (&whole["diagnostics"], &whole["sampler"]));
}

fn fitted(flags: &str) -> Sandbox {
    let sandbox = Sandbox::with_decay();
    sandbox.run(&format!("{FIT} {flags} --out run")).succeeds();
    sandbox
}

fn spawn(sandbox: &Sandbox, arguments: &str) -> Child {
    sandbox.command(&arguments.split(' ').collect::<Vec<_>>()).spawn().unwrap()
}

fn wait_for(sandbox: &Sandbox, file: &str, child: &mut Child) {
    while !sandbox.path(file).exists() {
        assert!(child.try_wait().unwrap().is_none(), "it ended without writing {file}");
        sleep(Duration::from_millis(1));
    }
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_with_the_same_bytes() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for flags in ["--draws 2000", "--seed 1"] {
        let (sandbox, began) = (Sandbox::with_decay(), Instant::now());
        sandbox.run(&format!("{FIT} {flags} --out timed")).succeeds();
        let (mut longest, mut kills) = (began.elapsed() / 50, 0);
        let mut child = spawn(&sandbox, &format!("{FIT} {flags} --out run"));
        wait_for(&sandbox, "run/checkpoint/run.jsonl", &mut child);
        loop {
            sleep(longest.mul_f64(rng.random()));
            child.kill().unwrap();
            let ran = Ran::from(child.wait_with_output().unwrap());
            assert!(!ran.stderr.contains("damaged"), "{}", ran.stderr);
            if ran.code.is_some() {
                ran.succeeds();
                break;
            }
            (longest, kills) = (longest.mul_f64(1.15), kills + 1);
            child = spawn(&sandbox, &format!("resume run --threads {}", 1 + kills % 3));
        }
        assert!(kills >= 3, "only {kills} kills");
        assert_as_if_unbroken(&sandbox, flags);
    }
}

#[cfg(unix)]
#[test]
fn a_signal_saves_a_checkpoint_and_a_second_process_is_kept_out() {
    for (signal, flags) in
        [("INT", "--draws 10 --set sampler.warmup=40000"), ("TERM", "--draws 10000")]
    {
        let sandbox = Sandbox::with_decay();
        let mut child = spawn(
            &sandbox,
            &format!("{FIT} {flags} --set sampler.checkpoint_seconds=1e6 --out run"),
        );
        let id = child.id();
        let send = |signal: &str| {
            let kill = std::process::Command::new("sh")
                .args(["-c", &format!("kill -{signal} {id}")])
                .status();
            assert!(kill.unwrap().success());
        };
        wait_for(&sandbox, "run/checkpoint/draws.bin", &mut child);
        send("STOP");
        let second = sandbox.run("resume run");
        let was_saved = sandbox.path(NEWEST).exists();
        [signal, "CONT"].into_iter().for_each(send);
        Ran::from(child.wait_with_output().unwrap()).exits(130).complains("tvmagi resume run");
        second.exits(2).complains("in use");
        assert!(!was_saved && sandbox.path(NEWEST).exists());
        sandbox.run("resume run").succeeds();
        assert_as_if_unbroken(&sandbox, flags);
    }
}

#[test]
fn a_finished_run_is_left_alone_or_extended_from_its_folder_alone() {
    let sandbox = fitted("--draws 50");
    let elsewhere = Sandbox::new();
    fs::rename(sandbox.path("run"), elsewhere.path("moved")).unwrap();
    let written = || fs::metadata(elsewhere.path("moved/curves.csv")).unwrap().modified().unwrap();
    let before = written();
    for arguments in ["resume moved", "resume moved --draws 50"] {
        elsewhere.run(arguments).succeeds().prints("finished");
    }
    elsewhere.run("resume moved --draws 20").exits(2).complains("fewer than the 50");
    assert_eq!(written(), before);
    elsewhere.run("resume moved --draws 131").succeeds().prints("131 draws");
    elsewhere.run("resume moved").succeeds().prints("finished");
    fs::rename(elsewhere.path("moved"), sandbox.path("run")).unwrap();
    assert_as_if_unbroken(&sandbox, "--draws 131");
}

#[test]
fn a_run_without_draws_is_sampled_only_on_request() {
    let sandbox = fitted("--no-sample");
    sandbox.run("resume run").succeeds().prints("finished");
    sandbox.run("export run").exits(2).complains("--draws");
    sandbox.run("resume run --draws 30").succeeds();
    assert_as_if_unbroken(&sandbox, "--draws 30");
}

#[test]
fn results_that_were_not_all_written_are_written_again_with_the_truth() {
    let (sandbox, config) = (Sandbox::new(), in_repository("configs/seird.toml"));
    sandbox.run_with(&["fit", config.to_str().unwrap(), "--draws", "5", "--out", "run"]).succeeds();
    let (report, summary) = (sandbox.text("run/report.html"), sandbox.text("run/summary.json"));
    for file in ["report.html", "summary.json", "draws.safetensors"] {
        fs::remove_file(sandbox.path("run").join(file)).unwrap();
    }
    sandbox.run("resume run").succeeds();
    assert!(
        sandbox.text("run/report.html") == report && sandbox.path("run/draws.safetensors").exists()
    );
    assert_eq!(sandbox.text("run/summary.json"), summary);
    assert!(sandbox.path("run/checkpoint/truth.jsonl").exists());
}

#[test]
fn a_run_keeps_its_backend_unless_it_is_given_another() {
    for backend in ["graph", "backprop"] {
        let flags = format!("--backend {backend} --set sampler.warmup=30");
        let sandbox = fitted(&format!("--draws 5 {flags}"));
        sandbox.run("resume run --draws 10").succeeds();
        assert_as_if_unbroken(&sandbox, &format!("--draws 10 {flags}"));
        sandbox.run("resume run --draws 200 --backend fused").succeeds();
        assert!(sandbox.rows_named("run/constants.csv", "k")[0].covers(0.3));
    }
}

#[test]
fn what_is_damaged_is_made_again_from_what_came_before() {
    for (file, cure) in [
        ("sampler.jsonl", "previous checkpoint"),
        ("draws.bin", "sampling began again"),
        ("kernels.safetensors", "computed again"),
        ("map.jsonl", "found again"),
    ] {
        let (sandbox, path) = (fitted("--draws 100"), format!("run/checkpoint/{file}"));
        let mut bytes = fs::read(sandbox.path(&path)).unwrap();
        // One digit for another, which leaves JSON that parses.
        let start = (bytes.len() / 3).min(300);
        *bytes.iter_mut().skip(start).find(|byte| byte.is_ascii_digit()).unwrap() ^= 1;
        sandbox.write(&path, bytes);
        sandbox.run("resume run --draws 150").succeeds().complains(file).complains(cure);
        assert_as_if_unbroken(&sandbox, "--draws 150");
    }
}

#[test]
fn a_checkpoint_that_cannot_be_used_is_refused_clearly() {
    let sandbox = fitted("--draws 10");
    sandbox.run("resume nowhere").exits(2).complains("no folder");
    sandbox.run("resume .").exits(2).complains("no checkpoint");
    let newer = sandbox.text(NEWEST).replacen("\"format_version\":2", "\"format_version\":3", 1);
    sandbox.write(NEWEST, &newer).run("resume run --draws 20").exits(2).complains("newer");
    assert_eq!(sandbox.text(NEWEST), newer);
    sandbox.write("run/checkpoint/run.jsonl", "{").run("resume run").exits(2).complains("damaged");
}

#[cfg(unix)]
#[test]
fn a_full_disk_is_an_error_that_loses_nothing() {
    let sandbox = fitted("--draws 20");
    let before = results(&sandbox, "run");
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", "ulimit -f 400; exec \"$0\" resume run --draws 2000"]);
    shell.arg(env!("CARGO_BIN_EXE_tvmagi")).current_dir(sandbox.path("."));
    Ran::from(shell.output().unwrap()).exits(1).complains("draws.bin").complains("room");
    assert!(results(&sandbox, "run") == before);
    let ran = sandbox.run("resume run").succeeds();
    assert!(!ran.stderr.contains("damaged"), "{}", ran.stderr);
    assert_as_if_unbroken(&sandbox, "--draws 2000");
}
