//! Which event rules a row sets off: by each rule's `where`, or by NONMEM's `CMT`.

use std::collections::{BTreeSet, HashSet};

use tvmagi_graph::model::{EventRule, Model};

use super::context::Context;
use crate::base::error::Result;
use crate::base::location::{listed, quoted};
use crate::config::{EventTimes, Filter};
use crate::data::remarks::Remarks;
use crate::data::roles::NamedColumn;
use crate::data::spelling::{is_value, names, number};

pub(crate) struct Routes<'a> {
    context: Context<'a>,
    states: Vec<String>,
    pub field_names: Vec<String>,
    /// The config's rules, and then those that were split off them for further compartments.
    rules: Vec<EventRule>,
    /// One for each rule of the config that reads a column.
    pub readers: Vec<Reader<'a>>,
}

pub(crate) struct Reader<'a> {
    pub source: &'a NamedColumn,
    /// The fields that its formulas use.
    pub fields: Vec<usize>,
    rule: usize,
    /// The rows that pass its `where`, if it has one.
    kept: Option<HashSet<usize>>,
    /// If `CMT` decides: each dosed state that the rule changes, and the rule for a dose there.
    by_state: Option<Vec<(usize, usize)>>,
}

/// What one reader makes of a row.
pub(crate) struct Route {
    pub rule: usize,
    /// False for a rule that only keeps count of doses, and puts none into its compartment.
    pub delivers: bool,
}

impl<'a> Routes<'a> {
    pub(crate) fn new(context: Context<'a>, model: &Model, remarks: &mut Remarks) -> Result<Self> {
        let states = model.states.iter().map(|state| state.name.clone()).collect();
        let (field_names, rules) = (model.fields.clone(), model.events.clone());
        let mut routes = Self { context, states, field_names, rules, readers: Vec::new() };
        let (table, nonmem) = (context.table, &context.roles.nonmem);
        let dosed = routes.dosed_states();
        for (rule, entry) in context.config.events.iter().zip(&context.roles.events).enumerate() {
            let (EventTimes::Column { filters, .. }, Some(source)) = entry else { continue };
            let fields = model.event_fields(rule);
            let reads_cmt =
                fields.iter().any(|&f| Some(context.roles.fields[f]) == nonmem.compartment);
            let is_routed =
                nonmem.amount == Some(source.column) && filters.is_empty() && !reads_cmt;
            let by_state =
                dosed.as_ref().filter(|_| is_routed).map(|dosed| routes.split(rule, dosed));
            for &(state, _) in by_state.iter().flatten() {
                let name = quoted(&routes.states[state]);
                remarks.note(format!("doses with CMT {} go into {name}", state + 1));
            }
            let kept = passing(context, filters)?;
            let gives_event = |&row: &usize| {
                source.includes(table, row)
                    && kept.as_ref().is_none_or(|kept| kept.contains(&row))
                    && matches!(table.value(row, source.column, context.options()), Ok(Some(x)) if x != 0.0)
            };
            if !table.rows.iter().any(gives_event) {
                let name = quoted(source.label(table));
                remarks.warn(&format!("no event {rule}"), "", || {
                    format!("no row that is kept gives an event from the column {name}. Check the column, and `where`")
                });
            }
            routes.readers.push(Reader { source, fields, rule, kept, by_state });
        }
        Ok(routes)
    }

    pub(crate) fn rules(&self) -> &[EventRule] {
        &self.rules
    }

    pub(crate) fn route(&self, reader: &Reader, row: usize) -> Result<Option<Route>> {
        let route = |rule, delivers| Route { rule, delivers };
        match &reader.by_state {
            _ if reader.kept.as_ref().is_some_and(|kept| !kept.contains(&row)) => Ok(None),
            None => Ok(Some(route(reader.rule, true))),
            Some(rules) if rules.is_empty() => Ok(Some(route(reader.rule, false))),
            Some(rules) => {
                let state = self.state(row)?;
                Ok(rules.iter().find(|entry| entry.0 == state).map(|entry| route(entry.1, true)))
            }
        }
    }

    /// The states that the file's doses go into, if they name more than one compartment. The whole
    /// file decides, so that a row means the same whichever others are kept.
    fn dosed_states(&self) -> Option<BTreeSet<usize>> {
        let (table, nonmem) = (self.context.table, &self.context.roles.nonmem);
        let (amount, column) = nonmem.amount.zip(nonmem.compartment)?;
        let is_dose = |&row: &usize| {
            let text = table.text(row, amount);
            is_value(text) && number::either_way(text) != Some(0.0)
        };
        let doses = || table.file_rows().filter(is_dose);
        let named: HashSet<_> =
            doses().map(|row| self.find_state(row).ok_or(table.text(row, column))).collect();
        (named.len() > 1).then(|| named.into_iter().flatten().collect())
    }

    /// By its name, or by its place among the equations. No `CMT`, or 0, means the first.
    fn find_state(&self, row: usize) -> Option<usize> {
        let text = self.context.table.text(row, self.context.roles.nonmem.compartment?);
        match number::either_way(text) {
            _ if number::is_missing(text) => Some(0),
            Some(0.0) => Some(0),
            Some(number) => (0..self.states.len()).find(|&state| (state + 1) as f64 == number),
            None => names::matches(text, &self.states, &[]).first().copied(),
        }
    }

    fn state(&self, row: usize) -> Result<usize> {
        self.find_state(row).ok_or_else(|| {
            let column = self.context.roles.nonmem.compartment.unwrap_or_default();
            self.context.table.cell_error(row, column, "names no state").help(format!(
                "CMT counts the equations from 1: {}. Or give each event its rows, as in where = {{ CMT = 1 }}",
                listed(self.states.iter().map(String::as_str))
            ))
        })
    }

    /// A rule for each of the `dosed` states that `rule` changes, without its changes to the others.
    fn split(&mut self, rule: usize, dosed: &BTreeSet<usize>) -> Vec<(usize, usize)> {
        let whole = self.rules[rule].clone();
        let is_changed =
            |state: &&usize| whole.changes.iter().any(|c| c.state == self.states[**state]);
        let changed: Vec<usize> = dosed.iter().filter(is_changed).copied().collect();
        let mut by_state = Vec::new();
        for &state in &changed {
            let mut part = whole.clone();
            part.changes.retain(|c| {
                changed.iter().all(|&other| other == state || self.states[other] != c.state)
            });
            if by_state.is_empty() {
                self.rules[rule] = part;
                by_state.push((state, rule));
            } else {
                by_state.push((state, self.rules.len()));
                self.rules.push(part);
            }
        }
        by_state
    }
}

/// The rows that pass all of `filters`, if there are any filters.
fn passing(context: Context, filters: &[Filter]) -> Result<Option<HashSet<usize>>> {
    let mut kept: Option<HashSet<usize>> = None;
    for filter in filters {
        let rows = context.table.matching(filter)?.into_iter();
        kept =
            Some(rows.filter(|row| kept.as_ref().is_none_or(|kept| kept.contains(row))).collect());
    }
    Ok(kept)
}
