//! A table: rows of text under named columns.

mod notation;
mod selection;
mod values;

use std::collections::HashSet;
use std::fs;
use std::io::Read;
use std::path::Path;
use std::sync::{Arc, OnceLock};

use notation::Notation;
use sha2::{Digest, Sha256};

use super::file::{self, Cells, Header, Opened, limits};
use super::spelling::{date, is_value, names};
use crate::base::error::{Error, Result};
use crate::base::frame::Frame;
use crate::base::location::{listed, quoted};
use crate::config::{Config, DateOrder, Word, suggestion};

/// How a spreadsheet's last rows begin when they sum up the others.
const SUMMARIES: [&str; 9] =
    ["total", "grand total", "sum", "mean", "average", "median", "gesamt", "somme", "sd"];

/// Some or all of the rows of a file. Parts of one file share it, and so are cheap.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    file: Arc<File>,
    /// Rows of the cells, ascending.
    pub(crate) rows: Vec<usize>,
    /// How many rows `where` has left out.
    pub(crate) excluded: usize,
    /// It is one of several series, which the config describes together.
    pub(crate) is_part: bool,
}

#[derive(Debug)]
struct File {
    cells: Cells,
    /// How the file is written, in words.
    format: String,
    guessed_encoding: bool,
    sha256: Option<String>,
    /// One for each column. R's row names have an empty one.
    names: Vec<String>,
    header_line: usize,
    /// The first row under the header.
    body: usize,
    notation: Notation,
    date_orders: Vec<OnceLock<Option<DateOrder>>>,
}

impl Table {
    /// `config` says how the file is written, which columns to look for, and which rows to keep.
    pub(crate) fn read(path: &Path, config: &Config) -> Result<Self> {
        let bytes = read_limited(path).map_err(|error| match &config.table.file {
            Some(file) if config.data_file().is_ok_and(|named| named == path) => {
                file.locate(error).help("check the path, which starts from the config's folder")
            }
            _ => error,
        })?;
        Self::from_bytes(&bytes, &path.display().to_string(), config)
    }

    /// As [`Table::read`], with `name` standing for the file in messages.
    pub(crate) fn from_bytes(bytes: &[u8], name: &str, config: &Config) -> Result<Self> {
        let opened = file::open(bytes, name, config)?;
        let sha256 = Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        Self::new(opened, Some(sha256), config)
    }

    pub(crate) fn from_frame(frame: &Frame, config: &Config) -> Result<Self> {
        Self::new(file::from_frame(frame, config)?, None, config)
    }

    fn new(opened: Opened, sha256: Option<String>, config: &Config) -> Result<Self> {
        let Opened {
            cells,
            header: Header { names, line: header_line, body },
            format,
            guessed_encoding,
        } = opened;
        let rows = (body..cells.len()).collect();
        let date_orders = names.iter().map(|_| OnceLock::new()).collect();
        let notation = Notation::new(body, names.len());
        let file = File {
            cells,
            format,
            guessed_encoding,
            sha256,
            names,
            header_line,
            body,
            notation,
            date_orders,
        };
        Self { file: Arc::new(file), rows, excluded: 0, is_part: false }
            .filtered(&config.table.filters)
    }

    /// Every row of the file, whichever of them this table keeps.
    pub(crate) fn file_rows(&self) -> std::ops::Range<usize> {
        self.file.body..self.cells().len()
    }

    /// Of the whole file, if it is one.
    pub(crate) fn sha256(&self) -> Option<&str> {
        self.file.sha256.as_deref()
    }

