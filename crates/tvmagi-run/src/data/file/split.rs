//! Parting text into cells at a known delimiter.

use std::ops::Range;

use super::cells::{Cell, Cells, Origin, is_comment};
use super::spans;
use crate::base::error::{Error, Result};
use crate::base::location::Location;
use crate::data::spelling::is_value;

/// No cells yet, and no text to point into.
pub(crate) fn blank(name: &str, delimiter: u8) -> Cells {
    Cells::new(name, Origin::Text { text: String::new(), delimiter })
}

pub(crate) fn one_line(line: &str, delimiter: u8) -> Vec<String> {
    let mut cells = blank("", delimiter);
    match fill(&mut cells, line, delimiter) {
        Ok(()) if cells.len() > 0 => cells.texts(0).map(str::to_owned).collect(),
        _ => Vec::new(),
    }
}

pub(crate) fn fill(cells: &mut Cells, text: &str, delimiter: u8) -> Result<()> {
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
            cells.comments.push((line, first_line.trim_start()[1..].to_owned()));
        } else if !first_line.contains('"') {
            push(
                cells,
                line,
                without_remark(first_line, delimiter).split([char::from(delimiter)]),
                delimiter,
            );
        } else {
            // Only quotes need the full grammar, and they may carry a cell over several lines.
            let mut position = csv::Position::new();
            position.set_byte(start as u64);
            let read = reader.seek(position).and_then(|()| reader.read_record(&mut record));
            read.map_err(|cause| cells.file_error(format!("cannot read line {line}: {cause}")))?;
            end = end.max(reader.position().byte() as usize);
            let further = text[start..end.min(text.len())].trim_end().matches('\n').count();
            if further > 0 {
                check_quotes(&cells.name, text, start, delimiter)?;
            }
            push(cells, line, record.iter(), delimiter);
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

fn push<'c>(cells: &mut Cells, line: usize, texts: impl Iterator<Item = &'c str>, delimiter: u8) {
    let texts = texts.filter(|text| delimiter != b' ' || !text.is_empty());
    cells.push(line, texts.map(Cell::written));
}

/// A stray quote would swallow the rows after it without a word.
fn check_quotes(name: &str, text: &str, start: usize, delimiter: u8) -> Result<()> {
    let open = |span: &Range<usize>| {
        let cell = &text[span.clone()];
        cell.contains('\n') && !(cell.ends_with('"') && cell.matches('"').count().is_multiple_of(2))
    };
    match spans::of_row(text, start, delimiter).find(open) {
        Some(span) => Err(Error::input("a quote opens here and is never closed")
            .at(Location::in_file(name, text, span))
            .help("close it, or remove it")),
        None => Ok(()),
    }
}
