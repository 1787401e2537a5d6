mod damage;
mod events;
mod groups;
mod meaning;
mod shapes;
mod spellings;
mod times;
mod totals;
mod workbooks;

use std::path::Path;

use super::reading::Reading;
use super::{Table, assemble};
use crate::base::error::Result;
use crate::config::Config;
use crate::problem::Problem;

const MODEL: &str = "[equations]\nx = \"-k*x\"\ny = \"k*x\"\n[parameters]\nk = 0.3\n";

fn config(overrides: &[&str]) -> Config {
    let overrides: Vec<String> = overrides.iter().map(|&text| text.to_owned()).collect();
    Config::parse(MODEL, "model.toml", Path::new(""), &overrides).unwrap()
}

fn load(file: impl AsRef<[u8]>, overrides: &[&str]) -> Result<(Problem, Reading)> {
    let config = config(overrides);
    assemble(&config, &Table::from_bytes(file.as_ref(), "table.csv", &config)?)
}

#[track_caller]
fn problem(file: &str, overrides: &[&str]) -> Problem {
    match load(file, overrides) {
        Ok((problem, _)) => problem,
        Err(error) => panic!("{error}\nin\n{file}"),
    }
}

/// The times and values of the first observed column.
#[track_caller]
fn points(file: &str, overrides: &[&str]) -> Vec<(f64, f64)> {
    problem(file, overrides).experiments[0].columns[0].iter().map(|m| (m.time, m.value)).collect()
}

#[track_caller]
fn assert_refused(file: impl AsRef<[u8]>, overrides: &[&str], parts: &[&str]) {
    let shown = load(file, overrides).expect_err("the table is refused").to_string();
    assert!(parts.iter().all(|part| shown.contains(part)), "wanted {parts:?} in\n{shown}");
}

/// The messages of a table's warnings, one a line.
#[track_caller]
fn warnings(file: &str, overrides: &[&str]) -> String {
    problem(file, overrides)
        .warnings
        .iter()
        .map(|warning| format!("{}\n", warning.message))
        .collect()
}

#[track_caller]
fn assert_warned(file: &str, overrides: &[&str], parts: &[&str]) {
    let shown = warnings(file, overrides);
    assert!(parts.iter().all(|part| shown.contains(part)), "wanted {parts:?} in\n{shown}");
}

/// The date and the value of each measurement of the first observed column.
#[track_caller]
fn dated(file: &str, overrides: &[&str]) -> Vec<String> {
    let problem = problem(file, overrides);
    problem.experiments[0].columns[0]
        .iter()
        .map(|m| format!("{} {}", problem.when(m.time), m.value))
        .collect()
}
