use std::path::Path;

use tvmagi_graph::model::Measurement;

use super::*;
use crate::config::Config;
use crate::problem::Problem;

/// `x = 8 exp(−t/2)`, without noise.
const CONFIG: &str = r#"
[equations]
x = "-k*x"
[parameters]
k = {}
[observations]
x = {}
[truth]
times = { from = 2, to = 10, every = 2 }
start = 0
sigma = 0
initial = { x = 8 }
values = { k = 0.5 }
"#;

pub(crate) fn config(overrides: &[&str]) -> Config {
    let overrides: Vec<String> = overrides.iter().map(ToString::to_string).collect();
    Config::parse(CONFIG, "model.toml", Path::new(""), &overrides).unwrap()
}

pub(crate) fn read_back(config: &Config, seed: u64) -> Problem {
    simulated_problem(config, &config.truth().unwrap(), seed).unwrap()
}

pub(crate) fn decay(time: f64) -> f64 {
    8.0 * (-0.5 * time).exp()
}

#[track_caller]
fn assert_follows(column: &[Measurement], count: usize, formula: impl Fn(f64) -> f64) {
    assert_eq!(column.len(), count);
    for row in column {
        assert!((row.value / formula(row.time) - 1.0).abs() < 1e-8, "{row:?}");
    }
}

#[test]
fn values_and_totals_equal_their_closed_forms_in_wide_and_long_tables() {
    let columns =
        ["observations.lost={ of = \"k*x\", over = 1.5 }", "truth.columns.x.times=[1, 1, 4]"];
    for layout in [&[][..], &["data.name=what", "data.value=amount", "data.where.site=A"]] {
        let data = read_back(&config(&[&columns, layout].concat()), 0).experiments[0].clone();
        assert_follows(&data.columns[0], 3, decay);
        assert_follows(&data.columns[1], 5, |time| decay(time - 1.5) - decay(time));
    }
}

#[test]
fn a_step_input_acts_at_its_jump_and_spans_the_forecast() {
    let step = "truth.values.u={ times = [0, 4.5], values = [1, 0], interpolation = \"step\" }";
    let input = ["inputs.u.interpolation=step", "equations.x=-k*u*x", "forecast.horizon=3", step];
    let data = read_back(&config(&input), 0).experiments[0].clone();
    assert_follows(&data.columns[0], 5, |time| decay(time.min(4.5)));
    assert_eq!(data.jumps(), [4.5]);
    assert_eq!(data.inputs[0].times.last(), Some(&13.0));
}

#[test]
fn with_dates_the_truth_is_read_on_the_clock_of_the_fit() {
    let config = config(&["truth.start=2024-02-28"]);
    let (truth, problem) = (config.truth().unwrap(), read_back(&config, 0));
    assert_eq!(problem.when(0.0), "2024-03-01");
    let paths = TrueSystem::seen_from(&truth, &problem).unwrap().paths(&[0.0, 1.0]).unwrap();
    assert!((paths.get("x").unwrap()[1] - decay(3.0)).abs() < 1e-9);
    assert_eq!(paths.get("k"), Some(&[0.5, 0.5][..]));
}

#[test]
fn cells_go_missing_by_their_chance_and_the_rest_keep_their_noise() {
    let noisy = ["truth.sigma=0.1", "truth.times.every=0.004", "observations.x.sigma=sd"];
    let column = |overrides: &[&str], seed| {
        read_back(&config(overrides), seed).experiments[0].columns[0].clone()
    };
    let (whole, holed) =
        (column(&noisy, 1), column(&[&noisy[..], &["truth.missing=0.25"]].concat(), 1));
    assert!((holed.len() as f64 / whole.len() as f64 - 0.75).abs() < 0.03);
    assert!(holed.iter().all(|row| whole.contains(row) && row.sigma == Some(0.1)));
    assert_ne!(whole, column(&noisy, 2));
}

#[test]
fn a_truth_that_cannot_be_measured_says_when() {
    for (overrides, expected) in [
        (&["truth.equations.x=k*x^2"][..], "cannot be followed past t = 0.2"),
        (&["truth.initial.x=-1", "observations.x.noise=lognormal"], "`x` must be above zero"),
    ] {
        let config = config(overrides);
        let error = simulate(&config, &config.truth().unwrap(), 0).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}
