use std::collections::BTreeSet;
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
    let paths =
        TrueSystem::of_experiments(&truth, &problem, 0).unwrap()[0].paths(&[0.0, 1.0]).unwrap();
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

/// The problem that the table of a whole config reads back as, and its truth.
fn simulated(text: &str) -> (Problem, crate::config::Truth) {
    let config =
        Config::parse(text, "model.toml", Path::new(""), &[]).unwrap_or_else(|e| panic!("{e}"));
    (read_back(&config, 0), config.truth().unwrap())
}

#[test]
fn doses_covariates_and_starts_equal_their_closed_forms_in_each_group() {
    let (problem, truth) = simulated(
        r#"
        data.group = "level"
        constants = { level = { column = "level" }, weight = { column = "Wt" } }
        equations = { x = "-k*x", rest = "weight - 2*rest" }
        states = { x = "level/weight", rest = "steady" }
        parameters.k = { groups = "separate" }
        events = [{ column = "dose", add.x = "dose" }, { time = "weight", set.x = 1 }]
        [truth]
        times = [0, 1, 2, 3, 6]
        sigma = 0
        columns.dose.times = [2]
        values = { level = [10, 20], weight = [4, 5], k = ["1/2", "1/4"], dose = "3*t" }"#,
    );
    let systems = TrueSystem::of_experiments(&truth, &problem, 0).unwrap();
    for (group, (name, weight, k)) in [("10", 4.0, 0.5), ("20", 5.0, 0.25)].into_iter().enumerate()
    {
        let (data, fall) = (&problem.experiments[group], |time: f64| (-k * time).exp());
        let level: f64 = name.parse().unwrap();
        assert_eq!((&*data.name, &data.covariates[..]), (name, &[level, weight][..]));
        assert_eq!(data.events.iter().map(|event| event.time).collect::<Vec<_>>(), [2.0, weight]);
        assert!(data.columns[0].iter().all(|row| !row.after_event));
        assert_follows(&data.columns[0], 5, |time| match time {
            ..=2.0 => level / weight * fall(time),
            ..=4.0 => level / weight * fall(time) + 6.0 * fall(time - 2.0),
            _ => fall(time - weight),
        });
        assert_follows(&data.columns[1], 5, |_| weight / 2.0);
        assert_eq!(systems[group].paths(&[0.0]).unwrap().get("k"), Some(&[k][..]));
    }
}

#[test]
fn pooled_groups_scatter_on_the_fitted_scale_and_keep_a_few_samples_each() {
    let (problem, truth) = simulated(
        r#"
        data = { group = "id", start = 0 }
        equations.x = "0*share"
        states.x = "size"
        parameters = { size = { lower = 2, groups = "pooled" }, share = { lower = 0, upper = 1 } }
        [truth]
        groups = 400
        times = { from = 1, to = 10, every = 1 }
        samples = [2, 6]
        sigma = 0
        values = { size = { typical = 7, spread = 0.5 }, share = { typical = 0.2, spread = 1 } }"#,
    );
    let systems = TrueSystem::of_experiments(&truth, &problem, 0).unwrap();
    let groups: Vec<Paths> = systems.iter().map(|system| system.paths(&[0.0]).unwrap()).collect();
    let scatters = |scores: Vec<f64>| {
        let (mean, square) =
            scores.iter().fold((0.0, 0.0), |(m, s), z| (m + z / 400.0, s + z * z / 400.0));
        assert!(f64::abs(mean) < 0.15 && f64::abs(square - 1.0) < 0.2, "{mean}, {square}");
    };
    scatters(
        problem
            .experiments
            .iter()
            .map(|d| ((d.columns[0][0].value - 2.0) / 5.0).ln() / 0.5)
            .collect(),
    );
    scatters(
        groups
            .iter()
            .map(|g| g.get("share").unwrap()[0])
            .map(|p| (4.0 * p / (1.0 - p)).ln())
            .collect(),
    );
    for (data, paths) in problem.experiments.iter().zip(&groups) {
        assert_follows(&data.columns[0][..1], 1, |_| paths.get("size").unwrap()[0]);
    }
    let counts: BTreeSet<usize> =
        problem.experiments.iter().map(|data| data.columns[0].len()).collect();
    assert_eq!(Vec::from_iter(counts), [2, 3, 4, 5, 6]);
    let shared = Paths::shared(&groups);
    assert_eq!(
        ["size", "spread[size]", "x"].map(|name| shared.get(name)),
        [Some(&[7.0][..]), Some(&[0.5]), None]
    );
}

