//! Finding the row of column names, below any title and notes.

use std::collections::HashSet;

use super::grid::Grid;
use super::names::{TIME_NAMES, without_unit};
use super::{date, delimited, number};
use crate::config::Config;

/// How many lines may come before the header, unless `[data] header` gives its line.
const SEARCHED_LINES: usize = 200;
/// How many rows under a header are looked at to judge it.
const SAMPLED_ROWS: usize = 20;

/// What the config says of the header.
pub(super) struct Expected {
    /// Every name that it might hold, in lower case.
    names: HashSet<String>,
    line: Option<usize>,
}

pub(super) struct Header {
    pub names: Vec<String>,
    pub line: usize,
    /// The first row under it.
    pub body: usize,
}

/// How well a grid looks like the table expected. Greater is better.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Fit {
    /// The expected names in the header.
    pub names: usize,
    /// The rows that are as wide as the header, and hold a number or a date.
    pub rows: usize,
    values: usize,
}

impl Expected {
    pub(super) fn new(config: &Config) -> Self {
        let table = &config.table;
        let states = config.state_columns();
        let words = (config.observed.iter().chain(&states).map(|column| &column.name))
            .chain(config.inputs.iter().map(|input| &input.column))
            .chain(table.filters.iter().map(|filter| &filter.column))
            .chain([&table.time, &table.name, &table.value].into_iter().flatten());
        let names = words.map(|word| &*word.text).chain(TIME_NAMES).chain(["name", "value"]);
        Self { names: names.map(|name| name.trim().to_lowercase()).collect(), line: table.header }
    }

    /// No line past this one bears on finding the header.
    pub(super) fn last_line(&self) -> usize {
        self.line.unwrap_or(SEARCHED_LINES) + SAMPLED_ROWS
    }

    fn count<'n>(&self, names: impl Iterator<Item = &'n str>) -> usize {
        let known =
            |name: &String| self.names.contains(name) || self.names.contains(without_unit(name));
        names.map(str::to_lowercase).filter(known).collect::<HashSet<_>>().len()
    }
}

/// Whether a cell is data, and not a name or a note.
pub(super) fn is_value(text: &str) -> bool {
    number::is_number(number::split_limit(text).1) || date::scan(text).is_some()
}

fn values(grid: &Grid, row: usize) -> usize {
    grid.texts(row).filter(|text| is_value(text)).count()
}

/// Among the rows above the data, the one with the most expected names; then one without numbers;
/// then the fullest; then the first.
pub(super) fn find(grid: &Grid, expected: &Expected) -> Option<Header> {
    let at_row = |row: usize| {
        let names = grid.texts(row).map(str::to_owned).collect();
        Header { names, line: grid.line(row), body: row + 1 }
    };
    if let Some(line) = expected.line {
        let row = (0..grid.len()).find(|&row| grid.line(row) == line);
        return row.map(at_row).or_else(|| commented(grid, line));
    }
    let rows = 0..grid.len().min(SEARCHED_LINES);
    let is_data = |row: usize| row < grid.len() && values(grid, row) >= 2;
    let data = rows.clone().find(|&row| is_data(row) && is_data(row + 1));
    let rank = |row: usize| {
        let filled = grid.texts(row).filter(|text| !text.is_empty()).count();
        let (names, wordy) = (expected.count(grid.texts(row)), values(grid, row) == 0);
        // A row of a long table holds one name too, but beside numbers.
        (filled >= 2 && (wordy || names >= 2), names, wordy, filled)
    };
    let best = (0..data.map_or(rows.end, |row| row + 1)).rev().max_by_key(|&row| rank(row))?;
    let (_, names, wordy, _) = rank(best);
    if wordy || names >= 2 {
        return Some(at_row(best));
    }
    // NumPy writes its header as a comment.
    let above = grid.comments.iter().rev().find(|(line, _)| *line < grid.line(0));
    let header = above.and_then(|(line, _)| commented(grid, *line));
    let fits = |header: &Header| header.names.len() == grid.width(0);
    header.filter(fits).or((names > 0).then(|| at_row(best)))
}

fn commented(grid: &Grid, line: usize) -> Option<Header> {
    let (_, text) = grid.comments.iter().find(|comment| comment.0 == line)?;
    let names = delimited::cells(text, grid.delimiter().unwrap_or(b','));
    let body = (0..grid.len()).take_while(|&row| grid.line(row) < line).count();
    Some(Header { names, line, body })
}

pub(super) fn fit(grid: &Grid, expected: &Expected) -> Fit {
    let Some(header) = find(grid, expected).filter(|header| header.names.len() > 1) else {
        return Fit::default();
    };
    let sample = (header.body..grid.len()).take(SAMPLED_ROWS);
    let agrees = |&row: &usize| grid.width(row) == header.names.len() && values(grid, row) > 0;
    Fit {
        names: expected.count(header.names.iter().map(String::as_str)),
        rows: sample.clone().filter(agrees).count(),
        values: sample.map(|row| values(grid, row)).sum(),
    }
}
