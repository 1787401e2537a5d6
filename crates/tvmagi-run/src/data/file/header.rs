//! Finding the row of column names, below any title and notes.

use std::collections::HashSet;

use super::across::{self, Hints};
use super::cells::Cells;
use super::split;
use crate::config::Config;
use crate::data::spelling::is_value;
use crate::data::spelling::names::without_unit;
use crate::data::spelling::time_names::USUAL;

/// How many lines may come before the header, unless `[data] header` gives its line.
const SEARCHED_LINES: usize = 200;
/// How many rows under a header are looked at to judge it.
const SAMPLED_ROWS: usize = 20;

/// What the config says of the header.
pub(crate) struct Expected {
    /// Every name that it might hold, in lower case.
    names: HashSet<String>,
    line: Option<usize>,
    pub across: Hints,
}

pub(crate) struct Header {
    pub names: Vec<String>,
    pub line: usize,
    /// The first row under it.
    pub body: usize,
}

/// How well a file looks like the table expected. Greater is better.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Likeness {
    /// The expected names in the header.
    pub names: usize,
    /// The rows that are as wide as the header, and hold a number or a date.
    pub rows: usize,
    values: usize,
}

impl Expected {
    pub(crate) fn new(config: &Config) -> Self {
        let table = &config.table;
        let states = config.state_columns();
        let measured = config.observed.iter().chain(&states).map(|column| &column.name);
        let words = (measured.clone())
            .chain(config.inputs.iter().map(|input| &input.column))
            .chain(table.filters.iter().map(|filter| &filter.column))
            .chain(&table.group)
            .chain([&table.time, &table.name, &table.value].into_iter().flatten());
        let names = words.map(|word| &*word.text).chain(USUAL).chain(["name", "value"]);
        let plain = |name: &str| name.trim().to_lowercase();
        let across = Hints {
            measured: measured.map(|word| plain(&word.text)).collect(),
            time: table.time.as_ref().map(|word| word.text.clone()),
        };
        Self { names: names.map(plain).collect(), line: table.header, across }
    }

    /// No line past this one bears on finding the header.
    pub(crate) fn last_line(&self) -> usize {
        self.line.unwrap_or(SEARCHED_LINES) + SAMPLED_ROWS
    }

    fn count<'n>(&self, names: impl Iterator<Item = &'n str>) -> usize {
        let known =
            |name: &String| self.names.contains(name) || self.names.contains(without_unit(name));
        names.map(str::to_lowercase).filter(known).collect::<HashSet<_>>().len()
    }
}

impl Header {
    pub(crate) fn at(cells: &Cells, row: usize) -> Self {
        let names = cells.texts(row).map(str::to_owned).collect();
        Self { names, line: cells.line(row), body: row + 1 }
    }
}

fn values(cells: &Cells, row: usize) -> usize {
    cells.texts(row).filter(|text| is_value(text)).count()
}

/// The line that the config gives; else a row of names with a measured one among them; else a row
/// of times; else any row of names.
pub(crate) fn find(cells: &Cells, expected: &Expected) -> Option<Header> {
    if let Some(line) = expected.line {
        let row = (0..cells.len()).find(|&row| cells.line(row) == line);
        return row.map(|row| Header::at(cells, row)).or_else(|| commented(cells, line));
    }
    let named = row_of_names(cells, expected);
    match named {
        Some(header) if heads_columns(cells, &header, expected) => Some(header),
        _ => row_of_times(cells, expected).or(named),
    }
}

/// Whether it names something measured, or has words over a row of data that it is as wide as.
fn heads_columns(cells: &Cells, header: &Header, expected: &Expected) -> bool {
    let names = || header.names.iter().filter(|name| !name.is_empty());
    let (numbers, below) = (names().filter(|name| is_value(name)).count(), header.body);
    let spans_data = below < cells.len()
        && values(cells, below) >= 2
        && cells.texts(below).filter(|text| !text.is_empty()).count() <= names().count() + 1;
    // The label of a row of measurements may be a measured name too.
    let is_series = numbers + 1 == names().count() && expected.count(names().map(|n| &**n)) == 1;
    numbers == 0 && spans_data || !is_series && names().any(|name| expected.across.measures(name))
}

/// The first that is labelled as the time, as under a plate reader's cycle numbers; else the first.
fn row_of_times(cells: &Cells, expected: &Expected) -> Option<Header> {
    let rows = 0..cells.len().min(SEARCHED_LINES);
    let found = rows.filter_map(|row| Some((row, across::at(cells, row, &expected.across)?)));
    let (row, _) = found.min_by_key(|(row, times)| (!times.is_labelled(cells), *row))?;
    Some(Header::at(cells, row))
}

/// Among the rows above the data, the one with the most expected names; then one without numbers;
/// then the fullest; then the first.
fn row_of_names(cells: &Cells, expected: &Expected) -> Option<Header> {
    let at_row = |row: usize| Header::at(cells, row);
    let rows = 0..cells.len().min(SEARCHED_LINES);
    let is_data = |row: usize| row < cells.len() && values(cells, row) >= 2;
    let data = rows.clone().find(|&row| is_data(row) && is_data(row + 1));
    let rank = |row: usize| {
        let filled = cells.texts(row).filter(|text| !text.is_empty()).count();
        let (names, wordy) = (expected.count(cells.texts(row)), values(cells, row) == 0);
        // A row of a long table holds one name too, but beside numbers.
        (filled >= 2 && (wordy || names >= 2), names, wordy, filled)
    };
    let best = (0..data.map_or(rows.end, |row| row + 1)).rev().max_by_key(|&row| rank(row))?;
    let (_, names, wordy, _) = rank(best);
    if wordy || names >= 2 {
        return Some(at_row(best));
    }
    // NumPy writes its header as a comment.
    let above = cells.comments.iter().rev().find(|(line, _)| *line < cells.line(0));
    let header = above.and_then(|(line, _)| commented(cells, *line));
    let fits = |header: &Header| header.names.len() == cells.width(0);
    header.filter(fits).or((names > 0).then(|| at_row(best)))
}

fn commented(cells: &Cells, line: usize) -> Option<Header> {
    let (_, text) = cells.comments.iter().find(|comment| comment.0 == line)?;
    let names = split::one_line(text, cells.delimiter().unwrap_or(b','));
    let body = (0..cells.len()).take_while(|&row| cells.line(row) < line).count();
    Some(Header { names, line, body })
}

pub(crate) fn likeness(cells: &Cells, expected: &Expected) -> Likeness {
    let Some(header) = find(cells, expected).filter(|header| header.names.len() > 1) else {
        return Likeness::default();
    };
    let sample = (header.body..cells.len()).take(SAMPLED_ROWS);
    let is_ragged = |row| cells.delimiter().is_some() && cells.width(row) != header.names.len();
    let agrees = |&row: &usize| !is_ragged(row) && values(cells, row) > 0;
    Likeness {
        names: expected.count(header.names.iter().map(String::as_str)),
        rows: sample.clone().filter(agrees).count(),
        values: sample.map(|row| values(cells, row)).sum(),
    }
}
