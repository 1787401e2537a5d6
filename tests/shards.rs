//! `--shard` and `tvmagi merge`.

use std::fs;

use crate::study::{untimed, with_truth, write_sets};
use crate::support::{Sandbox, in_repository};

/// Runs `command` whole and in three shards, and compares `files` with those of the merge.
fn assert_merge_equals_whole(sandbox: &Sandbox, command: &str, files: &[&str]) {
    sandbox.run(&format!("{command} --out whole")).succeeds();
    for index in 1..=3 {
        sandbox.run(&format!("{command} --shard {index}/3 --threads 1 --out p{index}")).succeeds();
    }
    sandbox.run("merge p3 p1 p2 --out merged").succeeds();
    assert_eq!(sandbox.list("merged"), sandbox.list("whole"));
    for file in files {
        let [merged, whole] = ["merged", "whole"].map(|f| untimed(sandbox, &format!("{f}/{file}")));
        assert!(merged == whole && !whole.is_empty(), "{file}");
    }
}

#[test]
fn the_shards_of_a_study_merge_into_the_unsharded_one() {
    let study =
        "study m.toml --replicates 2 --methods tvmagi,enkf --sweep fit.level=1,2 --no-sample";
    let files = ["metrics.csv", "replicates.csv", "batch.json", "plots/enkf-2-k.svg"];
    assert_merge_equals_whole(&with_truth(), study, &files);
}

#[test]
fn the_shards_of_series_merge_into_the_unsharded_fit_even_if_one_is_empty() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("a", 0.2), ("A", 0.4)]);
    let files =
        ["curves.csv", "constants.csv", "series.csv", "report.html", "series/A-2/curves.csv"];
    let fit = "fit m.toml --data sets.csv --by set --chains 2 --draws 20 --set sampler.warmup=20";
    assert_merge_equals_whole(&sandbox, fit, &files);
    sandbox.run("resume merged/series/a --draws 24").succeeds();
    assert_eq!(sandbox.json("merged/series/a/summary.json")["sampler"]["draws"], 24);
}

#[test]
fn a_missing_repeated_mismatched_or_unfinished_shard_is_refused() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("a", 0.3), ("b", 0.3)]);
    sandbox.write("other.csv", sandbox.text("sets.csv") + "b,11,0.4\n");
    let study = |rest: &str| sandbox.run(&format!("study m.toml --by set --no-sample {rest}"));
    for (folder, rest) in [
        ("p1", "--data sets.csv --shard 1/2"),
        ("p2", "--data sets.csv --shard 2/2"),
        ("seeded", "--data sets.csv --shard 2/2 --seed 1"),
        ("third", "--data sets.csv --shard 2/3"),
        ("other", "--data other.csv --shard 2/2"),
    ] {
        study(&format!("{rest} --out {folder}")).succeeds();
    }
    sandbox.run("fit m.toml --data sets.csv --by set --no-sample --shard 2/2 --out fit").succeeds();
    fs::remove_file(sandbox.path("p2/records/1.json")).unwrap();
    for (shards, complaint) in [
        ("p1", "1 shard missing: 2/2"),
        ("p1 p1 p2", "shard 1/2 is repeated"),
        ("p1 seeded", "its seed (1 against 0)"),
        ("p1 third", "its number of shards"),
        ("p1 other", "differs in its data"),
        ("p1 fit", "fit was not written by `tvmagi study`"),
        ("p1 nowhere", "cannot read nowhere"),
        ("p1 p2", "shard 2/2 in p2 is unfinished"),
    ] {
        sandbox.run(&format!("merge {shards} --out merged")).exits(2).complains(complaint);
        assert!(!sandbox.path("merged").exists());
    }
    sandbox.run("merge p1 p2 --out p1 --force").exits(2).complains("both a shard and --out");
    study("--data sets.csv --shard 2/2 --out p1").exits(2).complains("its shard (1/2 against 2/2)");
    study("--data sets.csv --shard 0/2").exits(2).complains("count from 1");
}

fn merge_frozen(sandbox: &Sandbox, kind: &str) {
    let shard = |index| in_repository(&format!("tests/fixtures/shards-v1/{kind}-{index}"));
    let shards = [1, 2].map(|index| shard(index).display().to_string());
    sandbox.run_with(&["merge", &shards[0], &shards[1], "--out", kind]);
}

#[test]
fn shards_of_the_first_format_still_merge_and_a_newer_format_is_refused() {
    let sandbox = Sandbox::new();
    merge_frozen(&sandbox, "study");
    let metrics = sandbox.text("study/metrics.csv");
    assert!(metrics.contains("\ntvmagi,k,rmse,0.375,0.1767766952966369,2,0,2\n"), "{metrics}");
    assert!(metrics.contains("\nekf,x,trajectory_rmse,,,0,2,2\n"), "{metrics}");
    merge_frozen(&sandbox, "series");
    assert_eq!(sandbox.rows_named("series/constants.csv", "k")[0].text("site"), "North");
    assert_eq!(sandbox.csv("series/series.csv")[1].text("message"), "no rows");

    let newer =
        sandbox.text("study/batch.json").replace("\"format_version\": 1", "\"format_version\": 2");
    sandbox.write("study/batch.json", newer);
    sandbox.run("merge study --out again").exits(2).complains("use a newer tvmagi");
}
