//! `tvmagi fit --by`.

use std::fs;

use crate::study::{start_until, with_truth, write_sets};
use crate::support::Ran;

const FIT: &str = "fit m.toml --data sets.csv --no-sample";

#[test]
fn each_series_equals_its_own_fit_and_a_bad_one_stops_no_other() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("North", 0.2), ("Bad", 0.3), ("South", 0.4)]);
    sandbox.write("sets.csv", sandbox.text("sets.csv") + "Bad,11,-1\n");
    let by = format!("{FIT} --by set --out all");
    sandbox.run(&by).exits(1).complains("set `Bad` failed").complains("1 of 3 series failed");
    sandbox.run(&format!("{FIT} --where set=South --out one")).succeeds();
    assert_eq!(sandbox.text("all/series/South/curves.csv"), sandbox.text("one/curves.csv"));

    let rates = sandbox.rows_named("all/constants.csv", "k");
    assert_eq!(rates.iter().map(|row| row.text("set")).collect::<Vec<_>>(), ["North", "South"]);
    assert!((rates[0].number("map") - 0.2).abs() + (rates[1].number("map") - 0.4).abs() < 0.02);
    assert_eq!(sandbox.csv("all/curves.csv").len(), 2 * sandbox.csv("one/curves.csv").len());
    assert_eq!(sandbox.csv("all/series.csv")[1].text("status"), "failed");
    let index = sandbox.text("all/report.html");
    let [mean, lower] = ["mean", "lower"].map(|column| rates[0].number(column));
    assert!(index.contains(">North</a>") && index.contains(&format!("{mean:.4} [{lower:.4}, ")));
    let error = sandbox.csv("all/series.csv")[1].text("message").to_owned();
    assert!(error.contains("(at sets.csv:35:") && !error.contains(['\n', '^']), "{error}");

    sandbox.run(&by).exits(2).complains("not empty");
    let curves = sandbox.text("all/curves.csv");
    for file in ["all/summary.json", "all/curves.csv", "all/records/2.json"] {
        fs::remove_file(sandbox.path(file)).unwrap();
    }
    sandbox.run(&by).exits(1).complains("2 of 3 series are done");
    assert_eq!(sandbox.text("all/curves.csv"), curves);
    sandbox.run(&format!("{by} --where set=North --force")).succeeds();
    assert_eq!(sandbox.list("all/series"), ["North"]);
}

#[test]
fn the_index_draws_every_series_with_its_band() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("a", 0.2), ("b", 0.3), ("c", 0.3), ("d", 0.3), ("e", 0.4)]);
    let fit = format!("{FIT} --by set --set parameters.k.varying=true");
    let bands = |plot: &str| sandbox.text(plot).matches("<polygon").count();
    sandbox.run(&format!("{fit} --where set=a --where set=e --out two")).succeeds();
    assert_eq!(bands("two/plots/k.svg"), 2);
    sandbox.run(&format!("{fit} --out five")).succeeds().prints("k, at the end");
    let plots = sandbox.list("five/plots");
    assert_eq!(plots.iter().map(|plot| bands(&format!("five/plots/{plot}"))).sum::<usize>(), 5);
}

#[test]
fn input_that_no_series_can_use_is_bad_input() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("a", 0.3), ("b", 0.3)]);
    sandbox.run(&format!("{FIT} --by sett")).exits(2).complains("did you mean `set`?");
    sandbox.run(&format!("{FIT} --by set --set observations.y.of=x")).exits(2).complains("`y`");
    sandbox.run(&format!("{FIT} --shard 1/2")).exits(2).complains("--by");
    assert!(!sandbox.path("runs").exists());
}

#[test]
fn a_name_from_the_data_stays_text_and_inside_the_folder() {
    let sandbox = with_truth();
    let (long, outside) = ("é".repeat(300), sandbox.path("outside").display().to_string());
    let names = ["../../up", &outside, "..", "A", "a", "=1+1", "<script>x</script>", &long];
    write_sets(&sandbox, &names.map(|name| (name, 0.3)));
    sandbox.run(&format!("{FIT} --by set --out out/all")).succeeds();
    assert_eq!(sandbox.list(""), ["m.toml", "out", "sets.csv"]);
    assert_eq!(sandbox.list("out"), ["all"]);
    assert_eq!(sandbox.list("out/all/series").len(), names.len());
    for row in sandbox.csv("out/all/series.csv") {
        let report = sandbox.text(&format!("out/all/{}/report.html", row.text("folder")));
        assert!(!report.contains("<script"));
    }
    assert!(!sandbox.text("out/all/report.html").contains("<script"));
    for table in ["series", "curves", "constants"] {
        assert!(sandbox.text(&format!("out/all/{table}.csv")).contains("\n'=1+1,"), "{table}");
    }
}

#[cfg(unix)]
#[test]
fn resume_carries_a_stopped_batch_on_from_its_folder_alone_and_extends_it() {
    let sandbox = with_truth();
    write_sets(&sandbox, &[("a", 0.2), ("b", 0.3), ("c", 0.4)]);
    let fit = "fit m.toml --data sets.csv --by set --chains 2 --threads 1";
    sandbox.run(&format!("{fit} --draws 420 --out whole")).succeeds();
    let stopped = format!("{fit} --draws 400 --out all");
    let child = start_until(&sandbox, &stopped, "all/series/b/checkpoint/draws.bin");
    std::process::Command::new("kill").arg(child.id().to_string()).status().unwrap();
    let ran = Ran::from(child.wait_with_output().unwrap()).exits(130);
    assert!(ran.stderr.trim_end().ends_with("tvmagi resume all"), "{}", ran.stderr);
    sandbox.run(&format!("{stopped} --seed 1")).exits(2).complains("`tvmagi resume all`");

    let written = || fs::metadata(sandbox.path("all/series/a/curves.csv")).unwrap().modified();
    let before = written().unwrap();
    for input in ["m.toml", "sets.csv"] {
        fs::remove_file(sandbox.path(input)).unwrap();
    }
    sandbox.run("resume all").succeeds().complains("of 3 series are done");
    assert_eq!(written().unwrap(), before);
    assert_eq!(sandbox.rows_named("all/constants.csv", "k").len(), 3);
    sandbox.run("resume all --draws 420").succeeds();
    for file in ["curves.csv", "constants.csv", "series.csv"] {
        assert_eq!(sandbox.text(&format!("all/{file}")), sandbox.text(&format!("whole/{file}")));
    }
}
