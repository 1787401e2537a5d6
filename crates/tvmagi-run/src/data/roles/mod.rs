//! What each column is to the model: its time, its groups, and all that it reads.

mod finder;

use std::collections::HashSet;

use finder::{Finder, LongTable};
pub(crate) use finder::{NamedColumn, Observed};

use super::nonmem::Nonmem;
use super::spelling::{is_value, names};
use super::table::Table;
use super::time::TimeColumn;
use crate::base::error::Result;
use crate::config::{Config, EventTimes, Word};

pub(crate) struct Roles {
    pub time: TimeColumn,
    pub observed: Vec<Observed>,
    /// In the order of the config's inputs.
    pub inputs: Vec<NamedColumn>,
    /// In the order of the model's covariates.
    pub covariates: Vec<NamedColumn>,
    /// For each event rule, its column if it has one.
    pub events: Vec<Option<NamedColumn>>,
    /// The column of each of the model's fields.
    pub fields: Vec<usize>,
    pub groups: Vec<usize>,
    pub nonmem: Nonmem,
    /// The columns that a `where` looks at.
    filtered: Vec<usize>,
    long: Option<LongTable>,
}

impl Roles {
    pub(crate) fn new(config: &Config, table: &Table) -> Result<Self> {
        let states = config.state_columns();
        let wanted = (config.observed.iter().chain(&states).map(|column| &column.name))
            .chain(config.inputs.iter().map(|input| &input.column));
        let wanted: Vec<&str> = wanted.map(|word| &*word.text).collect();
        let long = LongTable::find(config, table, &wanted)?;
        let groups = config.table.group.iter().map(|name| table.column(name));
        let groups: Vec<usize> = groups.collect::<Result<_>>()?;
        let event_columns = || {
            config.events.iter().map(|times| match times {
                EventTimes::Column { column, filters } => Some((column, filters)),
                EventTimes::Listed => None,
            })
        };
        let side_columns = config.observed.iter().flat_map(|o| [&o.sigma, &o.trials]).flatten();
        let others = (event_columns().flatten().map(|event| event.0))
            .chain(config.covariates.iter().chain(&config.fields).chain(side_columns))
            .flat_map(|name| names::matches(&name.text, table.names(), &[]));
        let long_columns = long.iter().flat_map(|long| [long.name, long.value]);
        let taken: Vec<usize> = others.chain(long_columns).chain(groups.iter().copied()).collect();
        let time = TimeColumn::find(&config.table, table, &wanted, &taken)?;
        let finder = Finder { table, long: long.as_ref(), wanted: &wanted, time: time.first };

        let required = |name| finder.required(name);
        let covariates: Vec<_> = config.covariates.iter().map(required).collect::<Result<_>>()?;
        let events = event_columns().map(|event| event.map(|event| required(event.0)).transpose());
        let events: Vec<Option<NamedColumn>> = events.collect::<Result<_>>()?;
        let is_taken = |source: &NamedColumn| {
            groups.contains(&source.column)
                || covariates.iter().chain(events.iter().flatten()).any(|s| s == source)
        };
        let observed = finder.observed(config, &states, is_taken)?;
        let inputs = config.inputs.iter().map(|input| required(&input.column));
        let filters =
            config.table.filters.iter().chain(event_columns().flatten().flat_map(|e| e.1));
        let mut roles = Self {
            time,
            observed,
            inputs: inputs.collect::<Result<_>>()?,
            fields: config
                .fields
                .iter()
                .map(|name| field(config, table, name))
                .collect::<Result<_>>()?,
            filtered: filters.map(|filter| table.column(&filter.column)).collect::<Result<_>>()?,
            nonmem: Nonmem::default(),
            covariates,
            events,
            groups,
            long,
        };
        let dosing: Vec<usize> =
            roles.events.iter().flatten().map(|source| source.column).collect();
        let sources = roles.series().chain(&roles.covariates).map(|source| source.column);
        let claimed: Vec<usize> = sources.chain(roles.fields.iter().copied()).collect();
        roles.nonmem = Nonmem::find(table, &dosing, &claimed);
        Ok(roles)
    }

    /// The measured columns and the inputs.
    pub(crate) fn series(&self) -> impl Iterator<Item = &NamedColumn> {
        self.observed.iter().map(|observed| &observed.source).chain(&self.inputs)
    }

    /// Those whose values have a time.
    fn timed_sources(&self) -> impl Iterator<Item = &NamedColumn> {
        self.series().chain(self.events.iter().flatten())
    }

    /// Whether a row holds a value that needs a time and a group.
    pub(crate) fn has_data(&self, table: &Table, row: usize) -> bool {
        self.timed_sources().any(|s| s.includes(table, row) && is_value(table.text(row, s.column)))
    }

    pub(crate) fn unused_columns(&self, table: &Table) -> Vec<usize> {
        let used: HashSet<usize> = (self.timed_sources().chain(&self.covariates).map(|s| s.column))
            .chain(
                self.observed
                    .iter()
                    .flat_map(|observed| [observed.sigma, observed.trials])
                    .flatten(),
            )
            .chain(self.long.iter().map(|long| long.name))
            .chain([&self.filtered, &self.fields, &self.groups].into_iter().flatten().copied())
            .chain(self.time.columns())
            .chain(self.nonmem.columns())
            .collect();
        (0..table.names().len()).filter(|column| !used.contains(column)).collect()
    }

    /// The names of the columns, and of the series of a long table, that the model does not read.
    pub(crate) fn unused_names<'a>(&'a self, table: &'a Table) -> Vec<&'a str> {
        let used = |name: &String| {
            self.timed_sources()
                .chain(&self.covariates)
                .flat_map(|s| &s.named)
                .any(|n| n.1.contains(name))
        };
        let series = self.long.iter().flat_map(|long| &long.names).filter(|name| !used(name));
        let columns = self.unused_columns(table).into_iter().map(|column| &table.names()[column]);
        columns.chain(series).map(String::as_str).filter(|name| !name.is_empty()).collect()
    }
}

fn field(config: &Config, table: &Table, name: &Word) -> Result<usize> {
    let names: Vec<&str> = table.names().iter().map(String::as_str).collect();
    table.find(&name.text, &[])?.ok_or_else(|| config.unknown_field(name, &names))
}
