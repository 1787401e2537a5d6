use std::fs;

use chrono::NaiveDate;
use serde_json::Value;
use tempfile::TempDir;
use tvmagi_graph::model::{
    Data, Measurement, Model, ModelSpec, Noise, Observation, Parameter, Sigma, State, Varying,
};

use super::*;
use crate::base::warning::{Concern, Warning};
use crate::outcome::*;
use crate::problem::calendar::Calendar;
use crate::problem::settings::Settings;

/// A column's name that a browser and a spreadsheet would both act on, and a path would escape by.
const HOSTILE: &str = "=../<script>alert(1)</script>";

fn around(mean: f64) -> Interval {
    Interval { map: mean, mean, sd: 0.125, lower: mean - 0.25, upper: mean + 0.25 }
}

/// Rough enough that thinning cannot make a plot of it small.
fn wave(time: f64) -> f64 {
    3.0 + (0.2 * time).sin() + 0.5 * (1e3 * time * time).sin()
}

/// Decaying states, each measured at every time.
fn problem(states: usize, times: &[f64]) -> Problem {
    let names = || (0..states).map(|index| format!("x{index}"));
    let observe = |of: String| Observation {
        column: if of == "x0" { HOSTILE.to_owned() } else { of.clone() },
        of,
        over: None,
        noise: Noise::Normal,
        sigma: Sigma::Estimated,
        ..Observation::default()
    };
    let decay = |name| State { equation: format!("-k*{name}"), name, ..State::default() };
    let varying = Some(Varying::default());
    let spec = ModelSpec {
        states: names().map(decay).collect(),
        parameters: vec![Parameter { name: "k".into(), varying, ..Parameter::default() }],
        observations: names().map(observe).collect(),
        ..ModelSpec::default()
    };
    let column = times.iter().map(|&time| Measurement::exact(time, wave(time + 0.1))).collect();
    Problem {
        forecast_rows: Vec::new(),
        title: HOSTILE.to_owned(),
        model: Model::new(spec).unwrap(),
        experiments: vec![Data {
            start: 0.0,
            columns: vec![column; states],
            inputs: Vec::new(),
            ..Data::default()
        }],
        provenance: Default::default(),
        calendar: Some(Calendar { origin: NaiveDate::from_ymd_opt(2021, 3, 1).unwrap().into() }),
        settings: Settings { horizon: Some(2.0), ..Settings::default() },
        warnings: Vec::new(),
    }
}

fn estimates(problem: &Problem) -> Estimates {
    let grid = problem.experiments[0].times();
    let future = [1.0, 2.0].map(|ahead| problem.experiments[0].end() + ahead);
    let times = [&grid[..], &future].concat();
    let path = |times: &[f64]| times.iter().map(|&time| around(wave(time))).collect::<Vec<_>>();
    let curve = |name: &str, kind| Curve {
        name: name.to_owned(),
        group: None,
        kind,
        times: times.clone(),
        fitted: grid.len(),
        values: path(&times),
    };
    let states = problem.model.states.iter().map(|state| curve(&state.name, Kind::State));
    let (at, posterior) = (vec![0.25, 0.5, 0.75], vec![0.0, 4.0, 0.0]);
    let density = Density { at, posterior, prior: Some(vec![1.0; 3]) };
    let noise = |observed: &Observation| Constant {
        name: observed.sigma_name(),
        group: None,
        kind: Kind::Noise,
        value: around(0.5),
        rests_on_prior: false,
        density: Some(density.clone()),
    };
    let row = |&time: &f64| {
        let (observed, fitted) = (wave(time + 0.1), wave(time));
        Row { time, observed, fitted, residual: Some(observed - fitted), ..Row::default() }
    };
    let quantiles = Quantiles(LEVELS);
    let column = |(observation, observed): (usize, &Observation)| Column {
        name: observed.column.clone(),
        group: None,
        observation,
        experiment: 0,
        times: grid.clone(),
        expected: path(&grid),
        scatter: grid.iter().map(|&time| (wave(time) - 1.0, wave(time) + 1.0)).collect(),
        rows: grid.iter().map(row).collect(),
        predictions: future
            .map(|time| Prediction { time, value: around(2.0), quantiles, trials: None })
            .into(),
    };
    Estimates {
        curves: states.chain([curve("k", Kind::Parameter)]).collect(),
        constants: problem.model.observations.iter().map(noise).collect(),
        columns: problem.model.observations.iter().enumerate().map(column).collect(),
    }
}

fn outcome(problem: &Problem) -> Outcome {
    let (name, scale) = ("k".to_owned(), "natural".to_owned());
    let search = Search {
        level: 1,
        grid_points: problem.experiments[0].times().len(),
        temperature: 1.0,
        log_posterior: -12.5,
        priors: vec![PriorInForce {
            name: name.clone(),
            prior: "normal(0, 1)".into(),
            automatic: true,
        }],
        hyperparameters: vec![Hyperparameters {
            name,
            scale,
            nu: 2.01,
            amplitude: 1.0,
            length_scale: 4.0,
        }],
        stages: vec![Stage { name: "MAP".into(), stop: Stop::OutOfSteps, steps: 7 }],
        work: Work { gradients: 70, factorisations: 7 },
        changes: vec![Change { name: "k".into(), group: None, log_bayes_factor: 8.0 }],
    };
    let (rhat, ess_bulk, ess_tail) = (1.25, 90.0, 80.0);
    let diagnostics = Diagnostics {
        max_rhat: rhat,
        min_ess_bulk: ess_bulk,
        min_ess_tail: ess_tail,
        divergences: 1,
        gradients: 900,
        quantities: vec![Mixing { name: "k".into(), rhat, ess_bulk, ess_tail }],
    };
    let chains = vec![vec![0.0, 1.0, 0.5], vec![2.0, 3.0, 2.5]];
    let sampling = Sampling {
        chains: 2,
        warmup: 50,
        draws: 30,
        step: 0.25,
        leapfrogs: 6.5,
        acceptance: 0.75,
        diagnostics,
        traces: vec![Trace { label: "k at t = 1".into(), rhat, chains, thinning: 10 }],
    };
    Outcome {
        estimates: estimates(problem),
        search,
        sampling: Some(sampling),
        warnings: vec![Warning::new(Concern::Rhat, format!("R-hat of `{HOSTILE}` is 1.25"))],
        kernels: b"kernels".into(),
    }
}

