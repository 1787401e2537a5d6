//! The generating system: the fitted model, with what `[truth]` gives laid over it.

use std::collections::HashSet;

use tvmagi_graph::expr::{Formula, Span, nearest};
use tvmagi_graph::model::{
    Definition, Initial, Input, Interpolation, Model, ModelError, ModelSpec, Observation, Place,
    State,
};

use super::setting_of;
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::config::Config;
use crate::config::columns::INTERPOLATIONS;
use crate::config::constants::Constants;
use crate::config::node::{Node, Value, suggestion};
use crate::config::schedule::{finite, finite_numbers};

/// The system, and the series that are its inputs.
pub(super) fn read(
    config: &Config,
    table: &Node,
    observations: Vec<Observation>,
) -> Result<(Model, Vec<Input>)> {
    let fitted = &config.spec;
    let (equations, values) = (table.section("equations")?, table.section("values")?);
    let state = |entry: &Node| {
        Ok(State { name: entry.key.clone(), equation: entry.text()?, ..State::default() })
    };
    let mut spec = ModelSpec { observations, ..ModelSpec::default() };
    spec.states = match equations {
        [] => fitted.states.clone(),
        _ => equations.iter().map(state).collect::<Result<_>>()?,
    };
    let is_free = |name: &String| !equations.iter().chain(values).any(|entry| entry.key == *name);
    spec.constants.extend(fitted.constants.iter().filter(|(name, _)| is_free(name)).cloned());

    let mut series = Vec::new();
    for entry in values {
        let name = entry.key.clone();
        if spec.states.iter().any(|state| state.name == name) {
            let message = format!("{} is a state, so its equation gives its values", quoted(&name));
            return Err(entry.key_spot.error(message).help("move it to `initial` of [truth]"));
        }
        match &entry.value {
            Value::Text(text) => spec.definitions.push(Definition { name, formula: text.clone() }),
            Value::Table(_) => {
                series.push(listed_series(entry, &spec.constants)?);
                spec.inputs.push(name);
            }
            _ => spec.constants.push((name, finite(entry, &[])?)),
        }
    }
    inherit_definitions(
        &mut spec,
        fitted.definitions.iter().filter(|d| is_free(&d.name)).collect(),
    );

    let locate = |error| locate(config, table, error);
    check_names(&spec, fitted, values).map_err(locate)?;
    Ok((Model::new(spec).map_err(locate)?, series))
}

/// `{ times = [..], values = [..], interpolation = ".." }`.
fn listed_series(entry: &Node, constants: &Constants) -> Result<Input> {
    entry.only(&["times", "values", "interpolation"])?;
    let list =
        |key| Ok(entry.read(key, |node| finite_numbers(node, constants))?.unwrap_or_default());
    let (times, values): (Vec<f64>, Vec<f64>) = (list("times")?, list("values")?);
    if times.is_empty() || times.len() != values.len() || !times.is_sorted_by(|a, b| a < b) {
        return Err(entry
            .error(format!("{} needs rising `times`, and as many `values`", quoted(&entry.key)))
            .help("write it like { times = [0, 20], values = [0, 1], interpolation = \"step\" }"));
    }
    let interpolation = entry.read("interpolation", |node| node.choice(&INTERPOLATIONS))?;
    Ok(Input { times, values, interpolation: interpolation.unwrap_or(Interpolation::Linear) })
}

/// Adds each of the fitted model's definitions whose every name has a true value.
fn inherit_definitions(spec: &mut ModelSpec, mut waiting: Vec<&Definition>) {
    loop {
        let known = declared(spec);
        let ready: Vec<_> =
            waiting.extract_if(.., |entry| unknown(&entry.formula, &known).is_none()).collect();
        if ready.is_empty() {
            return;
        }
        spec.definitions.extend(ready.into_iter().cloned());
    }
}

fn declared(spec: &ModelSpec) -> Vec<&str> {
    (spec.constants.iter().map(|constant| &*constant.0))
        .chain(spec.states.iter().map(|state| &*state.name))
        .chain(spec.parameters.iter().map(|parameter| &*parameter.name))
        .chain(spec.inputs.iter().map(|input| &**input))
        .chain(spec.definitions.iter().map(|definition| &*definition.name))
        .chain(["t", "pi"])
        .collect()
}

