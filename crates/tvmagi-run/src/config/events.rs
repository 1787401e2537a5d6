//! `[[events]]`: what changes a state at once, and when.

use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{Action, Change, Definition, EventRule, ModelSpec};

use super::constants::{Constants, Declared};
use super::node::{Node, Value};
use super::schedule;
use super::source::Word;
use super::table::{self, Filter};
use crate::base::error::{Error, Result};

/// The most events in one experiment.
pub(crate) const MAX_EVENTS: usize = 10_000;

const KEYS: [&str; 5] = ["time", "column", "where", "add", "set"];
/// What other programs call the condition that sets an event off.
const TRIGGER_KEYS: [&str; 4] = ["when", "trigger", "condition", "if"];

/// When one rule's events happen.
#[derive(Clone, Debug)]
pub(crate) enum EventTimes {
    /// At the times that [`Timetable::times`] gives.
    Listed,
    /// At each row that passes the filters, and whose cell is neither empty nor zero.
    Column { column: Word, filters: Vec<Filter> },
}

#[derive(Clone, Debug)]
pub(crate) struct EventTime {
    pub word: Word,
    /// In the model's time. Without it, `word` is a date.
    pub number: Option<f64>,
}

impl EventTimes {
    pub(crate) fn column(&self) -> Option<&Word> {
        let Self::Column { column, .. } = self else { return None };
        Some(column)
    }
}

pub(super) fn entries(root: &Node) -> &[Node] {
    root.get("events").map_or(&[], Node::items)
}

pub(super) fn rule(entry: &Node) -> Result<EventRule> {
    if let Some(trigger) = TRIGGER_KEYS.iter().find_map(|key| entry.get(key)) {
        return Err(triggered(trigger.key_spot.error("a condition cannot set an event off")));
    }
    entry.only(&KEYS)?;
    let mut changes = Vec::new();
    for action in [Action::Add, Action::Set] {
        for node in entry.section(action.key())? {
            changes.push(Change { state: node.key.clone(), action, formula: node.text()? });
        }
    }
    if changes.is_empty() {
        return Err(entry
            .error("this event changes nothing")
            .help("give it add = { gut = 100 }, or set = { gut = 0 }"));
    }
    Ok(EventRule { changes })
}

fn triggered(error: Error) -> Error {
    error.help(
        "an event needs a known `time` or a `column`. Let a rate switch under [equations] instead, \
         as \"rate/(1 + exp((C - 2)/0.1))\" does when C falls below 2",
    )
}

pub(super) fn times(entry: &Node, spec: &ModelSpec, declared: &Declared) -> Result<EventTimes> {
    match (entry.get("time"), entry.get("column"), entry.get("where")) {
        (None, Some(column), _) => {
            let filters = entry.section("where")?.iter().map(table::filter);
            Ok(EventTimes::Column {
                column: column.word()?,
                filters: filters.collect::<Result<_>>()?,
            })
        }
        (Some(time), None, None) => {
            let items = time.entries().unwrap_or(time.items());
            items.iter().try_for_each(|item| check_known(item, spec, declared))?;
            if declared.covariates.is_empty() {
                listed(time, &declared.numbers)?;
            }
            Ok(EventTimes::Listed)
        }
        (Some(_), None, Some(filter)) => Err((filter.key_spot)
            .error("`where` chooses rows, and an event with a `time` reads none")
            .help(
                "to leave groups out, use a constant from a column, as in \"if(arm == 1, 100, 0)\"",
            )),
        (Some(_), Some(column), _) => Err((column.key_spot)
            .error("this event has both a `time` and a `column`")
            .help("keep one: `column` gives an event at each row where that column has a value")),
        (None, None, _) => Err(entry
            .error("this event does not say when it happens")
            .help("give it time = [0, 12, 24], or column = \"dose\"")),
    }
}

