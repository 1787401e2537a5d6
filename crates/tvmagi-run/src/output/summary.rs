//! `summary.json`: how a fit was made, and how far to trust it.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::page::PLOTS;
use crate::outcome::{Change, Outcome};
use crate::problem::Problem;
use crate::problem::settings::Settings;

pub(crate) const SUMMARY: &str = "summary.json";

/// Raised when a key of `summary.json` or a column of a CSV file changes its meaning or goes.
const FORMAT_VERSION: u32 = 1;

pub(super) fn json(problem: &Problem, outcome: &Outcome, plots: &[String]) -> String {
    let Outcome { search, sampling, warnings, .. } = outcome;
    let columns = problem.model.observations.iter().zip(&problem.experiments[0].columns);
    let columns: Vec<Value> = columns
        .map(|(observed, rows)| json!({ "name": observed.column, "measurements": rows.len() }))
        .collect();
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
        "data": {
            "start": problem.experiments[0].start,
            "end": problem.experiments[0].end(),
            "origin": problem.calendar.map(|calendar| calendar.origin),
            "columns": columns,
        },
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
