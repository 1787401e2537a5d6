//! What a report came from: the model, the data and the settings.

use serde::Serialize;
use serde_json::{Value, json};

use crate::outcome::Outcome;
use crate::output::page::Section;
use crate::output::summary::resolved_settings;
use crate::problem::Problem;
use crate::text::Listing;
use crate::text::model::{declarations, describe_observation};
use crate::text::number::{exact, rounded};

pub(super) fn model(problem: &Problem) -> Section {
    let mut columns = Listing::new(["column", "measures"]);
    for observation in &problem.model.observations {
        columns.row([observation.column.clone(), describe_observation(observation)]);
    }
    Section::new("Model").table(declarations(&problem.model)).table(columns)
}

pub(super) fn data(problem: &Problem) -> Section {
    let provenance = &problem.provenance;
    let mut table = Listing::default();
    let units = provenance.units.iter().map(|(column, unit)| format!("{column} in {unit}"));
    for (key, value) in [
        ("file", provenance.file.clone()),
        ("SHA-256", provenance.sha256.clone().unwrap_or_default()),
        ("time", provenance.time_column.clone()),
        ("groups", provenance.group_columns.join(", ")),
        ("units", units.collect::<Vec<_>>().join(", ")),
    ] {
        if !value.is_empty() {
            table.row([key.to_owned(), value]);
        }
    }
    Section::new("Data").table(table).sentences(provenance.notes.clone())
}

pub(super) fn settings(problem: &Problem, outcome: &Outcome) -> Section {
    let search = &outcome.search;
    let mut priors = Listing::new(["prior of", "distribution", "chosen by"]);
    for prior in &search.priors {
        priors.row([
            &*prior.name,
            &prior.prior,
            if prior.automatic { "TVMAGI" } else { "the config" },
        ]);
    }
    let mut processes = Listing::new(["process", "scale", "nu", "amplitude", "length scale"]);
    for process in &search.hyperparameters {
        let numbers =
            [exact(process.nu), rounded(process.amplitude), rounded(process.length_scale)];
        processes.row([process.name.clone(), process.scale.clone()].into_iter().chain(numbers));
    }
    let mut stages = Listing::new(["stage", "ended", "steps"]);
    for stage in &search.stages {
        stages.row([stage.name.clone(), words(stage.stop), stage.steps.to_string()]);
    }
    Section::new("Settings")
        .table(keys(problem, outcome))
        .table(priors)
        .table(processes)
        .table(stages)
}

fn keys(problem: &Problem, outcome: &Outcome) -> Listing {
    let settings = resolved_settings(problem, outcome);
    let mut table = Listing::new(["setting", "value"]);
    table.row(["seed".to_owned(), settings.seed.to_string()]);
    let groups = [
        ("fit", json!(settings.fit)),
        ("sampler", json!(outcome.sampling.as_ref().map(|_| &settings.sampler))),
        ("forecast", json!({ "horizon": settings.horizon })),
    ];
    for (group, keys) in &groups {
        for (key, value) in keys.as_object().into_iter().flatten().filter(|(_, v)| !v.is_null()) {
            table.row([format!("{group}.{key}"), words(value)]);
        }
    }
    table
}

/// A value as `summary.json` spells it, made easier to read.
fn words(value: impl Serialize) -> String {
    match json!(value) {
        Value::String(text) => text.replace('_', " "),
        other => other.as_f64().map_or(other.to_string(), exact),
    }
}
