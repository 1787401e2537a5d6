//! Frozen checkpoints, which every later release must resume, extend and export.
//!
//! Those of format 1 were written by release 0.1.0, and must never be written again. Beside most
//! are the tables that it wrote, and in `extended.csv` the constants that it found when it extended
//! the run to 2,000 draws a chain. `scripts/freeze_checkpoints.py` wrote those of format 2 alike.

use std::fs;

use crate::support::{Row, Sandbox, in_repository};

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

/// The stored point and draws give the tables that were frozen with them.
fn assert_same_tables(sandbox: &Sandbox) {
    let end = sandbox.json("run/summary.json")["data"]["end"].as_f64().unwrap();
    for table in ["constants.csv", "curves.csv"] {
        let [found, frozen] =
            ["run", "run/checkpoint"].map(|f| sandbox.csv(&format!("{f}/{table}")));
        assert_eq!(found.len(), frozen.len(), "{table}");
        for (found, frozen) in found.iter().zip(&frozen) {
            let is_within =
                |column, gap: f64| (found.number(column) - frozen.number(column)).abs() <= gap;
            let is_equal = |column| is_within(column, 1e-6 * frozen.number(column).abs());
            // The MAP's forecast is not stored, but is integrated anew by today's solver.
            let is_forecast = table == "curves.csv" && frozen.number("time") > end;
            let has_map =
                is_equal("map") || is_forecast && is_within("map", 0.1 * frozen.number("sd"));
            let is_same =
                found.text("name") == frozen.text("name") && is_equal("mean") && is_equal("sd");
            assert!(is_same && has_map, "{found:?} for {frozen:?}");
        }
    }
}

/// New draws come from the posterior that the old ones did, and all are exported.
fn assert_extends(sandbox: &Sandbox) {
    resume(sandbox, "--draws 400");
    let found = sandbox.csv("run/constants.csv");
    let is_grouped = sandbox.text("run/constants.csv").contains(",group\n");
    let is_shared = |row: &Row| is_grouped && row.text("group").is_empty();
    for (found, frozen) in found.iter().zip(sandbox.csv("run/checkpoint/extended.csv")) {
        let shift = (found.number("mean") - frozen.number("mean")) / frozen.number("sd");
        let widening = found.number("sd") / frozen.number("sd");
        // A spread among three groups has so long a tail that these draws cannot tell its sd.
        let has_tail = ["k", "spread[k]"].contains(&frozen.text("name")) && is_shared(&frozen);
        assert_eq!(found.text("name"), frozen.text("name"));
        assert!(shift.abs() < 0.3, "{found:?} for {frozen:?}");
        assert!(has_tail || (0.7..1.4).contains(&widening), "{found:?} for {frozen:?}");
    }
    sandbox.run("export run").succeeds().prints("2 chains of 400 draws");
}

#[test]
fn finished_runs_give_their_tables_again_and_are_extended() {
    for fixture in ["1-curve", "1-hidden", "1-counts", "2/doses", "2/reports", "2/regions"] {
        let sandbox = with_checkpoint(&format!("checkpoint-{fixture}"));
        resume(&sandbox, "");
        assert_same_tables(&sandbox);
        assert_extends(&sandbox);
    }
}

#[test]
fn runs_by_the_paper_s_recipe_are_extended() {
    for fixture in ["checkpoint-1-paper", "checkpoint-2/paper"] {
        let sandbox = with_checkpoint(fixture);
        resume(&sandbox, "");
        assert_same_tables(&sandbox);
        resume(&sandbox, "--draws 20");
        sandbox.run("export run").succeeds().prints("of 20 draws");
    }
}

#[test]
fn runs_that_were_stopped_in_warm_up_go_on() {
    for fixture in ["checkpoint-1-warming", "checkpoint-2/warming"] {
        assert_extends(&with_checkpoint(fixture));
    }
}

#[test]
fn a_batch_that_was_stopped_before_its_first_fit_goes_on() {
    let sandbox = with_checkpoint("checkpoint-2/series");
    sandbox.write("run/batch.json", sandbox.text("run/checkpoint/batch.json"));
    sandbox.run("resume run").succeeds().complains("0 of 3 series are done");
    let rates = sandbox.rows_named("run/constants.csv", "k");
    assert!((0..3).all(|at| (rates[at].number("map") - [0.2, 0.3, 0.4][at]).abs() < 0.03));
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
