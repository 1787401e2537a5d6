//! The cells of a file, before any has a meaning, and where each was written.

use std::ops::Range;

use super::delimited;
use crate::base::error::Error;
use crate::base::location::Location;

#[derive(Debug)]
pub(super) struct Grid {
    /// The file's name, for messages.
    pub name: String,
    pub origin: Origin,
    /// All but the blank rows and the comments.
    rows: Vec<Row>,
    /// The line of each comment, and its text after the `#`.
    pub comments: Vec<(usize, String)>,
    /// Every cell's text, end to end: one allocation for the whole file.
    text: String,
    cells: Vec<Stored>,
}

#[derive(Debug)]
pub(super) enum Origin {
    Text {
        text: String,
        delimiter: u8,
    },
    Sheet(String),
    /// Columns in memory. The header is line 0.
    Memory,
}

#[derive(Debug)]
struct Row {
    /// Counted from 1.
    line: usize,
    cells: Range<usize>,
}

#[derive(Debug)]
struct Stored {
    /// It starts where the cell before it ends.
    end: usize,
    typed: bool,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cell<'g> {
    pub text: &'g str,
    /// A workbook stored it as a number, so its spelling is ours and never ambiguous.
    pub typed: bool,
}

impl<'g> Cell<'g> {
    pub(super) fn written(text: &'g str) -> Self {
        Self { text, typed: false }
    }
}

impl Grid {
    pub(super) fn new(name: &str, origin: Origin) -> Self {
        let (rows, comments, text, cells) = Default::default();
        Self { name: name.to_owned(), origin, rows, comments, text, cells }
    }

    /// Makes room for the cells of `text` at once: growing by steps took half of a large file's time.
    pub(super) fn reserve(&mut self, text: &str, delimiter: u8) {
        let count = |wanted: u8| text.bytes().filter(|&byte| byte == wanted).count();
        let lines = count(b'\n') + 1;
        self.rows.reserve(lines);
        self.cells.reserve(lines + count(delimiter));
        self.text.reserve(text.len());
    }

    /// Adds a row, unless it is blank or a comment. Cells are trimmed.
    pub(super) fn push<'c>(&mut self, line: usize, cells: impl Iterator<Item = Cell<'c>>) {
        let (first, start) = (self.cells.len(), self.text.len());
        for Cell { text, typed } in cells {
            self.text.push_str(trim(text));
            self.cells.push(Stored { end: self.text.len(), typed });
        }
        let texts = (first..self.cells.len()).map(|index| self.stored(index).text);
        let is_comment =
            texts.clone().next().is_some_and(is_comment) && !matches!(self.origin, Origin::Memory);
        if is_comment {
            let separator = self.delimiter().map_or(',', char::from).to_string();
            self.comments.push((line, texts.collect::<Vec<_>>().join(&separator)[1..].to_owned()));
        }
        if is_comment || self.text.len() == start {
            self.cells.truncate(first);
            self.text.truncate(start);
        } else {
            self.rows.push(Row { line, cells: first..self.cells.len() });
        }
    }

    pub(super) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(super) fn line(&self, row: usize) -> usize {
        self.rows[row].line
    }

    pub(super) fn width(&self, row: usize) -> usize {
        self.rows[row].cells.len()
    }

    /// Empty past the row's end.
    pub(super) fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        self.rows[row].cells.clone().nth(column).map_or(Cell::default(), |index| self.stored(index))
    }

    fn stored(&self, index: usize) -> Cell<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.cells[before].end);
        let Stored { end, typed } = self.cells[index];
        Cell { text: &self.text[start..end], typed }
    }

    pub(super) fn texts(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.width(row)).map(move |column| self.cell(row, column).text)
    }

    pub(super) fn delimiter(&self) -> Option<u8> {
        match self.origin {
            Origin::Text { delimiter, .. } => Some(delimiter),
            Origin::Sheet(_) | Origin::Memory => None,
        }
    }

    /// An error that points at a cell.
    pub(super) fn error(&self, row: usize, column: usize, message: impl Into<String>) -> Error {
        let line = self.line(row);
        Error::input(message).at(match &self.origin {
            Origin::Text { text, delimiter } => {
                let start = delimited::line_start(text, line);
                let mut spans = delimited::spans(text, start, *delimiter);
                let last = spans.clone().last().map_or(start, |span| span.end);
                Location::in_file(&self.name, text, spans.nth(column).unwrap_or(last..last))
            }
            Origin::Sheet(_) | Origin::Memory => {
                let start = self.texts(row).take(column).map(|text| text.len() + 3).sum();
                let span = start..start + self.cell(row, column).text.len();
                let place = match (&self.origin, line) {
                    (Origin::Sheet(sheet), _) => {
                        format!("{}, sheet {sheet}, cell {}{line}", self.name, letters(column))
                    }
                    (_, 0) => format!("the columns of the {}", self.name),
                    _ => format!("row {line} of the {}, counting from 1", self.name),
                };
                Location::in_line(place, &self.texts(row).collect::<Vec<_>>().join(" | "), span)
            }
        })
    }

    /// An error about the file as a whole.
    pub(super) fn file_error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at(Location::file(&self.name))
    }
}

/// A spreadsheet's error values, such as `#N/A` and `#DIV/0!`, are cells.
pub(super) fn is_comment(text: &str) -> bool {
    const ERRORS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
    text.starts_with('#') && !ERRORS.iter().any(|error| text.starts_with(error))
}

/// Drops spaces, the invisible characters that copying leaves, and quotes that follow a space.
pub(super) fn trim(text: &str) -> &str {
    let plain = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_alphanumeric);
    if plain(text.as_bytes().first()) && plain(text.as_bytes().last()) {
        return text;
    }
    let invisible =
        |c: char| c.is_whitespace() || matches!(c, '\0' | '\u{200b}'..='\u{200f}' | '\u{feff}');
    let text = text.trim_matches(invisible);
    let unquoted = ['"', '\''].iter().find_map(|&q| text.strip_prefix(q)?.strip_suffix(q));
    unquoted.map_or(text, str::trim)
}

/// A spreadsheet's name for a column: A to Z, then AA.
fn letters(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.to_string() } else { format!("{}{last}", letters(column / 26 - 1)) }
}
