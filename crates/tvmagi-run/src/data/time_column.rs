//! Which column, or columns, hold the time.

use std::borrow::Cow;

use super::date;
use super::header::is_value;
use super::names::{self, TIME_NAMES};
use super::table::Table;
use crate::base::error::{Error, Result};
use crate::base::location::{listed, quoted};
use crate::config::Config;

pub(super) struct TimeColumn {
    pub first: usize,
    /// The rest of a date that is spread over columns: a time of day, or a month and a day.
    rest: Vec<usize>,
}

impl TimeColumn {
    /// The columns in `taken`, and those named like one of `wanted`, hold something else.
    pub(super) fn find(
        config: &Config,
        table: &Table,
        wanted: &[&str],
        taken: &[usize],
    ) -> Result<Self> {
        let single = |first| Self { first, rest: Vec::new() };
        if let Some(name) = &config.table.time {
            return table.column(name).map(single);
        }
        let names = table.names();
        let lower_t = names.iter().any(|name| names::without_unit(name) == "t");
        let reserved = [wanted, if lower_t { &["T"] } else { &[] }].concat();
        let named =
            |name| if wanted.contains(&name) { Ok(None) } else { table.find(name, &reserved) };
        // A capital `T` is more often a temperature than the time, so it comes last.
        for name in TIME_NAMES.into_iter().skip(usize::from(!lower_t)).chain(["t"]) {
            let Some(column) = named(name)? else { continue };
            let holds = |column, test: fn(&str) -> bool| {
                table.rows.iter().any(|&row| test(table.text(row, column)))
            };
            let parts = match name {
                "time" if !holds(column, is_value) && holds(column, is_clock) => {
                    named("date")?.map(|date| (date, vec![column]))
                }
                "day" | "year" => match named("year")?.zip(named("month")?) {
                    Some((year, month)) => {
                        Some((year, [month].into_iter().chain(named("day")?).collect()))
                    }
                    None => None,
                },
                _ => None,
            };
            return Ok(parts.map_or(single(column), |(first, rest)| Self { first, rest }));
        }
        first_column(table, wanted, taken).map(single)
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = usize> {
        [self.first].into_iter().chain(self.rest.iter().copied())
    }

    pub(super) fn text<'t>(&self, table: &'t Table, row: usize) -> Cow<'t, str> {
        if self.rest.is_empty() {
            return table.text(row, self.first).into();
        }
        let parts: Vec<&str> = self.columns().map(|column| table.text(row, column)).collect();
        // An empty part must not pass for midnight, or for the first of the month.
        if parts.contains(&"") { Cow::Borrowed("") } else { parts.join(" ").into() }
    }

    pub(super) fn label(&self, table: &Table) -> String {
        listed(self.columns().map(|column| &*table.names()[column]))
    }

    /// An error about the time in `row`.
    pub(super) fn error(&self, table: &Table, row: usize, fault: &str) -> Error {
        let (text, name) = (quoted(&self.text(table, row)), self.label(table));
        table.grid().error(row, self.first, format!("{text} in the time column {name} {fault}"))
    }
}

pub(super) fn is_clock(text: &str) -> bool {
    date::time_of_day(text).is_some()
}

/// A first column with no name holds row names, unless nothing else could be the time.
fn first_column(table: &Table, wanted: &[&str], taken: &[usize]) -> Result<usize> {
    let names = table.names();
    let named = names.iter().position(|name| !name.is_empty()).unwrap_or(0);
    let filled =
        |&column: &usize| table.rows.iter().any(|&row| !table.text(row, column).is_empty());
    let is_free = |column: &usize| {
        let name = names::without_unit(&names[*column]);
        !taken.contains(column) && !wanted.iter().any(|wanted| names::alike(wanted, name))
    };
    let counts_rows = |&column: &usize| {
        let numbers = table.rows.iter().map(|&row| table.text(row, column).parse::<usize>().ok());
        let start = numbers.clone().next().flatten().filter(|&start| start <= 1);
        start.is_some_and(|start| numbers.zip(start..).all(|(number, n)| number == Some(n)))
    };
    let unnamed = (0..named).filter(filled).filter(|column| !counts_rows(column));
    [named].into_iter().filter(is_free).chain(unnamed).next().ok_or_else(|| {
        table
            .header_error(named, format!("`{}` has no time column", table.grid().name))
            .help("add a column called `time` or `date`, or name it with `time` under [data]")
    })
}
