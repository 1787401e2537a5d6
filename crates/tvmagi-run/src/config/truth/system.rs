//! The generating system: the fitted model, with what `[truth]` gives laid over it.

use std::collections::HashSet;

use tvmagi_graph::expr::{Formula, Span, nearest};
use tvmagi_graph::model::{Definition, Initial, Model, ModelError, ModelSpec, Place, Sigma, State};

use super::columns::setting_of;
use super::values::owner;
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::config::node::{Node, suggestion};
use crate::config::stated::Stated;
use crate::config::{locate, model};

/// `spec` has the true values and the observations. This adds the states and the events.
pub(super) fn complete(stated: &Stated, table: &Node, mut spec: ModelSpec) -> Result<Model> {
    let fitted = stated.spec;
    let (equations, values) = (table.section("equations")?, table.section("values")?);
    let state = |entry: &Node| {
        Ok(State { name: entry.key.clone(), equation: entry.text()?, ..State::default() })
    };
    spec.states = match equations {
        [] => fitted.states.clone(),
        _ => equations.iter().map(state).collect::<Result<_>>()?,
    };
    if let Some(entry) = values.iter().find(|entry| spec.states.iter().any(|s| s.name == entry.key))
    {
        let message =
            format!("{} is a state, so its equation gives its values", quoted(&entry.key));
        return Err(entry.key_spot.error(message).help("move it to `initial` of [truth]"));
    }
    set_starts(&mut spec, fitted, table)?;
    spec.events.clone_from(&fitted.events);
    let is_free = |name: &String| !equations.iter().chain(values).any(|entry| entry.key == *name);
    inherit_definitions(
        &mut spec,
        fitted.definitions.iter().filter(|d| is_free(&d.name)).collect(),
    );

    let names =
        spec.observations.iter().map(|observation| observation.column.clone()).collect::<Vec<_>>();
    let locate = |error| locate(stated.root, table, &names, error);
    check_names(&spec, stated, values).map_err(locate)?;
    Model::new(spec).map_err(locate)
}

/// Each state's `initial` of `[truth]`, else the fit's, unless the fit has to estimate it.
fn set_starts(spec: &mut ModelSpec, fitted: &ModelSpec, table: &Node) -> Result<()> {
    let names: Vec<&str> = spec.states.iter().map(|state| &*state.name).collect();
    let given = table.get("initial").map(|node| node.only(&names)).transpose()?;
    for State { name, initial, .. } in &mut spec.states {
        let own = given.and_then(|given| given.get(name));
        let stated = fitted.states.iter().find(|state| state.name == *name);
        *initial = match own {
            Some(node) => Some(model::initial(node, &spec.constants)?),
            None => stated.and_then(|state| state.initial.clone()),
        };
        match (&initial, own) {
            (Some(Initial::Prior(_)), Some(node)) => {
                return Err(node
                    .error(format!("the true start of {} is a distribution", quoted(name)))
                    .help(format!(
                        "draw `{name}0` from it in [truth.values], and write \"{name}0\" here"
                    )));
            }
            (Some(Initial::Prior(_)) | None, _) => {
                return Err((given.unwrap_or(table).key_spot)
                    .error(format!("[truth] has no initial value for {}", quoted(name)))
                    .help(format!("add it, as in initial = {{ {name} = 1 }}")));
            }
            _ => {}
        }
    }
    Ok(())
}

/// Adds each of the fitted model's definitions whose every name has a true value.
fn inherit_definitions(spec: &mut ModelSpec, fitted: Vec<&Definition>) {
    let mut known: HashSet<&str> = spec.names().collect();
    let parsed =
        fitted.into_iter().filter_map(|entry| Some((entry, Formula::parse(&entry.formula).ok()?)));
    let (mut waiting, mut inherited): (Vec<_>, Vec<Definition>) = (parsed.collect(), Vec::new());
    loop {
        let before = waiting.len();
        waiting.retain(|&(entry, ref formula)| {
            let is_ready = formula.free_names().all(|(name, _)| known.contains(name));
            if is_ready {
                known.insert(&entry.name);
                inherited.push(entry.clone());
            }
            !is_ready
        });
        if waiting.len() == before {
            return spec.definitions.extend(inherited);
        }
    }
}

/// The first name in `formula` that is not `known`. A syntax error is left to [`Model::new`].
fn unknown(formula: &str, known: &HashSet<&str>) -> Option<(String, Span)> {
    let formula = Formula::parse(formula).ok()?;
    let (name, span) = formula.free_names().find(|(name, _)| !known.contains(name))?;
    Some((name.to_owned(), span))
}

fn formulas(spec: &ModelSpec) -> Vec<(Place, &String)> {
    let mut all = Vec::new();
    for state in &spec.states {
        all.push((Place::new("equations", &state.name), &state.equation));
        if let Some(Initial::Formula(formula)) = &state.initial {
            all.push((Place::new("states", &state.name).key("initial"), formula));
        }
    }
    all.extend(spec.definitions.iter().map(|d| (Place::new("definitions", &d.name), &d.formula)));
    for observation in &spec.observations {
        let place = Place::new("observations", &observation.column);
        all.push((place.key("of"), &observation.of));
        all.extend(observation.scale.iter().map(|scale| (place.key("scale"), scale)));
        if let Sigma::Formula(formula) = &observation.sigma {
            all.push((place.key("sigma"), formula));
        }
    }
    for (index, rule) in spec.events.iter().enumerate() {
        all.extend(
            rule.changes.iter().map(|change| (Place::change(index, change), &change.formula)),
        );
    }
    all
}

/// Every name that is needed has a true value, and every true value is of some use.
fn check_names(spec: &ModelSpec, stated: &Stated, values: &[Node]) -> Result<(), ModelError> {
    let fitted = stated.spec;
    let (known, formulas) = (spec.names().collect::<HashSet<_>>(), formulas(spec));
    let doses = stated.events.iter().filter_map(|times| Some(&*times.column()?.text));
    let in_model: Vec<&str> =
        fitted.names().chain(fitted.fields.iter().map(|f| &**f)).chain(doses).collect();
    let lacks = |name: &str, place: &Place, span| {
        let others = spec.names().filter(|k| !in_model.contains(&name) || !in_model.contains(k));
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
    let columns =
        [("inputs", &fitted.inputs), ("constants", &fitted.covariates), ("truth", &fitted.fields)];
    for (section, names) in columns {
        if let Some(name) = names.iter().find(|name| !known.contains(name.as_str())) {
            return Err(lacks(name, &Place::new(section, name), None));
        }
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
fn locate(root: &Node, table: &Node, columns: &[String], error: ModelError) -> Error {
    let Place { section, name, key, .. } = &*error.place;
    let within = |section: &str, name: &str| table.get(section)?.get(name);
    let entry = match (*section, owner(name)) {
        ("equations", _) => within("equations", name),
        ("states", _) => within("initial", name),
        ("events", _) => None,
        ("observations", _) => key.and_then(|key| setting_of(table, name, key).or(table.get(key))),
        (_, ("trials", index)) => index
            .parse()
            .ok()
            .and_then(|index: usize| setting_of(table, columns.get(index)?, "trials")),
        (_, (role, name)) => within("values", name).map(|entry| entry.get(role).unwrap_or(entry)),
    };
    let Some(entry) = entry else { return locate::locate(root, Error::from_model(error)) };
    let spot = error.span.map_or(entry.key_spot.clone(), |span| entry.part(span));
    spot.error(error.message).help(error.help)
}
