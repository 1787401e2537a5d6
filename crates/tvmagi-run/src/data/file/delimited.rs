//! Text whose cells are parted by commas, semicolons, tabs, bars or spaces.

use super::cells::{Cells, Origin};
use super::header::{self, Expected};
use super::spans::line_start;
use super::{limits, split};
use crate::base::error::Result;

/// The most text that is tried with each delimiter.
const SAMPLED_BYTES: usize = 4_000_000;

/// In order of preference: a comma may be a decimal mark, and a space may be anything.
const DELIMITERS: [(u8, &str); 5] =
    [(b'\t', "tabs"), (b';', "semicolons"), (b',', "commas"), (b'|', "bars"), (b' ', "spaces")];

/// The cells, and in words what parts them.
pub(crate) fn read(
    text: String,
    name: &str,
    delimiter: Option<u8>,
    expected: &Expected,
) -> Result<(Cells, &'static str)> {
    let rows = text.lines().count();
    limits::ROWS.check(rows.saturating_sub(1), name)?;
    let delimiter = delimiter.or(declared(&text)).unwrap_or_else(|| detect(&text, expected));
    let count = match delimiter {
        b' ' => text.split_ascii_whitespace().count(),
        _ => rows + text.bytes().filter(|&byte| byte == delimiter).count(),
    };
    limits::CELLS.check(count, name)?;
    let mut cells = split::blank(name, delimiter);
    cells.reserve(rows, count, text.len());
    split::fill(&mut cells, &text, delimiter)?;
    cells.origin = Origin::Text { text, delimiter };
    Ok((cells, DELIMITERS.iter().find(|known| known.0 == delimiter).map_or("", |known| known.1)))
}

/// Excel's first line `sep=;`.
fn declared(text: &str) -> Option<u8> {
    let line = text.lines().next()?.trim_matches('"').strip_prefix("sep=")?;
    DELIMITERS.map(|known| known.0).into_iter().find(|&known| line.as_bytes() == [known])
}

/// The delimiter under which the top of the file looks most like the table that is expected.
fn detect(text: &str, expected: &Expected) -> u8 {
    let end = line_start(text, expected.last_line()).min(text.floor_char_boundary(SAMPLED_BYTES));
    let sample = &text[..end];
    let likeness = |&delimiter: &u8| {
        let mut cells = split::blank("", delimiter);
        // A quote that the sample cuts open is judged later, on the whole file.
        let _ = split::fill(&mut cells, sample, delimiter);
        header::likeness(&cells, expected)
    };
    let present = |delimiter: &u8| sample.as_bytes().contains(delimiter);
    let candidates = DELIMITERS.map(|known| known.0).into_iter().filter(present);
    candidates.rev().max_by_key(likeness).unwrap_or(b',')
}
