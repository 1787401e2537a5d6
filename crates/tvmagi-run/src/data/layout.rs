//! Which column holds the time, and where each series that the model reads is found.

use std::collections::HashSet;

use super::names;
use super::table::Table;
use super::time_column::TimeColumn;
use crate::base::error::{Error, Result};
use crate::base::location::{listed, quoted};
use crate::config::{Config, ObservedColumn, Word, suggestion};

pub(super) struct Layout {
    pub time: TimeColumn,
    pub observed: Vec<Observed>,
    /// In the order of the config's inputs.
    pub inputs: Vec<Series>,
    /// The columns that `where` looks at.
    filtered: Vec<usize>,
    long: Option<Long>,
}

pub(super) struct Observed {
    pub config: ObservedColumn,
    pub series: Series,
    pub sigma: Option<usize>,
    /// Observed only for being named like a state, so it may turn out empty.
    pub optional: bool,
}

/// A column, or in a long table the rows of it that bear one name.
pub(super) struct Series {
    pub column: usize,
    /// The column of names, and the spellings there of this series.
    named: Option<(usize, Vec<String>)>,
}

/// The two columns of a long table, and the names in the first.
struct Long {
    name: usize,
    value: usize,
    names: Vec<String>,
}

impl Series {
    pub(super) fn includes(&self, table: &Table, row: usize) -> bool {
        self.named.as_ref().is_none_or(|(column, spellings)| {
            spellings.iter().any(|spelling| spelling == table.text(row, *column))
        })
    }

    /// Its name in the table.
    pub(super) fn label<'a>(&'a self, table: &'a Table) -> &'a str {
        self.named.as_ref().map_or(&table.names()[self.column], |(_, spellings)| &spellings[0])
    }
}

impl Layout {
    pub(super) fn new(config: &Config, table: &Table) -> Result<Self> {
        let states = config.state_columns();
        let wanted = (config.observed.iter().chain(&states).map(|column| &column.name))
            .chain(config.inputs.iter().map(|input| &input.column));
        let wanted: Vec<&str> = wanted.map(|word| &*word.text).collect();
        let long = Long::find(config, table, &wanted)?;
        let taken: Vec<usize> = long.iter().flat_map(|long| [long.name, long.value]).collect();
        let time = TimeColumn::find(config, table, &wanted, &taken)?;
        let finder = Finder { table, long: long.as_ref(), wanted: &wanted, time: time.first };

        let mut observed = Vec::new();
        for column in &config.observed {
            let series = finder.required(&column.name)?;
            let sigma = column.sigma.as_ref().map(|name| table.column(name)).transpose()?;
            observed.push(Observed { config: column.clone(), series, sigma, optional: false });
        }
        for column in &states {
            if let Some(series) = finder.optional(&column.name)? {
                let config = column.clone();
                observed.push(Observed { config, series, sigma: None, optional: true });
            }
        }
        if observed.is_empty() {
            return Err(finder.nothing_observed(&states));
        }
        let inputs = config.inputs.iter().map(|input| finder.required(&input.column));
        let inputs = inputs.collect::<Result<_>>()?;
        let filtered = config.table.filters.iter().map(|filter| table.column(&filter.column));
        Ok(Self { time, observed, inputs, filtered: filtered.collect::<Result<_>>()?, long })
    }

    pub(super) fn series(&self) -> impl Iterator<Item = &Series> {
        self.observed.iter().map(|observed| &observed.series).chain(&self.inputs)
    }

    pub(super) fn unused_columns(&self, table: &Table) -> Vec<usize> {
        let used: HashSet<usize> = (self.series().map(|series| series.column))
            .chain(self.observed.iter().filter_map(|observed| observed.sigma))
            .chain(self.long.iter().map(|long| long.name))
            .chain(self.filtered.iter().copied())
            .chain(self.time.columns())
            .collect();
        (0..table.names().len()).filter(|column| !used.contains(column)).collect()
    }

    /// The names of the columns, and of the series of a long table, that the model does not read.
    pub(super) fn unused_names<'a>(&'a self, table: &'a Table) -> Vec<&'a str> {
        let used = |name: &String| self.series().flat_map(|s| &s.named).any(|n| n.1.contains(name));
        let series = self.long.iter().flat_map(|long| &long.names).filter(|name| !used(name));
        let columns = self.unused_columns(table).into_iter().map(|column| &table.names()[column]);
        columns.chain(series).map(String::as_str).filter(|name| !name.is_empty()).collect()
    }
}