/// Refuses a time that depends on anything but constants.
fn check_known(time: &Node, spec: &ModelSpec, declared: &Declared) -> Result<()> {
    for name in time.names() {
        let fault = |what| time.error(format!("an event's time cannot depend on {what} `{name}`"));
        if spec.states.iter().any(|state| state.name == name) {
            return Err(triggered(fault("the state")));
        }
        let is_defined = spec.definitions.iter().any(|entry| entry.name == name)
            && !declared.derived.iter().any(|entry| entry.name == name);
        if is_defined || spec.parameters.iter().any(|parameter| parameter.name == name) {
            return Err(fault("the estimate").help(format!(
                "give the event a known time, and hold back what follows from it under \
                 [equations], as in \"if(t > {name}, ka*gut, 0)\"; or move `{name}` to [constants]"
            )));
        }
    }
    Ok(())
}

fn listed(time: &Node, constants: &Constants) -> Result<Vec<EventTime>> {
    let times: Vec<EventTime> = match time.value {
        Value::Table(_) => {
            let word = Word { text: time.spot.text().to_owned(), spot: time.spot.clone() };
            let times = schedule::read(time, None, constants)?.times.into_iter();
            times.map(|number| EventTime { word: word.clone(), number: Some(number) }).collect()
        }
        _ => {
            let one = |item: &Node| {
                let word = item.word()?;
                let number = (!is_date(&word.text))
                    .then(|| schedule::finite(item, constants).map(schedule::tidy));
                Ok(EventTime { word, number: number.transpose()? })
            };
            time.items().iter().map(one).collect::<Result<_>>()?
        }
    };
    match times.len() {
        0 => Err(time.expected("at least one time").help("write it like [0, 12, 24]")),
        1..=MAX_EVENTS => Ok(times),
        count => Err(time
            .error(format!("this event has {count} times; the limit is {MAX_EVENTS}"))
            .help("write doses that frequent as a rate, under [equations] or [inputs]")),
    }
}

/// `2021-03-01` and `1/3/2021` are formulas too, but nobody means them so.
fn is_date(text: &str) -> bool {
    let text = text.trim();
    let numbers: Vec<&str> = text.split(['-', '/']).collect();
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|b| b.is_ascii_digit());
    match numbers[..] {
        [a, b, c] if [a, b, c].into_iter().all(is_digits) => true,
        [year, part] if year.len() == 4 && is_digits(year) && text.contains('-') => {
            is_digits(part.trim_start_matches(['W', 'w']))
        }
        _ => {
            let has_digit = text.contains(|c: char| c.is_ascii_digit());
            has_digit && !text.contains(['*', '(', '^']) && Formula::parse(text).is_err()
        }
    }
}

/// The listed times of every rule. They may depend on a group's covariates.
#[derive(Clone, Debug)]
pub(crate) struct Timetable {
    times: Vec<Option<Node>>,
    declared: Declared,
}

impl Timetable {
    pub(super) fn new(root: &Node, declared: &Declared) -> Self {
        let times = entries(root).iter().map(|entry| entry.get("time").cloned());
        Self { times: times.collect(), declared: declared.clone() }
    }

    /// The times of one rule, in a group with these covariates. A rule with a column has none.
    pub(crate) fn times(&self, rule: usize, covariates: &[f64]) -> Result<Vec<EventTime>> {
        let Some(time) = &self.times[rule] else { return Ok(Vec::new()) };
        let mut known = self.declared.numbers.clone();
        let names = self.declared.covariates.iter().map(|(name, _)| name.clone());
        known.extend(names.zip(covariates.iter().copied()));
        for Definition { name, formula } in &self.declared.derived {
            let lookup = |name: &str| known.iter().find(|c| c.0 == name).map(|c| c.1);
            let value = Formula::parse(formula).ok().and_then(|formula| formula.value(lookup).ok());
            known.push((name.clone(), value.unwrap_or(f64::NAN)));
        }
        listed(time, &known)
    }
}
