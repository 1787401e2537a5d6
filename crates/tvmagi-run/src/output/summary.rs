//! `summary.json`: how a fit was made, and how far to trust it.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};
use tvmagi_graph::model::{Data, Observation};

use super::page::PLOTS;
use super::readback::unreadable;
use crate::outcome::{Change, Outcome};
use crate::problem::Problem;
use crate::problem::settings::Settings;
use crate::{Error, Result};

pub(crate) const SUMMARY: &str = "summary.json";

/// Raised when a key of `summary.json` or a column of a CSV file changes its meaning or goes.
const FORMAT_VERSION: u32 = 1;

pub(crate) fn json(problem: &Problem, outcome: &Outcome, plots: &[String]) -> String {
    let Outcome { search, sampling, warnings, .. } = outcome;
    let change = |change: &Change| {
        let Change { name, group, log_bayes_factor } = change;
        json!({
            "name": name,
            "group": group,
            "log_bayes_factor": log_bayes_factor,
            "changes": change.is_shown(),
        })
    };
    let mut summary = json!({
        "format_version": FORMAT_VERSION,
        "tvmagi_version": env!("CARGO_PKG_VERSION"),
        "title": problem.title,
        "intervals": if sampling.is_some() { "hmc" } else { "laplace" },
        "warnings": warnings.iter().map(|warning| &warning.message).collect::<Vec<_>>(),
        "concerns": warnings.iter().map(|warning| warning.concern).collect::<Vec<_>>(),
        "settings": resolved_settings(problem, outcome),
        "model": problem.model,
        "data": data(problem, outcome),
        "changes": search.changes.iter().map(change).collect::<Vec<_>>(),
        "priors": search.priors,
        "hyperparameters": search.hyperparameters,
        "grid": {
            "level": search.level,
            "points": search.grid_points,
            "temperature": search.temperature,
        },
        "log_posterior": search.log_posterior,
        "stages": search.stages,
        "work": search.work,
        "plots": plots,
    });
    if let Some(sampling) = sampling {
        summary["sampler"] = json!(sampling);
        summary["diagnostics"] = json!(sampling.diagnostics);
    }
    format!("{summary:#}\n")
}

fn data(problem: &Problem, outcome: &Outcome) -> Value {
    let (experiments, provenance) = (&problem.experiments, &problem.provenance);
    let column = |(c, spec): (usize, &Observation)| {
        let count: usize = experiments.iter().map(|data| data.columns[c].len()).sum();
        json!({ "name": spec.column, "measurements": count, "unit": provenance.units.get(&spec.column) })
    };
    let group = |data: &Data| json!({ "name": data.name, "start": data.start, "end": data.end() });
    let outliers = outcome.estimates.columns.iter().flat_map(|column| {
        let rows = column.rows.iter().filter(|row| row.is_outlier);
        rows.map(|row| json!({ "time": row.time, "name": column.name, "group": column.group }))
    });
    json!({
        "start": experiments.iter().map(|data| data.start).fold(f64::INFINITY, f64::min),
        "end": experiments.iter().map(Data::end).fold(f64::NEG_INFINITY, f64::max),
        "origin": problem.calendar.map(|calendar| calendar.origin),
        "columns": Value::from_iter(problem.model.observations.iter().enumerate().map(column)),
        "groups": Value::from_iter(experiments.iter().filter(|_| problem.grouped()).map(group)),
        "outliers": Value::from_iter(outliers),
        "file": provenance.file,
        "sha256": provenance.sha256,
        "time_column": provenance.time_column,
        "notes": provenance.notes,
    })
}

/// The settings, with what was left open filled in as the fit chose it.
pub(super) fn resolved_settings(problem: &Problem, outcome: &Outcome) -> Settings {
    let mut settings = problem.settings.clone();
    settings.fit.level = Some(outcome.search.level);
    settings.fit.kernels = Some(settings.fit.kernel_form());
    if let Some(sampling) = &outcome.sampling {
        settings.sampler.chains = Some(sampling.chains);
        settings.sampler.warmup = Some(sampling.warmup);
        settings.sampler.draws = Some(sampling.draws);
    }
    settings
}

/// The text of a single fit's `summary.json`, if this release can read that fit.
pub(crate) fn finished_summary(folder: &Path) -> Result<String> {
    let (path, shown) = (folder.join(SUMMARY), folder.display());
    let text = fs::read_to_string(&path).map_err(|cause| {
        Error::input(format!("{shown} holds no finished run: cannot read {SUMMARY}: {cause}"))
            .help("give the folder that a fit wrote; if it was stopped, resume it first")
    })?;
    let summary: Value = serde_json::from_str(&text).map_err(|cause| unreadable(&path, cause))?;
    match (summary["format_version"].as_u64(), summary["command"].as_str()) {
        (None, _) => Err(unreadable(&path, "it has no format version")),
        (_, Some(command)) => {
            Err(Error::input(format!("{shown} holds the many fits of `tvmagi {command}`"))
                .help("give the folder of one fit, such as one under series/"))
        }
        (Some(newer), _) if newer > FORMAT_VERSION.into() => Err(Error::newer(&path, newer)),
        _ => Ok(text),
    }
}

pub(super) fn read(folder: &Path) -> Option<Value> {
    serde_json::from_slice(&fs::read(folder.join(SUMMARY)).ok()?).ok()
}

/// The plots that a folder's `summary.json` lists. Others in `plots/` are the user's own.
pub(crate) fn listed_plots(folder: &Path) -> Vec<PathBuf> {
    let summary = read(folder).unwrap_or_default();
    let listed = summary["plots"].as_array().into_iter().flatten();
    let is_plot = |path: &PathBuf| {
        path.parent() == Some(Path::new(PLOTS)) && path.extension().is_some_and(|end| end == "svg")
    };
    listed.filter_map(Value::as_str).map(PathBuf::from).filter(is_plot).collect()
}
