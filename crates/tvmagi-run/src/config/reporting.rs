//! The keys of an observation that say how it is reported: its noise level, delay and factors.

use tvmagi_graph::expr::{FUNCTIONS, Formula, is_name, nearest};
use tvmagi_graph::model::{Delay, ModelSpec, Observation, Sigma};

use super::node::{Node, Value};
use super::source::Word;
use crate::base::error::Result;

pub(super) const KEYS: [&str; 5] = ["sigma", "delay", "weekday", "scale", "outliers"];

/// An observation with only [`KEYS`] filled in, and the column of its noise levels if it has one.
pub(super) fn read(entry: &Node, spec: &ModelSpec) -> Result<(Observation, Option<Word>)> {
    let sigma = entry.read("sigma", |node| sigma(node, spec))?.unwrap_or_default();
    let column = entry.get("sigma").filter(|_| sigma == Sigma::PerRow).map(Node::word);
    let delay = entry.read("delay", |node| node.delay(&spec.constants))?;
    let observation = Observation {
        sigma,
        delay: delay.filter(|&delay| delay != Delay::Fixed(0.0)),
        weekday: entry.read("weekday", Node::flag)?.unwrap_or(false),
        scale: entry.read("scale", Node::text)?,
        outliers: entry.read("outliers", Node::flag)?.unwrap_or(false),
        ..Observation::default()
    };
    Ok((observation, column.transpose()?))
}

fn sigma(node: &Node, spec: &ModelSpec) -> Result<Sigma> {
    match (&node.value, node.number(&spec.constants)) {
        (Value::Text(text), _) if text == "estimated" => Ok(Sigma::Estimated),
        (Value::Text(text), Err(_)) if names_column(text, spec) => Ok(Sigma::PerRow),
        (Value::Text(text), Err(_)) => Ok(Sigma::Formula(text.clone())),
        (_, known) => known.map(Sigma::Known),
    }
}

/// A column may be called `SD (mg/L)`, which is no formula, or `x-sd`, which is not meant as one.
fn names_column(text: &str, spec: &ModelSpec) -> bool {
    let is_declared = |name: &str| spec.names().any(|declared| declared == name);
    match Formula::parse(text) {
        Ok(_) => {
            let mut words = text.trim().split('-');
            words.clone().all(is_name) && !words.all(is_declared)
        }
        // A formula with a slip in it should get its syntax error.
        Err(_) => {
            let is_parameter = |word: &str| spec.parameters.iter().any(|p| p.name == word);
            let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
            let calls = text.split_once('(').is_some_and(|(name, _)| FUNCTIONS.contains(&name));
            !(calls || text.contains(['*', '+']) && words.any(is_parameter))
        }
    }
}

/// Refuses `state = "column"`, which has the two the wrong way round.
pub(super) fn check_direction(entry: &Node, spec: &ModelSpec) -> Result<()> {
    let Some(of) = entry.get("of") else { return Ok(()) };
    let (text, key) = (of.text()?, &entry.key);
    let is_words = text.split(' ').all(is_name);
    let is_known = |word| nearest(word, spec.names()).is_some();
    if !is_words || text.split(' ').any(is_known) || !spec.names().any(|name| name == key) {
        return Ok(());
    }
    let column =
        if text.is_ascii() && is_name(&text) { text.clone() } else { format!("\"{text}\"") };
    Err(of.error(format!("`{text}` is not defined")).help(format!(
        "the table's column goes on the left, and what it measures on the right: {column} = \"{key}\""
    )))
}
