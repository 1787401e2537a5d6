//! The cells of a file, before any has a meaning, and where each was written.

use std::ops::Range;

use calamine::CellErrorType;

use super::spans;
use crate::base::error::{Error, Result};
use crate::base::location::Location;
use crate::data::spelling::is_value;

#[derive(Debug)]
pub(crate) struct Cells {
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
    turned: Option<Turned>,
}

/// A view of a table with its times across the top. It has a row for each time of each row under
/// the header, which holds that row's labels, the time, and the value.
#[derive(Debug)]
pub(crate) struct Turned {
    pub header: usize,
    pub labels: Vec<usize>,
    /// Each with its column.
    pub times: Vec<(usize, String)>,
}

#[derive(Debug)]
pub(crate) enum Origin {
    Text {
        text: String,
        delimiter: u8,
    },
    Sheet {
        title: String,
        /// Its day numbers count from 1904, and not from 1900.
        from_1904: bool,
    },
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
    end: u32,
    kind: CellKind,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Cell<'g> {
    pub text: &'g str,
    pub kind: CellKind,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum CellKind {
    #[default]
    Written,
    /// It was stored as a number, so its spelling is ours and never ambiguous.
    Number,
    /// Part of a merged cell, past its first. It labels its row, but measures nothing again.
    Repeated,
    /// A formula whose result was not saved.
    Uncalculated,
}

impl<'g> Cell<'g> {
    pub(crate) fn written(text: &'g str) -> Self {
        Self { text, kind: CellKind::Written }
    }
}

impl Cells {
    pub(crate) fn new(name: &str, origin: Origin) -> Self {
        let (rows, comments, text, cells) = Default::default();
        Self { name: name.to_owned(), origin, rows, comments, text, cells, turned: None }
    }

    pub(crate) fn turn(&mut self, view: Turned) {
        self.turned = Some(view);
    }

    /// Makes room at once: growing by steps took half of a large file's time.
    pub(crate) fn reserve(&mut self, rows: usize, cells: usize, bytes: usize) {
        self.rows.reserve(rows);
        self.cells.reserve(cells);
        self.text.reserve(bytes);
    }

    /// Adds a row, unless it is blank or a comment. Cells are trimmed.
    pub(crate) fn push<'c>(&mut self, line: usize, cells: impl Iterator<Item = Cell<'c>>) {
        let (first, start) = (self.cells.len(), self.text.len());
        for Cell { text, kind } in cells {
            self.text.push_str(trim(text));
            self.cells.push(Stored { end: self.text.len() as u32, kind });
        }
        let texts = (first..self.cells.len()).map(|index| self.stored(index).text);
        // This `#` is in quotes or in a sheet's cell, so beside a number it begins a label.
        let is_comment = texts.clone().next().is_some_and(is_comment)
            && !texts.clone().any(is_value)
            && !matches!(self.origin, Origin::Memory);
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

    pub(crate) fn len(&self) -> usize {
        match &self.turned {
            Some(view) => (self.rows.len() - view.header - 1) * view.times.len(),
            None => self.rows.len(),
        }
    }

    pub(crate) fn line(&self, row: usize) -> usize {
        let row = self.turned.as_ref().map_or(row, |view| view.header + 1 + row / view.times.len());
        self.rows[row].line
    }

    pub(crate) fn width(&self, row: usize) -> usize {
        self.turned
            .as_ref()
            .map_or_else(|| self.rows[row].cells.len(), |view| view.labels.len() + 2)
    }

    /// Empty past the row's end.
    pub(crate) fn cell(&self, row: usize, column: usize) -> Cell<'_> {
        let cell = self.written_at(self.place(row, column));
        match &self.turned {
            Some(view) if column == view.labels.len() => {
                Cell { text: &view.times[row % view.times.len()].1, ..cell }
            }
            _ => cell,
        }
    }

    /// The row and the column in which a cell was written.
    fn place(&self, row: usize, column: usize) -> (usize, usize) {
        let Some(Turned { header, labels, times }) = &self.turned else { return (row, column) };
        let (series, time) = (header + 1 + row / times.len(), times[row % times.len()].0);
        match labels.get(column) {
            Some(&label) => (series, label),
            None if column == labels.len() => (*header, time),
            None => (series, time),
        }
    }

