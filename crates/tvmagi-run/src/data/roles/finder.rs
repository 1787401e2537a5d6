//! Finding what the config names: a column, or in a long table the rows that bear a name.

use crate::base::error::{Error, Result};
use crate::base::location::{listed, quoted};
use crate::config::{Config, ObservedColumn, Word, suggestion};
use crate::data::spelling::names;
use crate::data::table::Table;

pub(crate) struct Observed {
    pub config: ObservedColumn,
    pub source: NamedColumn,
    pub sigma: Option<usize>,
    pub trials: Option<usize>,
    /// Observed only for being named like a state, so it may turn out empty.
    pub optional: bool,
}

/// A column, or in a long table the rows of it that bear one name.
#[derive(PartialEq)]
pub(crate) struct NamedColumn {
    pub column: usize,
    /// The column of names, and the spellings there of this series.
    pub named: Option<(usize, Vec<String>)>,
}

/// The two columns of a long table, and the names in the first.
pub(crate) struct LongTable {
    pub name: usize,
    pub value: usize,
    pub names: Vec<String>,
}

impl NamedColumn {
    pub(crate) fn includes(&self, table: &Table, row: usize) -> bool {
        self.named.as_ref().is_none_or(|(column, spellings)| {
            spellings.iter().any(|spelling| spelling == table.text(row, *column))
        })
    }

    pub(crate) fn is_long(&self) -> bool {
        self.named.is_some()
    }

    /// An error that quotes its cell in `row`, and then says `fault`.
    pub(crate) fn error(&self, table: &Table, row: usize, fault: &str) -> Error {
        let (text, name) = (quoted(table.text(row, self.column)), quoted(self.label(table)));
        table.cells().error(row, self.column, format!("{text} in the column {name} {fault}"))
    }

    /// Its name in the table.
    pub(crate) fn label<'a>(&'a self, table: &'a Table) -> &'a str {
        self.named.as_ref().map_or(&table.names()[self.column], |(_, spellings)| &spellings[0])
    }
}

impl LongTable {
    /// By the config's `name` and `value`, or by columns called so when no other is the model's.
    pub(crate) fn find(config: &Config, table: &Table, wanted: &[&str]) -> Result<Option<Self>> {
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

pub(crate) struct Finder<'a> {
    pub table: &'a Table,
    pub long: Option<&'a LongTable>,
    /// Every name that the model might read.
    pub wanted: &'a [&'a str],
    pub time: usize,
}

impl Finder<'_> {
    /// The columns that the config lists, and those named like one of `states` that have no other use.
    pub(crate) fn observed(
        &self,
        config: &Config,
        states: &[ObservedColumn],
        is_taken: impl Fn(&NamedColumn) -> bool,
    ) -> Result<Vec<Observed>> {
        let mut observed = Vec::new();
        let column =
            |name: &Option<Word>| name.as_ref().map(|name| self.table.column(name)).transpose();
        for config in config.observed.iter().cloned() {
            let source = self.required(&config.name)?;
            let (sigma, trials) = (column(&config.sigma)?, column(&config.trials)?);
            observed.push(Observed { config, source, sigma, trials, optional: false });
        }
        for config in states.iter().cloned() {
            if let Some(source) = self.optional(&config.name)?.filter(|source| !is_taken(source)) {
                observed.push(Observed {
                    config,
                    source,
                    sigma: None,
                    trials: None,
                    optional: true,
                });
            }
        }
        if observed.is_empty() { Err(self.nothing_observed(states)) } else { Ok(observed) }
    }

    fn optional(&self, name: &Word) -> Result<Option<NamedColumn>> {
        let Self { table, wanted, .. } = *self;
        let series = match self.long.and_then(|long| self.in_long(long, &name.text)) {
            Some(series) => series,
            None => {
                let reserved = [wanted, &[&*table.names()[self.time]]].concat();
                let Some(column) = table.find(&name.text, &reserved)? else { return Ok(None) };
                NamedColumn { column, named: None }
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
    fn in_long(&self, long: &LongTable, name: &str) -> Option<NamedColumn> {
        let found = &long.names[*names::matches(name, &long.names, self.wanted).first()?];
        let same = |other: &&String| {
            *other == found || names::alike(other, found) && !self.wanted.contains(&other.as_str())
        };
        let spellings = long.names.iter().filter(same).cloned().collect();
        Some(NamedColumn { column: long.value, named: Some((long.name, spellings)) })
    }

    pub(crate) fn required(&self, name: &Word) -> Result<NamedColumn> {
        self.optional(name)?.ok_or_else(|| match self.long {
            Some(long) => {
                let names: Vec<&str> = long.names.iter().map(String::as_str).collect();
                let (file, column) =
                    (&self.table.cells().name, quoted(&self.table.names()[long.name]));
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
        let (file, names) = (&self.table.cells().name, listed(names.iter().map(String::as_str)));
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
