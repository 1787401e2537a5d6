//! Whether `1.234` and `1,234` are near one or near a thousand: decided from the whole column,
//! then from the whole file, and otherwise left to the user.

use std::sync::OnceLock;

use crate::data::file::{CellKind, Cells};
use crate::data::spelling::number::{doubtful_mark, is_missing, parse, split_limit, split_percent};

#[derive(Debug)]
pub(crate) struct Notation {
    body: usize,
    /// Gathered when a doubtful number first needs it, and shared by all parts of a table.
    columns: Vec<OnceLock<Evidence>>,
}

/// What the numbers of a column show.
#[derive(Clone, Copy, Debug, Default)]
struct Evidence {
    /// Some number can only have a decimal point.
    point: bool,
    comma: bool,
    /// The mark of a number that reads both ways.
    doubtful: Option<char>,
    /// A bare whole number from 1 to 999, as columns with grouped thousands have.
    small_whole: bool,
    /// A bare whole number over 999, as they do not.
    large_whole: bool,
}

impl Notation {
    /// For a table of `width` columns whose first row is `body`.
    pub(crate) fn new(body: usize, width: usize) -> Self {
        Self { body, columns: vec![OnceLock::new(); width] }
    }

    /// The decimal mark of the doubtful numbers in `column`, if the file settles it.
    pub(crate) fn decimal(&self, cells: &Cells, column: usize) -> Option<char> {
        let evidence =
            |c: usize| *self.columns[c].get_or_init(|| Evidence::of(cells, self.body, c));
        evidence(column).decide((0..self.columns.len()).map(evidence), cells.delimiter())
    }
}

impl Evidence {
    fn of(cells: &Cells, body: usize, column: usize) -> Self {
        let (mut evidence, mut numbers, mut others) = (Self::default(), 0, 0);
        for cell in (body..cells.len()).map(|row| cells.cell(row, column)) {
            let text = split_percent(split_limit(cell.text).1).0;
            if cell.kind == CellKind::Number || is_missing(text) {
                continue;
            }
            let point = parse(text, '.');
            let nothing_new = evidence.point && point.is_some();
            match (point, if nothing_new { None } else { parse(text, ',') }) {
                (None, None) => {
                    others += 1;
                    continue;
                }
                (Some(_), None) => evidence.point = true,
                (None, Some(_)) => evidence.comma = true,
                (Some(a), Some(b)) if a != b => evidence.doubtful = doubtful_mark(text),
                (Some(whole), _) if whole.abs() >= 1000.0 => evidence.large_whole = true,
                (Some(whole), _) => evidence.small_whole |= whole != 0.0,
            }
            numbers += 1;
        }
        // A column of notes says nothing about numbers.
        if numbers > others {
            evidence
        } else {
            Self { doubtful: evidence.doubtful, ..Self::default() }
        }
    }

    fn decide(self, file: impl Iterator<Item = Self>, delimiter: Option<u8>) -> Option<char> {
        let sole =
            |point: bool, comma: bool| (point != comma).then_some(if point { '.' } else { ',' });
        if self.point || self.comma {
            return sole(self.point, self.comma);
        }
        let mark = self.doubtful?;
        if self.large_whole {
            return Some(mark);
        }
        let file: Vec<Self> = file.collect();
        let elsewhere = sole(file.iter().any(|c| c.point), file.iter().any(|c| c.comma));
        let grouped = |c: &Self| c.doubtful == Some(mark) && c.small_whole && !c.point && !c.comma;
        let seems_grouped = file.iter().any(grouped);
        match (delimiter == Some(b','), elsewhere, mark) {
            // Commas part cells where points are decimal, so contrary evidence only raises doubt.
            (true, Some(','), '.') => None,
            (_, Some(decimal), _) => Some(decimal),
            (true, None, '.') => Some('.'),
            (true, None, _) => seems_grouped.then_some('.'),
            // Semicolons suggest a decimal comma, and a workbook's text may be in any locale.
            (false, None, '.') if delimiter.is_some_and(|d| d != b';') && !seems_grouped => {
                Some('.')
            }
            (false, None, _) => None,
        }
    }
}
