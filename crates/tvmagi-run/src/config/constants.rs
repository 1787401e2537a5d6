//! `[constants]`, and the numbers and priors that may be written in terms of them.

use std::collections::HashSet;
use std::ops::Range;

use tvmagi_graph::expr::{FUNCTIONS, Formula, is_name, nearest};
use tvmagi_graph::model::Prior;

use super::node::{Node, Value, suggestion};
use crate::base::error::Result;
use crate::base::location::quoted;

pub(super) type Constants = [(String, f64)];

/// Each prior's name, its arguments, and how to make it from them.
type Family = (&'static str, &'static [&'static str], fn(&[f64]) -> Prior);

const PRIORS: [Family; 6] = [
    ("normal", &["mean", "sd"], |x| Prior::Normal { mean: x[0], sd: x[1] }),
    ("lognormal", &["log_mean", "log_sd"], |x| Prior::Lognormal { log_mean: x[0], log_sd: x[1] }),
    ("uniform", &["a", "b"], |x| Prior::Uniform { low: x[0], high: x[1] }),
    ("exponential", &["rate"], |x| Prior::Exponential { rate: x[0] }),
    ("gamma", &["shape", "rate"], |x| Prior::Gamma { shape: x[0], rate: x[1] }),
    ("beta", &["a", "b"], |x| Prior::Beta { a: x[0], b: x[1] }),
];

/// Constants may use each other, in any order.
pub(super) fn read(entries: &[Node]) -> Result<Vec<(String, f64)>> {
    let mut constants = Vec::new();
    let mut pending: HashSet<&str> = entries.iter().map(|entry| &*entry.key).collect();
    while let Some(first) = entries.iter().find(|entry| pending.contains(&*entry.key)) {
        let before = pending.len();
        for entry in entries {
            if pending.contains(&*entry.key) && !uses_any(entry, &pending) {
                constants.push((entry.key.clone(), entry.number(&constants)?));
                pending.remove(&*entry.key);
            }
        }
        if pending.len() == before {
            let message = format!("the constant {} is circular", quoted(&first.key));
            return Err(first.error(message).help("give a number for one that it uses"));
        }
    }
    Ok(constants)
}

fn uses_any(entry: &Node, names: &HashSet<&str>) -> bool {
    let formula = entry.text().ok().and_then(|text| Formula::parse(&text).ok());
    formula.is_some_and(|formula| formula.names().any(|(name, _)| names.contains(name)))
}

/// Whether `text` starts as a prior does, and not as a formula.
pub(super) fn names_prior(text: &str) -> bool {
    text.split_once('(').is_some_and(|(name, arguments)| {
        let name = name.trim();
        let likely = arguments.contains(',') && name != "pow"
            || nearest(name, PRIORS.map(|p| p.0)).is_some();
        is_name(name) && !FUNCTIONS.contains(&name) && likely
    })
}

impl Node {
    /// A number, or a formula of constants such as `"N - 1"`.
    pub(super) fn number(&self, constants: &Constants) -> Result<f64> {
        match &self.value {
            Value::Integer(integer) => Ok(*integer as f64),
            Value::Number(number) => Ok(*number),
            Value::Text(text) => match text.trim().parse() {
                Ok(number) if !constants.iter().any(|(name, _)| name == text.trim()) => Ok(number),
                _ => self.evaluate(text, 0..text.len(), constants),
            },
            _ => Err(self.expected("a number").help("write it like 0.5, 1e-3 or \"N - 1\"")),
        }
    }

    /// Such as `"lognormal(log(0.3), 0.2)"`. The model checks that it is a distribution.
    pub(super) fn prior(&self, constants: &Constants) -> Result<Prior> {
        let text = self.text()?;
        let (Some(open), Some(inside)) = (text.find('('), text.trim_end().strip_suffix(')')) else {
            return Err(self.expected("a distribution").help("write it like \"normal(0, 1)\""));
        };
        let name = text[..open].trim();
        let Some((name, wanted, make)) = PRIORS.iter().find(|p| p.0.eq_ignore_ascii_case(name))
        else {
            return Err((self.part(0..open).error(format!("{} is not a prior", quoted(name))))
                .help(suggestion(name, &PRIORS.map(|p| p.0), "the priors are")));
        };
        let (mut start, mut depth, mut arguments) = (open + 1, 0, Vec::new());
        let is_separator = |c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            c == ',' && depth == 0
        };
        for argument in inside[start..].split(is_separator) {
            arguments.push(self.evaluate(&text, start..start + argument.len(), constants)?);
            start += argument.len() + 1;
        }
        if arguments.len() != wanted.len() {
            return Err(self
                .error(format!("{} has the wrong number of arguments", quoted(&text)))
                .help(format!("write {name}({})", wanted.join(", "))));
        }
        Ok(make(&arguments))
    }

    /// The value of the formula at `span` of this node's `text`.
    fn evaluate(&self, text: &str, span: Range<usize>, constants: &Constants) -> Result<f64> {
        let part =
            |inner: Range<usize>| self.part(span.start + inner.start..span.start + inner.end);
        let formula = Formula::parse(&text[span.clone()])
            .map_err(|error| part(error.span).error(error.message).help(error.help))?;
        let lookup = |name: &str| constants.iter().find(|c| c.0 == name).map(|c| c.1);
        formula.value(lookup).map_err(|(name, inner)| {
            let help = match nearest(&name, constants.iter().map(|c| &*c.0)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!("{} takes numbers and names from [constants]", quoted(&self.key)),
            };
            part(inner).error(format!("{} is not a constant", quoted(&name))).help(help)
        })
    }
}
