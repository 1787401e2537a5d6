//! Text whose cells are parted by commas, semicolons, tabs, bars or spaces.

use std::ops::Range;

use super::grid::{Cell, Grid, Origin, is_comment};
use super::header::{self, Expected, is_value};
use crate::base::error::{Error, Result};
use crate::base::location::Location;

/// In order of preference: a comma may be a decimal mark, and a space may be anything.
const DELIMITERS: [(u8, &str); 5] =
    [(b'\t', "tabs"), (b';', "semicolons"), (b',', "commas"), (b'|', "bars"), (b' ', "spaces")];

pub(super) fn read(
    text: String,
    name: &str,
    delimiter: Option<u8>,
    expected: &Expected,
) -> Result<Grid> {
    let delimiter = delimiter.or(declared(&text)).unwrap_or_else(|| detect(&text, expected));
    let mut grid = split(&text, name, delimiter)?;
    grid.origin = Origin::Text { text, delimiter };
    Ok(grid)
}

pub(super) fn delimiter_name(delimiter: u8) -> &'static str {
    DELIMITERS.iter().find(|known| known.0 == delimiter).map_or("", |known| known.1)
}

/// Excel's first line `sep=;`.
fn declared(text: &str) -> Option<u8> {
    let line = text.lines().next()?.trim_matches('"').strip_prefix("sep=")?;
    DELIMITERS.map(|known| known.0).into_iter().find(|&known| line.as_bytes() == [known])
}

/// The delimiter under which the top of the file looks most like the table that is expected.
fn detect(text: &str, expected: &Expected) -> u8 {
    let sample = &text[..line_start(text, expected.last_line())];
    let fit = |&delimiter: &u8| {
        let mut grid = blank("", delimiter);
        // A quote that the sample cuts open is judged later, on the whole file.
        let _ = fill(&mut grid, sample, delimiter);
        header::fit(&grid, expected)
    };
    let present = |delimiter: &u8| sample.as_bytes().contains(delimiter);
    let candidates = DELIMITERS.map(|known| known.0).into_iter().filter(present);
    candidates.rev().max_by_key(fit).unwrap_or(b',')
}

fn blank(name: &str, delimiter: u8) -> Grid {
    Grid::new(name, Origin::Text { text: String::new(), delimiter })
}

fn split(text: &str, name: &str, delimiter: u8) -> Result<Grid> {
    let mut grid = blank(name, delimiter);
    grid.reserve(text, delimiter);
    fill(&mut grid, text, delimiter)?;
    Ok(grid)
}

/// The cells of one line.
pub(super) fn cells(line: &str, delimiter: u8) -> Vec<String> {
    let grid = split(line, "", delimiter).ok().filter(|grid| grid.len() > 0);
    grid.map_or(Vec::new(), |grid| grid.texts(0).map(str::to_owned).collect())
}

fn fill(grid: &mut Grid, text: &str, delimiter: u8) -> Result<()> {
    let mut builder = csv::ReaderBuilder::new();
    builder.has_headers(false).flexible(true).delimiter(delimiter).buffer_capacity(256);
    let mut reader = builder.from_reader(std::io::Cursor::new(text));
    let mut record = csv::StringRecord::new();
    let (mut start, mut line) = (0, 1);
    while start < text.len() {
        let rest = &text[start..];
        let first_line = rest.split('\n').next().unwrap_or_default();
        let mut end = start + first_line.len() + 1;
        if is_comment(first_line.trim_start()) {
            grid.comments.push((line, first_line.trim_start()[1..].to_owned()));
        } else if !first_line.contains('"') {
            push(
                grid,
                line,
                without_remark(first_line, delimiter).split([char::from(delimiter)]),
                delimiter,
            );
        } else {
            // Only quotes need the full grammar, and they may carry a cell over several lines.
            let mut position = csv::Position::new();
            position.set_byte(start as u64);
            let read = reader.seek(position).and_then(|()| reader.read_record(&mut record));
            read.map_err(|cause| grid.file_error(format!("cannot read line {line}: {cause}")))?;
            end = end.max(reader.position().byte() as usize);
            let further = text[start..end.min(text.len())].trim_end().matches('\n').count();
            if further > 0 {
                check_quotes(&grid.name, text, start, delimiter)?;
            }
            push(grid, line, record.iter(), delimiter);
            line += further;
        }
        (start, line) = (end, line + 1);
    }
    Ok(())
}

/// Drops a `# remark` after a row's last number. In `Dish #2,0,5` the `#` is part of a cell.
fn without_remark(line: &str, delimiter: u8) -> &str {
    let Some((row, remark)) = line.split_once('#') else { return line };
    let has_value = |text: &str| text.split(char::from(delimiter)).any(|c| is_value(c.trim()));
    let ends_row = remark.starts_with(' ')
        && (delimiter == b' ' || !remark.split(char::from(delimiter)).skip(1).any(has_value));
    if row.ends_with(char::is_whitespace) && has_value(row) && ends_row { row } else { line }
}

fn push<'c>(grid: &mut Grid, line: usize, cells: impl Iterator<Item = &'c str>, delimiter: u8) {
    let cells = cells.filter(|text| delimiter != b' ' || !text.is_empty());
    grid.push(line, cells.map(Cell::written));
}

/// A stray quote would swallow the rows after it without a word.
fn check_quotes(name: &str, text: &str, start: usize, delimiter: u8) -> Result<()> {
    let open = |span: &Range<usize>| {
        let cell = &text[span.clone()];
        cell.contains('\n') && !(cell.ends_with('"') && cell.matches('"').count().is_multiple_of(2))
    };
    match spans(text, start, delimiter).find(open) {
        Some(span) => Err(Error::input("a quote opens here and is never closed")
            .at(Location::in_file(name, text, span))
            .help("close it, or remove it")),
        None => Ok(()),
    }
}

/// Where the line with this number begins, or the end of the text.
pub(super) fn line_start(text: &str, line: usize) -> usize {
    text.split_inclusive('\n').take(line - 1).map(str::len).sum()
}

/// Where each cell of the row at `start` is written, its quotes included.
pub(super) fn spans(
    text: &str,
    start: usize,
    delimiter: u8,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let mut next = Some(start);
    let cells = std::iter::from_fn(move || {
        let start = next?;
        let (quoted, mut inside) = (text[start..].starts_with('"'), false);
        let length = text[start..].bytes().position(|byte| {
            inside ^= quoted && byte == b'"';
            !inside && (byte == delimiter || byte == b'\n')
        });
        let end = length.map_or(text.len(), |length| start + length);
        next = (text.as_bytes().get(end) == Some(&delimiter)).then_some(end + 1);
        let start = end - text[start..end].trim_start().len();
        Some(start..start + text[start..end].trim_end().len())
    });
    cells.filter(move |span| delimiter != b' ' || !span.is_empty())
}
