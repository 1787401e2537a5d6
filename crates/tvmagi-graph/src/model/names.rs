//! The names that a model declares, and the parsing of formulas against them.

use std::collections::HashMap;

use super::{ModelError, ModelSpec, Place};
use crate::expr::{Formula, is_name, nearest};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Symbol {
    Time,
    Constant(usize),
    Covariate(usize),
    State(usize),
    Parameter(usize),
    Input(usize),
    Definition(usize),
    Field(usize),
}

/// Whether a formula can read the table's row.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scope {
    Model,
    /// The model's names, then the row's columns.
    Row,
    /// The row's columns first: in `scale`, an input's name means its cell in the row.
    RowFirst,
}

#[derive(Clone, Debug)]
pub(super) struct Names {
    symbols: HashMap<String, Symbol>,
    fields: HashMap<String, Symbol>,
}

impl Names {
    pub(super) fn declare(spec: &ModelSpec) -> Result<Self, ModelError> {
        type Section<'s> = (&'static str, fn(usize) -> Symbol, Vec<&'s String>);
        let sections: [Section; 6] = [
            ("constants", Symbol::Constant, spec.constants.iter().map(|c| &c.0).collect()),
            ("constants", Symbol::Covariate, spec.covariates.iter().collect()),
            ("equations", Symbol::State, spec.states.iter().map(|s| &s.name).collect()),
            ("parameters", Symbol::Parameter, spec.parameters.iter().map(|p| &p.name).collect()),
            ("inputs", Symbol::Input, spec.inputs.iter().collect()),
            ("definitions", Symbol::Definition, spec.definitions.iter().map(|d| &d.name).collect()),
        ];
        let mut symbols = HashMap::from([("t".to_owned(), Symbol::Time)]);
        let mut declared_in = HashMap::new();
        for (section, symbol, names) in sections {
            for (index, name) in names.into_iter().enumerate() {
                let fail = |message, help| Err(Place::new(section, name).error(message, help));
                if !is_name(name) {
                    let help = "a name is a letter or `_`, then letters, digits and `_`";
                    return fail(format!("`{name}` cannot be a name in a formula"), help);
                }
                if name == "t" || name == "pi" {
                    return fail(format!("`{name}` is built in"), "choose another name");
                }
                if let Some(first) = declared_in.insert(name, section) {
                    let message = format!("`{name}` is defined in both [{first}] and [{section}]");
                    return fail(message, "rename or remove one of them");
                }
                symbols.insert(name.clone(), symbol(index));
            }
        }
        symbols.entry("time".to_owned()).or_insert(Symbol::Time);
        let fields = spec.fields.iter().cloned().zip((0..).map(Symbol::Field)).collect();
        Ok(Self { symbols, fields })
    }

    pub(super) fn get(&self, name: &str, scope: Scope) -> Option<Symbol> {
        let (own, field) = (self.symbols.get(name), self.fields.get(name));
        match scope {
            Scope::Model => own,
            Scope::Row => own.or(field),
            Scope::RowFirst => field.or(own),
        }
        .copied()
    }

    pub(super) fn parse(
        &self,
        place: &Place,
        text: &str,
        scope: Scope,
    ) -> Result<Formula, ModelError> {
        let formula =
            Formula::parse(text).map_err(|e| place.error(e.message, e.help).at(e.span))?;
        let unknown = formula.free_names().find(|(name, _)| self.get(name, scope).is_none());
        let Some((name, span)) = unknown else { return Ok(formula) };
        let mut known: Vec<&str> = self.symbols.keys().map(String::as_str).chain(["pi"]).collect();
        known.extend((place.key == Some("initial")).then_some("steady"));
        known.sort_unstable();
        Err(place.error(format!("`{name}` is not defined"), undefined_help(name, &known)).at(span))
    }
}

fn undefined_help(name: &str, known: &[&str]) -> String {
    const DECLARE: &str = "add it to [parameters], [constants], [inputs] or [definitions]";
    let is_factor = |part: &&str| known.contains(part) && *part != "t";
    let mut halves = name.char_indices().map(|(at, _)| name.split_at(at));
    let product = halves.find(|(left, right)| is_factor(left) && is_factor(right));
    match (product, nearest(name, known.iter().copied())) {
        _ if name == "e" => format!("write `exp(x)` for e^x; for a name of yours, {DECLARE}"),
        (Some((left, right)), _) => format!("for a product, write `{left}*{right}`"),
        (None, Some(near)) => format!("did you mean `{near}`?"),
        (None, None) => DECLARE.to_owned(),
    }
}
