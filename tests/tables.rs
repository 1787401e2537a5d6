//! Tables that are easy to misread, fitted through the binary.

use std::fs;

use crate::support::{Ran, Sandbox, in_repository};

const DECAY: &str = r#"
equations.x = "-k*x"
states.x.positive = true
parameters.k = { lower = 0, guess = 0.05 }
"#;

/// With `model.toml`, and one of `tests/fixtures/tables` as `data`.
fn sandbox(model: &str, table: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let table = fs::read(in_repository("tests/fixtures/tables").join(table)).unwrap();
    sandbox.write("model.toml", format!("data.file = \"data\"\n{model}")).write("data", table);
    sandbox
}

fn check(table: &str, arguments: &str) -> Ran {
    sandbox(DECAY, table).run(&format!("check model.toml {arguments}"))
}

#[track_caller]
fn assert_fits(sandbox: &Sandbox, arguments: &str, expected: &[(&str, f64)], tolerance: f64) {
    sandbox.run(&format!("fit model.toml --no-sample --out run --force {arguments}")).succeeds();
    for &(name, value) in expected {
        let found = sandbox.rows_named("run/constants.csv", name)[0].number("map");
        assert!((found / value - 1.0).abs() < tolerance, "{name} is {found}, not {value}");
    }
}

#[test]
fn hours_are_the_time_beside_a_sample_number_or_a_temperature() {
    for table in ["time-is-sample-id.csv", "time-is-temperature.csv"] {
        assert_fits(&sandbox(DECAY, table), "", &[("k", 0.1)], 0.05);
    }
}

#[test]
fn weeks_are_asked_about_and_then_counted_in_days() {
    for table in ["year-week-columns.csv", "yyyyww.csv", "week-read-as-month.csv"] {
        check(table, "").exits(2).complains("weeks = \"mmwr\"");
        assert_fits(&sandbox(DECAY, table), "--set data.weeks=mmwr", &[("k", 0.1 / 7.0)], 0.05);
    }
}

#[test]
fn elapsed_times_are_hours() {
    check("elapsed-time.csv", "").succeeds().prints("in hours; the model runs from 0 to 1\n");
}

#[test]
fn a_workbook_loses_no_value_to_its_formulas_merges_or_stray_cells() {
    for table in ["formula-no-value.xlsx", "formula-zero.xlsx"] {
        check(table, "").exits(2).complains("never calculated").complains("cell C3");
    }
    check("merged.xlsx", "--where region=A").succeeds().prints("runs from 0 to 11\n");
    for table in ["far-corner.xlsx", "far-column.xlsx", "far-row.xlsx"] {
        check(table, "").succeeds().prints("runs from 0 to 20\n");
    }
}

#[test]
fn a_dose_row_is_no_measurement() {
    let model = r#"
equations.A = "-CL/V*A"
parameters = { CL = { lower = 0, guess = 3 }, V = { lower = 0, guess = 30 } }
observations.DV = "A/V"
"#;
    let expected = [("CL", 4.0), ("V", 20.0)];
    assert_fits(
        &sandbox(&format!("{model}states.A = 100"), "nonmem-dose-row.csv"),
        "",
        &expected,
        0.03,
    );
    let dosed = format!("{model}states.A = 0\nevents = [{{ column = \"AMT\", add.A = \"AMT\" }}]");
    assert_fits(&sandbox(&dosed, "nonmem-dose-row.csv"), "", &expected, 0.03);
}

#[test]
fn repeated_infusions_and_a_bolus_match_their_closed_form() {
    let (rate, volume) = (0.2_f64, 20.0);
    // What is left of an infusion of one unit an hour that began `since` hours ago and goes on.
    let infused = |since: f64| (1.0 - (-rate * since.max(0.0)).exp()) / rate;
    let mut table = "ID,TIME,AMT,RATE,ADDL,II,DV\n1,0,100,50,2,12,.\n2,0,100,0,0,0,.\n".to_owned();
    for (time, error) in
        [1.0, 3.0, 8.0, 13.0, 20.0, 25.5, 30.0, 36.0].into_iter().zip([1.001, 0.999].repeat(4))
    {
        let doses =
            [0.0, 12.0, 24.0].map(|at| 50.0 * (infused(time - at) - infused(time - at - 2.0)));
        for (id, amount) in [(1, doses.iter().sum()), (2, 100.0 * (-rate * time).exp())] {
            table += &format!("{id},{time},.,.,.,.,{}\n", error * amount / volume);
        }
    }
    let model = r#"
data = { file = "data.csv", group = "ID" }
equations.C = "-CL/V*C"
states.C = { positive = true, initial = 0 }
parameters = { CL = { lower = 0, guess = 2 }, V = { lower = 0, guess = 30 } }
events = [{ column = "AMT", add.C = "AMT/V" }]
observations.DV = "C"
"#;
    let sandbox = Sandbox::new();
    sandbox.write("model.toml", model).write("data.csv", table);
    assert_fits(&sandbox, "", &[("CL", rate * volume), ("V", volume)], 0.003);
}

#[test]
fn an_initial_value_that_was_meant_for_day_zero_is_warned_of() {
    let model = r#"
equations.V = "r*V*log(K/V)"
states.V = { positive = true, initial = 10 }
parameters = { r = { lower = 0, guess = 0.2 }, K = { lower = 0, guess = 1000 } }
"#;
    let sandbox = sandbox(model, "tumour.csv");
    sandbox.run("check model.toml").succeeds().complains("`data.start`");
    assert_eq!(sandbox.run("check model.toml --set data.start=0").succeeds().stderr, "");
}

#[test]
fn a_running_total_under_over_is_warned_of() {
    let model = format!("{DECAY}observations.'Total cases' = {{ of = \"x\", over = 1 }}");
    let ran = sandbox(&model, "cumulative-column.csv").run("check model.toml");
    ran.succeeds().complains("`Total cases` never falls").complains("`cumulative = true`");
}

#[test]
fn a_file_past_the_limit_is_refused_unread() {
    let sandbox = sandbox(DECAY, "tumour.csv");
    fs::File::options().write(true).open(sandbox.path("data")).unwrap().set_len(1 << 33).unwrap();
    sandbox.run("check model.toml").exits(2).complains("over 250000000 bytes");
}
