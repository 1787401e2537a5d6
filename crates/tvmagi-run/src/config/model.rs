//! The tables that state the model: equations, states, parameters and definitions.

use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{
    DEFAULT_NU, Definition, Initial, ModelSpec, Parameter, Sharing, State, Varying,
};

use super::constants::{Constants, Declared};
use super::events;
use super::families::names_distribution;
use super::node::{Node, Value, suggestion};
use crate::base::error::{Error, Result};
use crate::base::location::quoted;

const PARAMETER_KEYS: [&str; 10] = [
    "guess",
    "lower",
    "upper",
    "prior",
    "groups",
    "varying",
    "nu",
    "amplitude",
    "length_scale",
    "period",
];

/// Keys that other programs give a parameter, and what to write for each.
const MISPLACED: [(&str, &str); 7] = [
    ("value", "write `guess` for where the fit starts, or move a known value to [constants]"),
    ("initial", "write `guess` for where the fit starts; a state's start goes under [states]"),
    ("start", "write `guess` for where the fit starts"),
    ("fixed", "move a known value to [constants]"),
    ("bounds", "write `lower` and `upper`"),
    ("positive", "write `lower = 0`"),
    ("pooled", "write groups = \"pooled\""),
];

const SHARINGS: [(&str, Sharing); 3] =
    [("shared", Sharing::Shared), ("separate", Sharing::Separate), ("pooled", Sharing::Pooled)];

/// All but the observations and the fields.
pub(super) fn read(root: &Node, declared: &Declared) -> Result<ModelSpec> {
    let constants = &declared.numbers;
    let parameters = root.section("parameters")?.iter().map(|entry| parameter(entry, constants));
    let definitions = (root.section("definitions")?.iter())
        .map(|entry| Ok(Definition { name: entry.key.clone(), formula: entry.text()? }))
        .chain(declared.derived.iter().cloned().map(Ok));
    Ok(ModelSpec {
        states: states(root, constants)?,
        parameters: parameters.collect::<Result<_>>()?,
        inputs: root.section("inputs")?.iter().map(|entry| entry.key.clone()).collect(),
        definitions: definitions.collect::<Result<_>>()?,
        constants: constants.clone(),
        covariates: declared.covariates.iter().map(|(name, _)| name.clone()).collect(),
        events: events::entries(root).iter().map(events::rule).collect::<Result<_>>()?,
        ..ModelSpec::default()
    })
}

fn states(root: &Node, constants: &Constants) -> Result<Vec<State>> {
    let equations = root.section("equations")?;
    if equations.is_empty() {
        return Err(Error::input("the config has no [equations]")
            .at(root.spot.file())
            .help("add that table, with a line for each state, such as x = \"-k*x\""));
    }
    let names: Vec<&str> = equations.iter().map(|equation| &*equation.key).collect();
    let options = root.section("states")?;
    if let Some(stray) = options.iter().find(|entry| !names.contains(&&*entry.key)) {
        let message = format!("the state {} has no equation", quoted(&stray.key));
        let help = suggestion(&stray.key, &names, "[equations] has");
        return Err(stray.key_spot.error(message).help(help));
    }
    let state = |equation: &Node| {
        let name = equation.key.clone();
        let mut state = State { name, equation: equation.text()?, ..State::default() };
        if let Some(entry) = options.iter().find(|entry| entry.key == equation.key) {
            entry.only(&["positive", "initial"])?;
            state.positive = entry.read("positive", Node::flag)?.unwrap_or(false);
            state.initial = entry.read("initial", |node| initial(node, constants))?;
        }
        Ok(state)
    };
    equations.iter().map(state).collect()
}

pub(super) fn initial(node: &Node, constants: &Constants) -> Result<Initial> {
    let Value::Text(text) = &node.value else { return node.number(constants).map(Initial::Known) };
    if names_distribution(text) {
        return node.prior(constants).map(Initial::Prior);
    }
    let spelling = text.trim().to_lowercase().replace([' ', '-'], "_");
    match node.number(constants) {
        Ok(value) => Ok(Initial::Known(value)),
        Err(_) if spelling == "steady" || spelling == "steady_state" => Ok(Initial::Steady),
        Err(error) => Formula::parse(text).map(|_| Initial::Formula(text.clone())).or(Err(error)),
    }
}

fn parameter(entry: &Node, constants: &Constants) -> Result<Parameter> {
    if let Some((node, cure)) =
        MISPLACED.iter().find_map(|(key, cure)| Some((entry.get(key)?, cure)))
    {
        return Err(node
            .key_spot
            .error(format!("a parameter has no key `{}`", node.key))
            .help(*cure));
    }
    entry.only(&PARAMETER_KEYS)?;
    let number = |key| entry.read(key, |node| node.number(constants));
    Ok(Parameter {
        name: entry.key.clone(),
        guess: number("guess")?,
        // Run folders store the model as JSON, which has no infinity.
        lower: number("lower")?.filter(|&lower| lower != f64::NEG_INFINITY),
        upper: number("upper")?.filter(|&upper| upper != f64::INFINITY),
        prior: entry.read("prior", |node| node.prior(constants))?,
        varying: varying(entry, constants)?,
        groups: entry.read("groups", |node| node.choice(&SHARINGS))?.unwrap_or_default(),
    })
}

fn varying(entry: &Node, constants: &Constants) -> Result<Option<Varying>> {
    let number = |key| entry.read(key, |node| node.number(constants));
    let varying = Varying {
        nu: number("nu")?.unwrap_or(DEFAULT_NU),
        free_nu: number("nu")?.is_none(),
        amplitude: number("amplitude")?,
        length_scale: entry.read("length_scale", |node| length_scale(node, constants))?,
        period: number("period")?,
    };
    // An explicit `varying = false` lets one override hold a curve constant.
    if let Some(varies) = entry.read("varying", Node::flag)? {
        return Ok(varies.then_some(varying));
    }
    match ["nu", "amplitude", "length_scale", "period"].iter().find_map(|key| entry.get(key)) {
        Some(node) => Err((node.key_spot)
            .error(format!("{} has `{}`, but does not vary", quoted(&entry.key), node.key))
            .help("add `varying = true`, or remove this key")),
        None => Ok(None),
    }
}

fn length_scale(node: &Node, constants: &Constants) -> Result<[f64; 2]> {
    match node.items() {
        [fixed] => Ok([fixed.number(constants)?; 2]),
        [shortest, longest] => Ok([shortest.number(constants)?, longest.number(constants)?]),
        _ => Err(node.expected("a number or a range").help("write it like 7 or [3, 30]")),
    }
}
