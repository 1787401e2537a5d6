//! The table's columns that formulas read row by row: those of events, `scale` and `sigma`.

use std::collections::HashSet;

use tvmagi_graph::expr::{Formula, nearest};
use tvmagi_graph::model::{ModelSpec, Sigma};

use super::events::{self, EventTimes};
use super::node::Node;
use super::source::Word;
use super::stated::Stated;
use crate::base::error::{Error, Result};
use crate::base::location::{listed, quoted};

/// Each name that only a column can give, with that column, in the order of first use.
pub(super) fn read(config: &Stated) -> Result<Vec<(String, Word)>> {
    let declared: HashSet<&str> = config.spec.names().collect();
    let undeclared = |node: &Node| {
        let mut words = words(node);
        words.retain(|word| !declared.contains(&*word.text));
        words
    };
    let mut fields = Vec::new();
    let own = |word: Word| (word.text.clone(), word);
    for (entry, times) in events::entries(config.root).iter().zip(config.events) {
        for formula in entry.section("add")?.iter().chain(entry.section("set")?) {
            match (times, undeclared(formula).first()) {
                (EventTimes::Column { column, .. }, _) => check_clash(config, formula, column)?,
                (EventTimes::Listed, Some(word)) => return Err(without_row(config, word)),
                (EventTimes::Listed, None) => {}
            }
            fields.extend(undeclared(formula).into_iter().map(own));
        }
    }
    for (entry, column) in config.root.section("observations")?.iter().zip(&config.observed) {
        let is_formula = matches!(column.observation.sigma, Sigma::Formula(_));
        let formulas =
            entry.get("sigma").filter(|_| is_formula).into_iter().chain(entry.get("scale"));
        fields.extend(formulas.flat_map(undeclared).map(own));
        // In `scale`, an input means its cell in the row, which belongs to the row's whole window.
        for word in entry.get("scale").map(words).unwrap_or_default() {
            let input = config.inputs.iter().find(|input| input.name == word.text);
            fields.extend(input.map(|input| (word.text, input.column.clone())));
        }
    }
    let mut seen = HashSet::new();
    fields.retain(|(name, _)| seen.insert(name.clone()));
    Ok(fields)
}

/// The names in a formula. A syntax error is left to the model.
fn words(node: &Node) -> Vec<Word> {
    let formula = node.text().ok().and_then(|text| Formula::parse(&text).ok());
    let names = formula.iter().flat_map(Formula::free_names);
    names.map(|(name, span)| Word { text: name.to_owned(), spot: node.part(span) }).collect()
}

fn without_row(config: &Stated, word: &Word) -> Error {
    let help = match nearest(&word.text, config.spec.names()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!(
            "add it to [constants], as a number or as {{ column = \"{0}\" }}; for an event at each \
             row of that column, write column = \"{0}\" in place of `time`",
            word.text
        ),
    };
    word.error(format!("{} is not defined", quoted(&word.text))).help(help)
}

/// The model's own name would win over the event's column, and give another amount unnoticed.
fn check_clash(config: &Stated, formula: &Node, column: &Word) -> Result<()> {
    let name = &column.text;
    let inputs = config.inputs.iter().map(|input| (&input.name, &input.column));
    let mut readers = config.spec.covariates.iter().zip(config.covariates).chain(inputs);
    let is_other = config.spec.names().any(|declared| declared == name)
        && !readers.any(|(reader, read)| reader == name && read.text == *name);
    match words(formula).into_iter().find(|word| is_other && word.text == *name) {
        Some(word) => Err(word
            .error(format!("{} is both the event's column and a name in the model", quoted(name)))
            .help("rename the one in the model")),
        None => Ok(()),
    }
}

/// The error for a field that a table with these `columns` lacks.
pub(super) fn unknown(spec: &ModelSpec, field: &Word, columns: &[&str]) -> Error {
    let help = match nearest(&field.text, spec.names().chain(columns.iter().copied())) {
        Some(near) => format!("did you mean {}?", quoted(near)),
        None => format!(
            "add it to [parameters] or [constants]; the columns are {}",
            listed(columns.iter().copied())
        ),
    };
    let name = quoted(&field.text);
    field.error(format!("{name} is neither defined nor a column of the table")).help(help)
}