#[test]
fn a_report_shows_a_groups_draws_only_beside_the_table_that_has_them() {
    let pooled = config(&[
        "data.group=id",
        "truth.groups=2",
        "truth.values.k={ typical = 0.5, spread = 0.1 }",
    ]);
    let shown = |seed| true_values(&pooled, &read_back(&pooled, seed)).unwrap();
    assert!(shown(0).constant("k[2]").is_some_and(|k| k != 0.5));
    assert_eq!((shown(9).constant("k[2]"), shown(9).constant("k")), (None, Some(0.5)));
}

#[test]
fn reported_counts_have_their_delay_weekday_scale_and_windows() {
    let reported = |keys: &str| {
        let (problem, _) = simulated(&format!(
            r#"
            equations.x = "0.1*x"
            observations.y = {{ of = "x", delay = 2, weekday = true, scale = "share", {keys} }}
            [truth]
            start = 2024-01-01
            times = [7, 8, 9, 12, 13]
            sigma = 0
            initial.x = 1
            values.share = "if(t == 13, 0.5, 1)"
            columns.y.weekday = [2, 2, 2, 2, 2, 3, 1]"#
        ));
        problem.experiments[0].columns[0].clone()
    };
    let total = |from: f64, to: f64| 10.0 * ((0.1 * (to - 2.0)).exp() - (0.1 * (from - 2.0)).exp());
    let expected =
        [total(7.0, 8.0), total(8.0, 9.0), total(9.0, 12.0) * 3.5 / 3.0, total(12.0, 13.0) * 0.25];
    for keys in ["over = 'previous'", "cumulative = true"] {
        let rows = reported(keys);
        let rows = &rows[rows.len() - 4..];
        assert_eq!((rows[3].weekday, &rows[3].fields[..]), (Some(6), &[0.5][..]));
        assert!(
            rows.iter().zip(expected).all(|(row, mean)| (row.value / mean - 1.0).abs() < 1e-6),
            "{rows:?}"
        );
    }
}

#[test]
fn noise_follows_its_formula_its_trials_and_its_outliers() {
    let (problem, _) = simulated(
        r#"
        equations.x = "0"
        parameters.b = {}
        [observations]
        level = { of = "x", sigma = "sqrt(9 + (b*x)^2)" }
        positive = { of = "x/100", trials = "tested" }
        wild = { of = "x", sigma = 1e-3, outliers = true }
        [truth]
        times = { from = 1, to = 2000, every = 1 }
        initial.x = 20
        values = { b = 0.2, tested = 50 }
        columns.wild.outliers = { chance = 0.1, factor = 5 }"#,
    );
    let columns = &problem.experiments[0].columns;
    let mean = |column: usize, of: &dyn Fn(f64) -> f64| {
        columns[column].iter().map(|row| of(row.value)).sum::<f64>() / 2000.0
    };
    assert!((mean(0, &|y| (y - 20.0).powi(2)) / 25.0 - 1.0).abs() < 0.1);
    assert!((mean(1, &|y| (y - 10.0).powi(2)) / 8.0 - 1.0).abs() < 0.1);
    assert!(columns[1].iter().all(|row| row.trials == Some(50.0)));
    assert!((mean(2, &|y| f64::from(y > 99.0)) - 0.1).abs() < 0.02);
}

#[test]
fn a_stiff_truth_is_simulated() {
    let stiff = config(&["equations.y=1e7*(x - y)", "truth.initial.y=0", "observations.y={}"]);
    assert_follows(&read_back(&stiff, 0).experiments[0].columns[1], 5, |time| {
        decay(time) / (1.0 - 0.5e-7)
    });
}