/// The first name in `formula` that is not `known`. A syntax error is left to [`Model::new`].
fn unknown(formula: &str, known: &[&str]) -> Option<(String, Span)> {
    let formula = Formula::parse(formula).ok()?;
    let (name, span) = formula.names().find(|(name, _)| !known.contains(name))?;
    Some((name.to_owned(), span))
}

/// Every name that is needed has a true value, and every true value is of some use.
fn check_names(spec: &ModelSpec, fitted: &ModelSpec, values: &[Node]) -> Result<(), ModelError> {
    let (known, in_model) = (declared(spec), declared(fitted));
    let formulas: Vec<(Place, &String)> = (spec.states.iter())
        .map(|state| (Place::new("equations", &state.name), &state.equation))
        .chain(spec.definitions.iter().map(|d| (Place::new("definitions", &d.name), &d.formula)))
        .chain(spec.observations.iter().map(|o| (Place::new("observations", &o.column), &o.of)))
        .collect();
    let lacks = |name: &str, place: &Place, span| {
        let others =
            known.iter().copied().filter(|k| !in_model.contains(&name) || !in_model.contains(k));
        let help = match nearest(name, others) {
            Some(near) => {
                format!("add it to [truth.values], unless {} is meant for it", quoted(near))
            }
            None => "add it to [truth.values], as a number or a formula of t".to_owned(),
        };
        ModelError { span, ..place.error(format!("{} has no true value", quoted(name)), help) }
    };
    for (place, formula) in &formulas {
        let Some((mut name, span)) = unknown(formula, &known) else { continue };
        // A definition that was not inherited lacks something in its turn.
        let definition = |name: &str| fitted.definitions.iter().find(|d| d.name == name);
        while let Some((cause, _)) = definition(&name).and_then(|d| unknown(&d.formula, &known)) {
            name = cause;
        }
        return Err(lacks(&name, place, Some(span)));
    }
    if let Some(input) = fitted.inputs.iter().find(|input| !known.contains(&input.as_str())) {
        return Err(lacks(input, &Place::new("inputs", input), None));
    }

    let parsed: Result<Vec<_>, _> = formulas.iter().map(|(_, text)| Formula::parse(text)).collect();
    let Ok(parsed) = parsed else { return Ok(()) };
    let used: HashSet<&str> =
        parsed.iter().flat_map(Formula::names).map(|(name, _)| name).collect();
    match values.iter().find(|v| !used.contains(&*v.key) && !in_model.contains(&&*v.key)) {
        Some(stray) => Err(Place::new("definitions", &stray.key).error(
            format!("{} is not in the model, and no formula uses it", quoted(&stray.key)),
            suggestion(&stray.key, &in_model, "remove it; the model's names are"),
        )),
        None => Ok(()),
    }
}

/// Points at `[truth]` if the entry is there, and else at the fitted model.
fn locate(config: &Config, table: &Node, mut error: ModelError) -> Error {
    let name = &error.place.name;
    let entry = match error.place.section {
        "equations" => table.get("equations").and_then(|equations| equations.get(name)),
        "observations" => setting_of(table, name, "of"),
        _ => table.get("values").and_then(|values| values.get(name)),
    };
    let Some(entry) = entry else {
        if error.place.section == "observations" {
            error.place.key = Some("of");
        }
        return config.locate(Error::from_model(error));
    };
    let spot = error.span.map_or(entry.key_spot.clone(), |span| entry.part(span));
    spot.error(error.message).help(error.help)
}

/// Each state's `initial` of `[truth]`, else the one that the fit takes as known.
pub(super) fn initial(config: &Config, table: &Node, system: &Model) -> Result<Vec<f64>> {
    let names: Vec<&str> = system.states.iter().map(|state| &*state.name).collect();
    let given = table.get("initial").map(|node| node.only(&names)).transpose()?;
    let value = |name: &&str| {
        let fitted = config.spec.states.iter().find(|state| state.name == *name);
        match (
            given.and_then(|given| given.get(name)),
            fitted.and_then(|state| state.initial.clone()),
        ) {
            (Some(node), _) => finite(node, &system.constants),
            (None, Some(Initial::Known(value))) => Ok(value),
            (None, _) => Err((given.unwrap_or(table).key_spot)
                .error(format!("[truth] has no initial value for {}", quoted(name)))
                .help(format!("add it, as in initial = {{ {name} = 1 }}"))),
        }
    };
    names.iter().map(value).collect()
}
