//! From the bytes of a file to its cells and their header.

mod across;
mod cells;
mod delimited;
mod header;
pub(crate) mod limits;
mod memory;
mod ods;
mod spans;
mod split;
mod workbook;
mod worksheet;

use std::collections::HashSet;

pub(crate) use cells::{CellKind, Cells, Origin};
use header::Expected;
pub(crate) use header::Header;

use crate::base::encoding::decode;
use crate::base::error::Result;
use crate::base::frame::Frame;
use crate::config::Config;

pub(crate) struct Opened {
    pub cells: Cells,
    pub header: Header,
    /// How the file is written, and what in it is not part of the table.
    pub format: String,
    /// The text is not Unicode, and nothing says which code page it is in.
    pub guessed_encoding: bool,
}

/// `name` stands for the file in messages.
pub(crate) fn open(bytes: &[u8], name: &str, config: &Config) -> Result<Opened> {
    limits::BYTES.check(bytes.len(), name)?;
    let (options, expected) = (&config.table, Expected::new(config));
    if workbook::is_workbook(bytes) {
        let (cells, title) = workbook::read(bytes, name, options.sheet.as_ref(), &expected)?;
        return under_header(cells, &expected, format!("sheet {title}"));
    }
    let decoded = decode(bytes, name, options.encoding)?;
    let (cells, parted_by) = delimited::read(decoded.text, name, options.delimiter, &expected)?;
    let written = format!("{}, parted by {parted_by}", decoded.encoding.name());
    let guessed_encoding = options.encoding.is_none() && decoded.encoding.is_single_byte();
    Ok(Opened { guessed_encoding, ..under_header(cells, &expected, written)? })
}

pub(crate) fn from_frame(frame: &Frame, config: &Config) -> Result<Opened> {
    let mut cells = memory::cells(frame)?;
    if cells.len() < 2 || cells.line(0) != 0 {
        return Err(cells.no_rows());
    }
    let header = match across::at(&cells, 0, &Expected::new(config).across) {
        Some(times) => Header { names: times.turn(&mut cells)?, line: 0, body: 0 },
        None => Header::at(&cells, 0),
    };
    Ok(Opened { cells, header, format: "columns in memory".to_owned(), guessed_encoding: false })
}

fn under_header(mut cells: Cells, expected: &Expected, written: String) -> Result<Opened> {
    let mut header = match header::find(&cells, expected) {
        Some(header) if header.body < cells.len() => header,
        None if cells.len() > 0 => {
            return Err(cells
                .error(0, 0, format!("`{}` has no header", cells.name))
                .help("put a line of column names above the data, or set `header` under [data]"));
        }
        _ => return Err(cells.no_rows()),
    };
    limits::COLUMNS.check(header.names.len(), &cells.name)?;
    let mut format = format!("{written}; header on line {}", header.line);
    let above = (0..header.body).filter(|&row| cells.line(row) < header.line).count();
    let comments = cells.comments.iter().filter(|(line, _)| *line != header.line).count();
    for (count, what) in [(above, "lines above it"), (comments, "comments")] {
        format.extend((count > 0).then(|| format!("; {what} skipped: {count}")));
    }
    let row = header.body.checked_sub(1).filter(|&row| cells.line(row) == header.line);
    if let Some(times) = row.and_then(|row| across::at(&cells, row, &expected.across)) {
        (header.names, header.body) = (times.turn(&mut cells)?, 0);
        format += "; times across the top";
    } else if has_row_names(&cells, header.body, header.names.len()) {
        header.names.insert(0, String::new());
    }
    Ok(Opened { cells, header, format, guessed_encoding: false })
}

/// R's `write.table` starts each row with a name that has no place in the header.
fn has_row_names(cells: &Cells, body: usize, width: usize) -> bool {
    let Origin::Text { text, delimiter } = &cells.origin else { return false };
    let rows = body..cells.len();
    let mut seen = HashSet::new();
    // An unquoted decimal comma also adds a cell to every row, but R quotes its row names.
    let quoted = || text[spans::line_start(text, cells.line(body))..].starts_with('"');
    rows.clone().all(|row| cells.width(row) == width + 1 && seen.insert(cells.cell(row, 0).text))
        && rows.clone().any(|row| !cells.cell(row, width).text.is_empty())
        && (*delimiter != b',' || quoted())
}
