//! The CSV files that a command wrote, read back as columns and as estimates.

use std::path::Path;

use chrono::{NaiveDate, NaiveDateTime};

use crate::base::frame::{Column, Frame};
use crate::outcome::Interval;
use crate::{Error, Result};

/// The headings of the output tables whose cells are names, even where they look like numbers.
const LABELS: [&str; 2] = ["name", "group"];

/// The file at `path`, or `None` if there is none. `labels` are further headings of names.
pub(crate) fn read_frame(path: &Path, labels: &[&str]) -> Result<Option<Frame>> {
    match std::fs::read(path) {
        Err(cause) if cause.kind() == std::io::ErrorKind::NotFound => Ok(None),
        Err(cause) => Err(unreadable(path, cause)),
        Ok(csv) => parse_frame(&csv, labels).map(Some).map_err(|cause| unreadable(path, cause)),
    }
}

pub(crate) fn unreadable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!("cannot read {}: {cause}", path.display()))
        .help("restore it from a backup, or run the fit that wrote it again, with --force")
}

/// A column is numbers if all its cells are, or else dates if all are, or else text.
pub(crate) fn parse_frame(csv: &[u8], labels: &[&str]) -> csv::Result<Frame> {
    let mut reader = csv::Reader::from_reader(csv);
    let header = reader.headers()?.clone();
    let rows = reader.records().collect::<csv::Result<Vec<_>>>()?;
    Ok(header.iter().enumerate().fold(Frame::new(), |frame, (index, name)| {
        let name = unguarded(name);
        let cells = || rows.iter().map(|row| Some(&row[index]).filter(|cell| !cell.is_empty()));
        let number = |cell: Option<&str>| cell.map_or(Some(f64::NAN), |cell| cell.parse().ok());
        let date = |cell: Option<&str>| cell.map_or(Some(None), |cell| moment(cell).map(Some));
        let typed = || {
            let numbers = cells().map(number).collect::<Option<_>>().map(Column::Numbers);
            numbers.or_else(|| cells().map(date).collect::<Option<_>>().map(Column::Dates))
        };
        let is_label = LABELS.iter().chain(labels).any(|label| *label == name);
        let text = || Column::Text(cells().map(|cell| cell.map(unguarded)).collect());
        frame.with(name, (!is_label).then(typed).flatten().unwrap_or_else(text))
    }))
}

fn moment(cell: &str) -> Option<i64> {
    let midnight = || cell.parse::<NaiveDate>().map(NaiveDateTime::from);
    let moment = cell.parse::<NaiveDateTime>().or_else(|_| midnight());
    Some(moment.ok()?.and_utc().timestamp_micros())
}

/// Without the marks by which [`Sheet`](super::Sheet) keeps text from becoming a formula.
fn unguarded(cell: &str) -> String {
    let is_formula = |part: &&str| {
        let content = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        content.starts_with(['=', '+', '-', '@'])
    };
    let parts = cell.split_inclusive([';', '\t', '\r', '\n']);
    parts.map(|part| part.strip_prefix('\'').filter(is_formula).unwrap_or(part)).collect()
}

/// The rows of `curves.csv` or of `constants.csv` that are about one quantity.
#[derive(Clone, Debug)]
pub(crate) struct WrittenEstimate {
    /// `NAME`, or `NAME[GROUP]` for a group's own.
    pub label: String,
    /// Empty for a constant.
    pub times: Vec<f64>,
    pub values: Vec<Interval>,
}

impl WrittenEstimate {
    /// In the table's order. `None` if the table lacks one of the columns.
    pub(crate) fn all(table: &Frame) -> Option<Vec<Self>> {
        let mut all: Vec<Self> = Vec::new();
        let numbers = |name| table.column(name)?.numbers();
        let [map, mean, sd, lower, upper] = ["map", "mean", "sd", "lower", "upper"].map(numbers);
        let (map, mean, sd, lower, upper) = (map?, mean?, sd?, lower?, upper?);
        let (times, groups) = (numbers("time"), table.column("group").and_then(Column::text));
        let mut places = std::collections::HashMap::new();
        for (row, name) in table.column("name")?.text()?.iter().enumerate() {
            let label = match groups.and_then(|groups| groups[row].as_ref()) {
                Some(group) => format!("{}[{group}]", name.as_ref()?),
                None => name.clone()?,
            };
            let place = *places.entry(label).or_insert_with_key(|label| {
                all.push(Self { label: label.clone(), times: Vec::new(), values: Vec::new() });
                all.len() - 1
            });
            let [map, mean, sd, lower, upper] = [map, mean, sd, lower, upper].map(|all| all[row]);
            all[place].times.extend(times.map(|times| times[row]));
            all[place].values.push(Interval { map, mean, sd, lower, upper });
        }
        Some(all)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::output::{Cell, Sheet};

    #[test]
    fn what_a_sheet_holds_comes_back_with_its_types() {
        let mut sheet = Sheet::new(["=x", "group", "date", "note"]);
        let rows = [(0.1, ["007", "1970-01-02", "-a;=b"]), (f64::NAN, ["", "", "'quoted"])];
        for (number, texts) in rows {
            sheet.row([Cell::Number(number)].into_iter().chain(texts.map(Cell::Text)));
        }
        let frame = parse_frame(&sheet.into_bytes(), &[]).unwrap();
        let numbers = frame.column("=x").unwrap().numbers().unwrap();
        assert!(numbers[0] == 0.1 && numbers[1].is_nan());
        let text = |cells: [Option<&str>; 2]| Column::Text(cells.map(|c| c.map(Into::into)).into());
        assert_eq!(frame.column("group"), Some(&text([Some("007"), None])));
        assert_eq!(frame.column("note"), Some(&text([Some("-a;=b"), Some("'quoted")])));
        assert_eq!(frame.column("date"), Some(&Column::Dates(vec![Some(86_400_000_000), None])));
    }
}
