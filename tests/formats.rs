//! Frozen checkpoints, which every later release must resume, extend and export.
//!
//! Those of format 1 were written by release 0.1.0, and can never be written again. Beside most are
//! the config and the table that it was given, the tables that it wrote, and in `extended.csv` the
//! constants that it found when it extended the run to 2,000 draws a chain.

use std::fs;

use crate::support::{Sandbox, in_repository};

/// Holds the fixture's files in `run/checkpoint`, where those that are no part of one do no harm.
fn with_checkpoint(fixture: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    for entry in fs::read_dir(in_repository("tests/fixtures").join(fixture)).unwrap().flatten() {
        let name = format!("run/checkpoint/{}", entry.file_name().display());
        sandbox.write(&name, fs::read(entry.path()).unwrap());
    }
    sandbox
}

#[track_caller]
fn resume(sandbox: &Sandbox, flags: &str) {
    let stored = fs::read(sandbox.path("run/checkpoint/draws.bin")).unwrap();
    let ran = sandbox.run(&format!("resume run {flags}")).succeeds();
    assert!(!ran.stderr.contains("damaged"), "{}", ran.stderr);
    assert!(fs::read(sandbox.path("run/checkpoint/draws.bin")).unwrap().starts_with(&stored));
}

/// The fixture is of `fit decay.toml --chains 2 --draws 4 --set fit.level=1`.
#[test]
fn a_run_of_format_1_is_extended_again_after_its_files_have_changed_format() {
    let sandbox = with_checkpoint("checkpoint-1");
    resume(&sandbox, "--draws 100");
    fs::remove_file(sandbox.path("run/checkpoint/kernels.safetensors")).unwrap();
    sandbox.run("resume run --draws 200").succeeds().complains("computed again");
    assert!(sandbox.text("run/checkpoint/map.jsonl").starts_with("{\"format_version\":2"));
    resume(&sandbox, "--draws 300");
    assert!(sandbox.rows_named("run/constants.csv", "k")[0].covers(0.3));
}
