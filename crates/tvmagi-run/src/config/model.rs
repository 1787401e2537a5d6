//! The tables that state the model: equations, states, parameters and definitions.

use tvmagi_graph::model::{DEFAULT_NU, Definition, Initial, ModelSpec, Parameter, State, Varying};

use super::constants::{self, Constants, names_prior};
use super::node::{Node, suggestion};
use crate::base::error::{Error, Result};
use crate::base::location::quoted;

const PARAMETER_KEYS: [&str; 8] =
    ["guess", "lower", "upper", "prior", "varying", "nu", "amplitude", "length_scale"];

/// All but the observations.
pub(super) fn read(root: &Node) -> Result<ModelSpec> {
    let constants = constants::read(root.section("constants")?)?;
    let parameters = root.section("parameters")?.iter().map(|entry| parameter(entry, &constants));
    let definitions = (root.section("definitions")?.iter())
        .map(|entry| Ok(Definition { name: entry.key.clone(), formula: entry.text()? }));
    Ok(ModelSpec {
        states: states(root, &constants)?,
        parameters: parameters.collect::<Result<_>>()?,
        inputs: root.section("inputs")?.iter().map(|entry| entry.key.clone()).collect(),
        definitions: definitions.collect::<Result<_>>()?,
        observations: Vec::new(),
        constants, ..ModelSpec::default() })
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

fn initial(node: &Node, constants: &Constants) -> Result<Initial> {
    match node.text().is_ok_and(|text| names_prior(&text)) {
        true => node.prior(constants).map(Initial::Prior),
        false => node.number(constants).map(Initial::Known),
    }
}

fn parameter(entry: &Node, constants: &Constants) -> Result<Parameter> {
    entry.only(&PARAMETER_KEYS)?;
    let number = |key| entry.read(key, |node| node.number(constants));
    Ok(Parameter {
        name: entry.key.clone(),
        guess: number("guess")?,
        // Run folders store the model as JSON, which has no infinity.
        lower: number("lower")?.filter(|&lower| lower != f64::NEG_INFINITY),
        upper: number("upper")?.filter(|&upper| upper != f64::INFINITY),
        prior: entry.read("prior", |node| node.prior(constants))?,
        varying: varying(entry, constants)?, ..Parameter::default() })
}

fn varying(entry: &Node, constants: &Constants) -> Result<Option<Varying>> {
    let number = |key| entry.read(key, |node| node.number(constants));
    let varying = Varying {
        nu: number("nu")?.unwrap_or(DEFAULT_NU),
        amplitude: number("amplitude")?,
        length_scale: entry.read("length_scale", |node| length_scale(node, constants))?, ..Varying::default() };
    // An explicit `varying = false` lets one override hold a curve constant.
    if let Some(varies) = entry.read("varying", Node::flag)? {
        return Ok(varies.then_some(varying));
    }
    match ["nu", "amplitude", "length_scale"].iter().find_map(|key| entry.get(key)) {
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