impl Long {
    /// By the config's `name` and `value`, or by columns called so when no other is the model's.
    fn find(config: &Config, table: &Table, wanted: &[&str]) -> Result<Option<Self>> {
        let (name, value) = (&config.table.name, &config.table.value);
        let column = |given: &Option<Word>, usual| match given {
            Some(word) => table.column(word).map(Some),
            None => table.find(usual, &[]),
        };
        let given = name.as_ref().or(value.as_ref());
        let is_wide =
            || wanted.iter().any(|w| !names::matches(w, table.names(), &["t"]).is_empty());
        if given.is_none() && is_wide() {
            return Ok(None);
        }
        match (column(name, "name")?.zip(column(value, "value")?), given) {
            (Some((name, value)), _) => {
                let names = table.distinct(name).into_iter().map(str::to_owned).collect();
                Ok(Some(Self { name, value, names }))
            }
            (None, Some(word)) => Err(word
                .error("a long table needs both `name` and `value`")
                .help("under [data], name the column of names and the column of values")),
            (None, None) => Ok(None),
        }
    }
}

struct Finder<'a> {
    table: &'a Table,
    long: Option<&'a Long>,
    /// Every name that the model might read.
    wanted: &'a [&'a str],
    time: usize,
}

impl Finder<'_> {
    fn optional(&self, name: &Word) -> Result<Option<Series>> {
        let Self { table, wanted, .. } = *self;
        let series = match self.long.and_then(|long| self.in_long(long, &name.text)) {
            Some(series) => series,
            None => {
                let reserved = [wanted, &[&*table.names()[self.time]]].concat();
                let Some(column) = table.find(&name.text, &reserved)? else { return Ok(None) };
                Series { column, named: None }
            }
        };
        let label = series.label(table);
        let rival = wanted.iter().find(|w| **w != name.text && names::alike(w, &name.text));
        match rival {
            Some(rival) if !wanted.contains(&names::without_unit(label)) && label != name.text => {
                let (label, both) = (quoted(label), listed([&*name.text, rival]));
                Err(name
                    .error(format!("the column {label} could be either of {both}"))
                    .help("spell it exactly like one of them"))
            }
            _ => Ok(Some(series)),
        }
    }

    /// Rows typed as `cases` and as `Cases` are one series, unless the model has both names.
    fn in_long(&self, long: &Long, name: &str) -> Option<Series> {
        let found = &long.names[*names::matches(name, &long.names, self.wanted).first()?];
        let same = |other: &&String| {
            *other == found || names::alike(other, found) && !self.wanted.contains(&other.as_str())
        };
        let spellings = long.names.iter().filter(same).cloned().collect();
        Some(Series { column: long.value, named: Some((long.name, spellings)) })
    }

    fn required(&self, name: &Word) -> Result<Series> {
        self.optional(name)?.ok_or_else(|| match self.long {
            Some(long) => {
                let names: Vec<&str> = long.names.iter().map(String::as_str).collect();
                let (file, column) =
                    (&self.table.grid().name, quoted(&self.table.names()[long.name]));
                name.error(format!(
                    "no row of `{file}` has {} in the column {column}",
                    quoted(&name.text)
                ))
                .help(suggestion(&name.text, &names, "the names there are"))
            }
            None => self.or_long(self.table.no_column(&name.text, |message| name.error(message))),
        })
    }

    fn nothing_observed(&self, states: &[ObservedColumn]) -> Error {
        let names = self.long.map_or(self.table.names(), |long| &long.names);
        let (file, names) = (&self.table.grid().name, listed(names.iter().map(String::as_str)));
        let wanted = listed(states.iter().map(|state| &*state.name.text));
        let message =
            format!("no column of `{file}` is named like a state ({wanted}); it has {names}");
        self.or_long(self.table.header_error(0, message).help(format!(
            "rename a column, or say what it measures under [observations]: COLUMN = {{ of = \"{}\" }}",
            states.first().map_or("", |state| &state.name.text)
        )))
    }

    /// Changes the cure if the names wanted are in a column's cells, and not in the header.
    fn or_long(&self, error: Error) -> Error {
        let holds_names = |&column: &usize| {
            self.table.rows.iter().any(|&row| self.wanted.contains(&self.table.text(row, column)))
        };
        match (0..self.table.names().len()).find(holds_names).filter(|_| self.long.is_none()) {
            Some(column) => error.help(format!(
                "this looks like a long table: under [data], set `name` to {} and `value` to the \
                 column of values",
                quoted(&self.table.names()[column])
            )),
            None => error,
        }
    }
}
