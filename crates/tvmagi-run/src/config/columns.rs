//! `[observations]` and `[inputs]`: the columns that the model reads.

use tvmagi_graph::expr::nearest;
use tvmagi_graph::model::{Interpolation, ModelSpec, Noise, Observation, State};

use super::node::Node;
use super::reporting;
use super::source::Word;
use crate::base::error::Result;
use crate::base::location::quoted;

pub(super) const NOISES: [(&str, Noise); 6] = [
    ("normal", Noise::Normal),
    ("lognormal", Noise::Lognormal),
    ("student_t", Noise::StudentT),
    ("poisson", Noise::Poisson),
    ("negative_binomial", Noise::NegativeBinomial),
    ("binomial", Noise::Binomial),
];

pub(super) const INTERPOLATIONS: [(&str, Interpolation); 3] = [
    ("step", Interpolation::Step),
    ("linear", Interpolation::Linear),
    ("cubic", Interpolation::Cubic),
];

#[derive(Clone, Debug)]
pub(crate) struct ObservedColumn {
    pub name: Word,
    pub observation: Observation,
    /// The column of noise levels, if they are given row by row.
    pub sigma: Option<Word>,
}

#[derive(Clone, Debug)]
pub(crate) struct InputColumn {
    /// The input's name in formulas.
    pub name: String,
    pub column: Word,
    pub interpolation: Interpolation,
}

impl ObservedColumn {
    pub(super) fn of_state(name: Word, state: &State) -> Self {
        let observation = Observation {
            column: name.text.clone(),
            of: state.name.clone(),
            noise: usual_noise(state),
            ..Observation::default()
        };
        Self { name, observation, sigma: None }
    }
}

impl InputColumn {
    pub(crate) fn interpolation_name(&self) -> &'static str {
        spelling(&INTERPOLATIONS, self.interpolation)
    }
}

fn spelling<T: PartialEq>(options: &[(&'static str, T)], value: T) -> &'static str {
    options.iter().find(|(_, option)| *option == value).map_or("", |(name, _)| name)
}

fn usual_noise(state: &State) -> Noise {
    if state.positive { Noise::Lognormal } else { Noise::Normal }
}

pub(super) fn observed(root: &Node, spec: &ModelSpec) -> Result<Vec<ObservedColumn>> {
    root.section("observations")?.iter().map(|entry| observed_column(entry, spec)).collect()
}

fn observed_column(entry: &Node, spec: &ModelSpec) -> Result<ObservedColumn> {
    entry.only(&[&["of", "noise", "over"][..], &reporting::KEYS].concat())?;
    reporting::check_direction(entry, spec)?;
    let of = match entry.read("of", Node::text)? {
        Some(of) => of,
        None => default_formula(entry, spec)?,
    };
    let state = spec.states.iter().find(|state| state.name == of.trim());
    let noise = entry.read("noise", |node| node.choice(&NOISES))?;
    let noise = noise.or(state.map(usual_noise)).unwrap_or(Noise::Normal);
    let over = entry.read("over", |node| node.number(&spec.constants))?;
    let (reported, column) = reporting::read(entry, spec)?;
    let observation = Observation { column: entry.key.clone(), of, over, noise, ..reported };
    Ok(ObservedColumn { name: entry.name(), observation, sigma: column })
}

/// The key, unless it could only be a column's name.
fn default_formula(entry: &Node, spec: &ModelSpec) -> Result<String> {
    let names = (spec.states.iter().map(|state| &*state.name))
        .chain(spec.definitions.iter().map(|definition| &*definition.name))
        .chain(spec.parameters.iter().map(|parameter| &*parameter.name));
    if names.clone().any(|name| name == entry.key) {
        return Ok(entry.key.clone());
    }
    let cure = format!("say what the column measures, as in of = \"{}\"", spec.states[0].name);
    let help = match nearest(&entry.key, names) {
        Some(near) => format!("did you mean `{near}`? If not, {cure}"),
        None => cure,
    };
    let message = format!("{} is not a state or a definition, and has no `of`", quoted(&entry.key));
    Err(entry.key_spot.error(message).help(help))
}

pub(super) fn inputs(root: &Node) -> Result<Vec<InputColumn>> {
    let input = |entry: &Node| {
        entry.only(&["column", "interpolation"])?;
        let interpolation = entry.read("interpolation", |node| node.choice(&INTERPOLATIONS))?;
        Ok(InputColumn {
            name: entry.key.clone(),
            column: entry.read("column", Node::word)?.unwrap_or_else(|| entry.name()),
            interpolation: interpolation.unwrap_or(Interpolation::Linear),
        })
    };
    root.section("inputs")?.iter().map(input).collect()
}
