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
    /// Under binomial noise, the column with each row's number of trials.
    pub trials: Option<Word>,
    /// Each row is a total since the column's previous value. Until the table gives their usual
    /// spacing, the observation's `over` is 1.
    pub since_previous: bool,
    /// The column is a running total. It implies `since_previous`.
    pub cumulative: bool,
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
        Self {
            name,
            observation,
            sigma: None,
            trials: None,
            since_previous: false,
            cumulative: false,
        }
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
    entry
        .only(&[&["of", "noise", "over", "cumulative", "trials"][..], &reporting::KEYS].concat())?;
    reporting::check_direction(entry, spec)?;
    let of = match entry.read("of", Node::text)? {
        Some(of) => of,
        None => default_formula(entry, spec)?,
    };
    let state = spec.states.iter().find(|state| state.name == of.trim());
    let noise = entry.read("noise", |node| node.choice(&NOISES))?;
    let trials = entry.read("trials", Node::word)?;
    let implied = trials.is_some().then_some(Noise::Binomial);
    let noise = noise.or(implied).or(state.map(usual_noise)).unwrap_or(Noise::Normal);
    let cumulative = entry.read("cumulative", Node::flag)?.unwrap_or(false);
    check_binomial(entry, noise, cumulative)?;
    let window = entry.read("over", |node| window(node, spec))?;
    let since_previous = cumulative || window == Some(None);
    let over = if since_previous { Some(1.0) } else { window.flatten() };
    let (reported, sigma) = reporting::read(entry, spec)?;
    let observation = Observation { column: entry.key.clone(), of, over, noise, ..reported };
    Ok(ObservedColumn {
        name: entry.name(),
        observation,
        sigma,
        trials,
        since_previous,
        cumulative,
    })
}

/// `None` for `"previous"`, unless a constant is called so.
fn window(node: &Node, spec: &ModelSpec) -> Result<Option<f64>> {
    match (node.number(&spec.constants), node.text()) {
        (Ok(number), _) => Ok(Some(number)),
        (_, Ok(text)) if text.trim().eq_ignore_ascii_case("previous") => Ok(None),
        (Err(error), Ok(text)) if nearest(&text, ["previous"]).is_some() => {
            Err(error.help("did you mean \"previous\"?"))
        }
        (Err(error), _) => Err(error),
    }
}

fn check_binomial(entry: &Node, noise: Noise, cumulative: bool) -> Result<()> {
    let name = quoted(&entry.key);
    let (fault, cure) = match (noise == Noise::Binomial, entry.get("trials").is_some()) {
        (true, false) => {
            ("has binomial noise, but no `trials`", "name their column, as in trials = \"tested\"")
        }
        (false, true) => (
            "has `trials`, which only binomial noise takes",
            "set noise = \"binomial\", or remove `trials`",
        ),
        (true, true) if cumulative => (
            "is a running total, and so no share of one row's trials",
            "give each row's own successes and trials",
        ),
        _ => return Ok(()),
    };
    Err(entry.key_spot.error(format!("{name} {fault}")).help(cure))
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