    fn written_at(&self, (row, column): (usize, usize)) -> Cell<'_> {
        self.rows[row].cells.clone().nth(column).map_or(Cell::default(), |index| self.stored(index))
    }

    fn stored(&self, index: usize) -> Cell<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.cells[before].end);
        let Stored { end, kind } = self.cells[index];
        Cell { text: &self.text[start as usize..end as usize], kind }
    }

    pub(crate) fn texts(&self, row: usize) -> impl Iterator<Item = &str> + Clone {
        (0..self.width(row)).map(move |column| self.cell(row, column).text)
    }

    pub(crate) fn delimiter(&self) -> Option<u8> {
        match self.origin {
            Origin::Text { delimiter, .. } => Some(delimiter),
            Origin::Sheet { .. } | Origin::Memory => None,
        }
    }

    /// A row with cells past the header has probably slipped, so none of it can be trusted. In a
    /// workbook no cell slips, and those beside the table are notes.
    pub(crate) fn check_width(&self, row: usize, width: usize) -> Result<()> {
        let extra =
            (width..self.width(row)).find(|&column| !self.cell(row, column).text.is_empty());
        let Some((column, delimiter)) = extra.zip(self.delimiter()) else { return Ok(()) };
        let message = format!("this row has {} cells, but the header has {width}", self.width(row));
        Err(self.error(row, column, message).help(match delimiter {
            b',' => "put quotes around cells that hold a comma, or name every column",
            _ => "name every column, or set `delimiter` or `header` under [data]",
        }))
    }

    /// An error that points at a cell.
    pub(crate) fn error(&self, row: usize, column: usize, message: impl Into<String>) -> Error {
        let (row, column) = self.place(row, column);
        let (name, line) = (&self.name, self.rows[row].line);
        let among_cells = |place: String| {
            let texts: Vec<&str> =
                self.rows[row].cells.clone().map(|i| self.stored(i).text).collect();
            let start = texts.iter().take(column).map(|text| text.len() + 3).sum();
            let span = start..start + self.written_at((row, column)).text.len();
            Location::in_line(place, &texts.join(" | "), span)
        };
        Error::input(message).at(match &self.origin {
            Origin::Text { text, delimiter } => {
                let start = spans::line_start(text, line);
                let mut spans = spans::of_row(text, start, *delimiter);
                let last = spans.clone().last().map_or(start, |span| span.end);
                Location::in_file(name, text, spans.nth(column).unwrap_or(last..last))
            }
            Origin::Sheet { title, .. } => {
                among_cells(format!("{name}, sheet {title}, cell {}", cell_name(line, column)))
            }
            Origin::Memory if line == 0 => among_cells(format!("the columns of the {name}")),
            Origin::Memory => among_cells(format!("row {line} of the {name}, counting from 1")),
        })
    }

    pub(crate) fn no_rows(&self) -> Error {
        self.file_error(format!("`{}` has no rows of data", self.name))
            .help("it needs a line of column names, and under it a row for each time")
    }

    /// An error about the file as a whole.
    pub(crate) fn file_error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at(Location::file(&self.name))
    }
}

/// A spreadsheet's error values, such as `#N/A` and `#DIV/0!`, are cells.
pub(crate) fn is_comment(text: &str) -> bool {
    let is_error = || {
        let word = text.split([',', ';', '\t', '|', ' ']).next().unwrap_or_default();
        // Other languages have their own, such as `#WERT!` and `#NV`.
        let shouts =
            word.ends_with(['!', '?']) && word.len() > 3 && !word.contains(char::is_lowercase);
        shouts || word == "#NV" || word.parse::<CellErrorType>().is_ok()
    };
    text.starts_with('#') && !is_error()
}

/// Drops spaces, the invisible characters that copying leaves, and quotes that follow a space.
pub(crate) fn trim(text: &str) -> &str {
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

/// As a spreadsheet names a cell, such as `B7`.
pub(crate) fn cell_name(line: usize, column: usize) -> String {
    format!("{}{line}", letters(column))
}

/// A to Z, then AA.
fn letters(column: usize) -> String {
    let last = char::from(b'A' + (column % 26) as u8);
    if column < 26 { last.to_string() } else { format!("{}{last}", letters(column / 26 - 1)) }
}