    /// Of the column names and of the text of these rows.
    pub(crate) fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        let cells = self.rows.iter().flat_map(|&row| self.cells().texts(row).chain(["\n"]));
        for text in self.names().iter().map(String::as_str).chain(cells) {
            hasher.update(text.as_bytes());
            hasher.update(&[0]);
        }
        hasher.finalize()
    }

    /// A column's values, in order of first appearance.
    pub(crate) fn distinct(&self, column: usize) -> Vec<&str> {
        let mut seen = HashSet::new();
        self.rows.iter().map(|&row| self.text(row, column)).filter(|t| seen.insert(*t)).collect()
    }

    pub(crate) fn cells(&self) -> &Cells {
        &self.file.cells
    }

    pub(crate) fn names(&self) -> &[String] {
        &self.file.names
    }

    pub(crate) fn text(&self, row: usize, column: usize) -> &str {
        self.cells().cell(row, column).text
    }

    /// How the file is written, and what in it is not part of the table.
    pub(crate) fn format(&self) -> &str {
        &self.file.format
    }

    /// Whether `text` looks like another script that was read as Windows-1252.
    pub(crate) fn is_garbled(&self, text: &str) -> bool {
        let longest_run = text.split(|c: char| c.is_ascii()).map(|run| run.chars().count()).max();
        self.file.guessed_encoding && longest_run >= Some(3)
    }

    /// The column that `name` stands for. Names in `reserved` match only exactly.
    pub(crate) fn find(&self, name: &str, reserved: &[&str]) -> Result<Option<usize>> {
        let found = names::matches(name, self.names(), reserved);
        if let [first, second, ..] = found[..] {
            let both = listed([&*self.names()[first], &*self.names()[second]]);
            let message = format!("two columns could be {}: {both}", quoted(name));
            return Err(self.header_error(second, message).help("rename one of them"));
        }
        Ok(found.first().copied())
    }

    /// A column that must exist.
    pub(crate) fn column(&self, name: &Word) -> Result<usize> {
        let missing = || self.no_column(&name.text, |message| name.error(message));
        self.find(&name.text, &[])?.ok_or_else(missing)
    }

    pub(crate) fn no_column(&self, name: &str, error: impl FnOnce(String) -> Error) -> Error {
        let names: Vec<&str> =
            self.names().iter().map(|n| &**n).filter(|n| !n.is_empty()).collect();
        error(format!("`{}` has no column {}", self.cells().name, quoted(name))).help(suggestion(
            name,
            &names,
            "its columns are",
        ))
    }

    /// An error that points at a column's name.
    pub(crate) fn header_error(&self, column: usize, message: String) -> Error {
        let File { cells, body, header_line, names, .. } = &*self.file;
        match body.checked_sub(1).filter(|&row| cells.line(row) == *header_line) {
            Some(row) => {
                cells.error(row, (column + cells.width(row)).saturating_sub(names.len()), message)
            }
            None => cells.file_error(message),
        }
    }

    pub(crate) fn check_width(&self, row: usize) -> Result<()> {
        self.cells().check_width(row, self.names().len())
    }

    /// A row typed with another delimiter is one cell with no time, and would pass for a note.
    pub(crate) fn check_delimiter(&self, row: usize) -> Result<()> {
        let (cells, text) = (self.cells(), self.text(row, 0));
        let holds_cells =
            |delimiter| text.split(delimiter).filter(|c| is_value(c.trim())).count() > 1;
        let alone = cells.texts(row).skip(1).all(str::is_empty);
        if alone
            && text.starts_with(|c: char| c.is_ascii_digit())
            && [',', ';', '\t', ' '].into_iter().any(holds_cells)
        {
            return Err(cells
                .error(
                    row,
                    0,
                    format!("{} is one cell, but looks like a row of data", quoted(text)),
                )
                .help("part its cells as the header does, or start the line with # to skip it"));
        }
        Ok(())
    }

    pub(crate) fn is_summary(&self, row: usize) -> bool {
        let label = self.cells().texts(row).find(|text| !text.is_empty()).unwrap_or_default();
        let label = label.to_lowercase();
        SUMMARIES.iter().any(|word| label.starts_with(word))
    }

    /// The order of day and month in `column`, if all the file's rows together settle it.
    pub(crate) fn date_order(&self, column: usize) -> Option<DateOrder> {
        let File { cells, body, date_orders, .. } = &*self.file;
        *date_orders[column].get_or_init(|| {
            date::order((*body..cells.len()).filter_map(|row| date::scan(self.text(row, column))))
        })
    }
}

/// A pipe has no length, and one byte past the limit is enough to refuse it.
fn read_limited(path: &Path) -> Result<Vec<u8>> {
    let length = fs::metadata(path).map_or(0, |found| found.len() as usize);
    limits::BYTES.check(length, &path.display().to_string())?;
    let mut bytes = Vec::with_capacity(length);
    let most = limits::BYTES.most as u64 + 1;
    fs::File::open(path).and_then(|file| file.take(most).read_to_end(&mut bytes)).map_err(
        |cause| {
            Error::input(format!("cannot read `{}`: {cause}", path.display()))
                .help("check the path")
        },
    )?;
    Ok(bytes)
}