fn written(times: &[f64]) -> TempDir {
    let (folder, problem) = (TempDir::new().unwrap(), problem(2, times));
    write_run(folder.path(), &problem, &outcome(&problem), None).unwrap();
    folder
}

fn text(folder: &TempDir, name: &str) -> String {
    fs::read_to_string(folder.path().join(name)).unwrap()
}

/// Whether `now` has every key of `frozen`, with the same value. New keys are welcome.
fn extends(now: &Value, frozen: &Value) -> bool {
    match (now, frozen) {
        (Value::Object(now), Value::Object(frozen)) => {
            frozen.iter().all(|(key, old)| now.get(key).is_some_and(|new| extends(new, old)))
        }
        (Value::Array(now), Value::Array(frozen)) => {
            now.len() == frozen.len() && now.iter().zip(frozen).all(|(new, old)| extends(new, old))
        }
        _ => now == frozen,
    }
}

#[test]
fn the_summary_keeps_all_that_its_first_format_held() {
    let fixture = concat!(env!("CARGO_MANIFEST_DIR"), "/../../tests/fixtures/summary-1.json");
    let now = text(&written(&[0.0, 1.0, 2.0]), SUMMARY);
    let frozen = serde_json::from_slice(&fs::read(fixture).unwrap()).unwrap();
    assert!(extends(&serde_json::from_str(&now).unwrap(), &frozen), "{now}");
}

#[test]
fn tables_have_their_columns_and_one_form_of_date() {
    let (daily, hourly) = (written(&[0.0, 1.0]), written(&[0.0, 0.25]));
    let start = "time,name,map,mean,sd,lower,upper,date\n0,x0,3,3,0.125,2.75,3.25,2021-03-01";
    assert!(text(&daily, "curves.csv").starts_with(&format!("{start}\n")));
    assert!(text(&hourly, "curves.csv").starts_with(&format!("{start}T00:00:00\n")));
    assert!(text(&daily, "predictions.csv").contains(&format!("\n2,'{HOSTILE},2,2,")));
    assert!(text(&daily, "constants.csv").ends_with("\nsigma[x1],0.5,0.5,0.125,0.25,0.75\n"));
}

#[test]
fn the_report_opens_with_findings_model_and_checks_and_keeps_names_as_text() {
    let report = text(&written(&[0.0, 1.0, 2.0]), page::REPORT);
    let order = [
        "Do not rely on these",
        "changes over time",
        "= -k*x0",
        "Chains disagree",
        "<svg",
        "id=\"settings\"",
        "Largest R-hat",
    ];
    let places = order.map(|part| report.find(part).unwrap_or_else(|| panic!("no {part}")));
    assert!(places.is_sorted());
    assert!(!report.contains("<script") && report.contains("&lt;script&gt;"));
}

#[test]
fn the_truth_is_drawn_only_when_it_is_given() {
    let problem = problem(1, &[0.0, 1.0]);
    let curve = TrueCurve { name: "k".into(), times: vec![0.0, 1.0], values: vec![3.0, 3.5] };
    let truth = TrueValues { curves: vec![curve], constants: Vec::new() };
    let shows_truth = |truth| {
        let folder = TempDir::new().unwrap();
        write_run(folder.path(), &problem, &outcome(&problem), truth).unwrap();
        text(&folder, "plots/k.svg").contains("truth")
    };
    assert!(shows_truth(Some(&truth)) && !shows_truth(None));
}

#[test]
fn a_run_s_products_are_all_that_it_wrote_and_no_more() {
    let folder = written(&[0.0, 1.0]);
    let summary = text(&folder, SUMMARY).replacen("\"plots/", "\"plots/../mine.svg\", \"plots/", 1);
    for (name, content) in [("mine.svg", ""), ("plots/mine.svg", ""), (SUMMARY, &summary)] {
        fs::write(folder.path().join(name), content).unwrap();
    }
    let replacing = Folder::create(folder.path(), Existing::Replace, run_products);
    replacing.unwrap().fill(|_| Ok(())).unwrap();
    let count = |name| fs::read_dir(folder.path().join(name)).unwrap().count();
    assert_eq!((count("."), count("plots")), (2, 1));
}

#[test]
fn a_report_stays_under_3_mb_with_every_plot_in_it() {
    for (states, points) in [(2, 20_000), (40, 1_000)] {
        let times: Vec<f64> = (0..points).map(f64::from).collect();
        let (folder, problem) = (TempDir::new().unwrap(), problem(states, &times));
        let page = report::page(&problem, &outcome(&problem), &TrueValues::default());
        let plots = page.write(folder.path()).unwrap();
        let html = text(&folder, page::REPORT);
        assert!(html.len() < 3_000_000, "{} bytes", html.len());
        assert_eq!(html.matches("<svg").count(), plots.len() + html.matches("\"alone\"").count());
    }
}
