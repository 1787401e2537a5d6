//! `[constants]`, and the numbers that may be written in terms of them.

use std::collections::HashMap;
use std::ops::Range;

use tvmagi_graph::expr::{Formula, nearest};
use tvmagi_graph::model::Definition;

use super::node::{Node, Value};
use super::source::Word;
use crate::base::error::Result;
use crate::base::location::quoted;

pub(super) type Constants = [(String, f64)];

/// The entries of `[constants]`, by kind.
#[derive(Clone, Debug, Default)]
pub(super) struct Declared {
    /// Those that are the same in every group.
    pub numbers: Vec<(String, f64)>,
    /// Those that each group takes from a column: the name, and that column.
    pub covariates: Vec<(String, Word)>,
    /// Formulas of the covariates, each after those it uses.
    pub derived: Vec<Definition>,
}

pub(super) fn read(entries: &[Node]) -> Result<Declared> {
    let mut declared = Declared::default();
    // A constant that differs between groups is there without a value.
    let mut values: HashMap<&str, Option<f64>> = HashMap::new();
    for entry in in_order_of_use(entries)? {
        let name = entry.key.clone();
        let used: Vec<_> = (entry.names().into_iter())
            .map(|used| values.get(&*used).map(|&value| Some((used, value?))))
            .collect();
        let mut value = None;
        if let Value::Table(_) = entry.value {
            let column = entry.only(&["column"])?.read("column", Node::word)?;
            declared.covariates.push((name, column.unwrap_or_else(|| entry.name())));
        } else if used.contains(&Some(None)) {
            let known = values.keys().map(|&known| (known.to_owned(), 1.0));
            if used.contains(&None) {
                entry.number(&known.collect::<Vec<_>>())?;
            }
            declared.derived.push(Definition { name, formula: entry.text()? });
        } else {
            // The whole list is needed only to suggest a name.
            let used: Vec<_> = used.into_iter().flatten().flatten().collect();
            let number = entry.number(&used).or_else(|_| entry.number(&declared.numbers))?;
            declared.numbers.push((name, number));
            value = Some(number);
        }
        values.insert(&entry.key, value);
    }
    Ok(declared)
}

/// Constants may use each other in any order, but not in a circle.
fn in_order_of_use(entries: &[Node]) -> Result<Vec<&Node>> {
    let index: HashMap<&str, usize> = entries.iter().map(|entry| &*entry.key).zip(0..).collect();
    let mut users = vec![Vec::new(); entries.len()];
    let mut waiting = vec![0; entries.len()];
    for (user, entry) in entries.iter().enumerate() {
        for &used in entry.names().iter().filter_map(|name| index.get(&**name)) {
            users[used].push(user);
            waiting[user] += 1;
        }
    }
    let mut order: Vec<usize> = (0..entries.len()).filter(|&entry| waiting[entry] == 0).collect();
    let mut done = 0;
    while let Some(&entry) = order.get(done) {
        for &user in &users[entry] {
            waiting[user] -= 1;
            order.extend((waiting[user] == 0).then_some(user));
        }
        done += 1;
    }
    match entries.iter().zip(waiting).find(|&(_, waiting)| waiting > 0) {
        Some((entry, _)) => Err(entry
            .error(format!("the constant {} is circular", quoted(&entry.key)))
            .help("give a number for one that it uses")),
        None => Ok(order.into_iter().map(|entry| &entries[entry]).collect()),
    }
}

impl Node {
    /// The names in this value, if it is a formula.
    pub(super) fn names(&self) -> Vec<String> {
        let Value::Text(text) = &self.value else { return Vec::new() };
        let Ok(formula) = Formula::parse(text) else { return Vec::new() };
        formula.names().map(|(name, _)| name.to_owned()).collect()
    }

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

    /// The value of the formula at `span` of this node's `text`.
    pub(super) fn evaluate(
        &self,
        text: &str,
        span: Range<usize>,
        constants: &Constants,
    ) -> Result<f64> {
        let part =
            |inner: Range<usize>| self.part(span.start + inner.start..span.start + inner.end);
        let formula = Formula::parse(&text[span.clone()])
            .map_err(|error| part(error.span).error(error.message).help(error.help))?;
        let lookup = |name: &str| constants.iter().find(|c| c.0 == name).map(|c| c.1);
        formula.value(lookup).map_err(|(name, inner)| {
            let help = match nearest(&name, constants.iter().map(|c| &*c.0)) {
                Some(near) => format!("did you mean `{near}`?"),
                None => format!(
                    "{} takes numbers, and the names of [constants] that are the same in every group",
                    quoted(&self.key)
                ),
            };
            part(inner).error(format!("{} is not a constant", quoted(&name))).help(help)
        })
    }
}
