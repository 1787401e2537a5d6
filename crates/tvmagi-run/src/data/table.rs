//! A table: rows of text under named columns.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use super::grid::{Cell, Grid, Origin};
use super::header::{self, Expected, Header, is_value};
use super::notation::Notation;
use super::{date, delimited, names, number, workbook};
use crate::base::encoding::{decode, read_file};
use crate::base::error::{Error, Result};
use crate::base::location::{listed, quoted};
use crate::config::{Config, DateOrder, Filter, TableOptions, Word, suggestion};

/// How a spreadsheet's last rows begin when they sum up the others.
const SUMMARIES: [&str; 9] =
    ["total", "grand total", "sum", "mean", "average", "median", "gesamt", "somme", "sd"];

/// Some or all of the rows of a file. Parts of one file share it, and so are cheap.
#[derive(Clone, Debug)]
pub(crate) struct Table {
    file: Arc<File>,
    /// Rows of the grid, ascending.
    pub(super) rows: Vec<usize>,
    /// How many rows `where` has left out.
    pub(super) excluded: usize,
}

#[derive(Debug)]
struct File {
    grid: Grid,
    /// How the file is written, in words.
    format: String,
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
        let bytes = read_file(path).map_err(|error| match &config.table.file {
            Some(file) if config.data_file().is_ok_and(|named| named == path) => {
                file.locate(error).help("check the path, which starts from the config's folder")
            }
            _ => error,
        })?;
        Self::from_bytes(&bytes, &path.display().to_string(), config)
    }

    /// As [`Table::read`], with `name` standing for the file in messages.
    pub(crate) fn from_bytes(bytes: &[u8], name: &str, config: &Config) -> Result<Self> {
        let (options, expected) = (&config.table, Expected::new(config));
        let (grid, encoding) = if workbook::is_workbook(bytes) {
            (workbook::read(bytes, name, options.sheet.as_ref(), &expected)?, "")
        } else {
            let decoded = decode(bytes, name, options.encoding)?;
            let grid = delimited::read(decoded.text, name, options.delimiter, &expected)?;
            (grid, decoded.encoding.name())
        };
        let format = match &grid.origin {
            Origin::Memory => unreachable!("these bytes are a file"),
            Origin::Sheet(title) => format!("sheet {title}"),
            Origin::Text { delimiter, .. } => {
                format!("{encoding}, parted by {}", delimited::delimiter_name(*delimiter))
            }
        };
        let Header { mut names, line, body } = locate_header(&grid, &expected)?;
        if has_row_names(&grid, body, names.len()) {
            names.insert(0, String::new());
        }
        Self::under(Header { names, line, body }, grid, format, options)
    }

    pub(crate) fn from_frame(frame: &crate::Frame, config: &Config) -> Result<Self> {
        let grid = super::memory::grid(frame)?;
        if grid.len() < 2 || grid.line(0) != 0 {
            return Err(no_rows(&grid));
        }
        let header = Header { names: grid.texts(0).map(str::to_owned).collect(), line: 0, body: 1 };
        Self::under(header, grid, "columns in memory".to_owned(), &config.table)
    }

    fn under(header: Header, grid: Grid, format: String, options: &TableOptions) -> Result<Self> {
        let Header { names, line, body } = header;
        let rows = (body..grid.len()).collect();
        let date_orders = names.iter().map(|_| OnceLock::new()).collect();
        let notation = Notation::new(body, names.len());
        let file = File { grid, format, names, header_line: line, body, notation, date_orders };
        Self { file: Arc::new(file), rows, excluded: 0 }.filtered(&options.filters)
    }

    /// One part for each value of `column`, in order of first appearance. Rows with no number or
    /// date, such as notes, belong to none.
    pub(crate) fn groups(&self, column: &str) -> Result<Vec<(String, Table)>> {
        let column = match self.find(column, &[])? {
            Some(index) => index,
            None => return Err(self.no_column(column, |message| self.grid().file_error(message))),
        };
        let mut groups: Vec<(String, Table)> = Vec::new();
        let mut indices = HashMap::new();
        for &row in self.rows.iter().filter(|&&row| self.grid().texts(row).any(is_value)) {
            let value = self.text(row, column);
            if value.is_empty() && self.is_summary(row) {
                continue;
            } else if value.is_empty() {
                let message = format!("this row has no {}", quoted(&self.names()[column]));
                let help = "fill the cell in, so that the row belongs to a series";
                return Err(self.grid().error(row, column, message).help(help));
            }
            let index = *indices.entry(value).or_insert_with(|| {
                let part = Self { file: Arc::clone(&self.file), rows: Vec::new(), excluded: 0 };
                groups.push((value.to_owned(), part));
                groups.len() - 1
            });
            groups[index].1.rows.push(row);
        }
        if groups.is_empty() {
            return Err(no_rows(self.grid()));
        }
        Ok(groups)
    }

    /// Of the column names and of the text of these rows.
    pub(crate) fn checksum(&self) -> u32 {
        let mut hasher = crc32fast::Hasher::new();
        let cells = self.rows.iter().flat_map(|&row| self.grid().texts(row).chain(["\n"]));
        for text in self.names().iter().map(String::as_str).chain(cells) {
            hasher.update(text.as_bytes());
            hasher.update(&[0]);
        }
        hasher.finalize()
    }

    /// The rows that pass every filter. It is an error if none does.
    pub(super) fn filtered(&self, filters: &[Filter]) -> Result<Self> {
        let mut table = self.clone();
        for filter in filters {
            let column = self.column(&filter.column)?;
            let mut kept = table.holding(column, &filter.values, |a, b| a == b);
            if kept.is_empty() {
                kept = table.holding(column, &filter.values, names::alike);
            }
            if kept.is_empty() {
                let (wanted, name) = (&filter.values[0], quoted(&filter.column.text));
                let values = table.distinct(column);
                let (file, value) = (&self.grid().name, quoted(&wanted.text));
                return Err(wanted
                    .error(format!("no rows of `{file}` have {value} in the column {name}"))
                    .help(suggestion(&wanted.text, &values, "its values are")));
            }
            table.excluded += table.rows.len() - kept.len();
            table.rows = kept;
        }
        Ok(table)
    }

    /// The rows whose cell is one of `values`, as text or as a number.
    fn holding(&self, column: usize, values: &[Word], same: fn(&str, &str) -> bool) -> Vec<usize> {
        // Past 2^53, different identifiers would be equal as numbers.
        let numeric = |text: &str| {
            let number = number::parse(text, '.').or_else(|| number::parse(text, ','));
            number.filter(|number| number.abs() < 9e15)
        };
        let numbers: Vec<f64> = values.iter().filter_map(|value| numeric(&value.text)).collect();
        let holds = |&row: &usize| {
            let text = self.text(row, column);
            values.iter().any(|value| same(value.text.trim(), text))
                || !numbers.is_empty() && numeric(text).is_some_and(|n| numbers.contains(&n))
        };
        self.rows.iter().copied().filter(holds).collect()
    }

    /// A column's values, in order of first appearance.
    pub(super) fn distinct(&self, column: usize) -> Vec<&str> {
        let mut seen = HashSet::new();
        self.rows.iter().map(|&row| self.text(row, column)).filter(|t| seen.insert(*t)).collect()
    }

    pub(super) fn grid(&self) -> &Grid {
        &self.file.grid
    }

    pub(super) fn names(&self) -> &[String] {
        &self.file.names
    }

    pub(super) fn text(&self, row: usize, column: usize) -> &str {
        self.grid().cell(row, column).text
    }

    /// How the file is written, and what in it is not part of the table.
    pub(super) fn format(&self) -> String {
        let File { grid, format, header_line, body, .. } = &*self.file;
        if matches!(grid.origin, Origin::Memory) {
            return format.clone();
        }
        let above = (0..*body).filter(|&row| grid.line(row) < *header_line).count();
        let comments = grid.comments.iter().filter(|(line, _)| line != header_line).count();
        let skipped = [(above, "lines above it"), (comments, "comments")];
        let skipped = skipped.iter().filter(|(count, _)| *count > 0);
        let skipped: String = skipped.map(|(n, what)| format!("; {what} skipped: {n}")).collect();
        format!("{format}; header on line {header_line}{skipped}")
    }

    /// The column that `name` stands for. Names in `reserved` match only exactly.
    pub(super) fn find(&self, name: &str, reserved: &[&str]) -> Result<Option<usize>> {
        let found = names::matches(name, self.names(), reserved);
        if let [first, second, ..] = found[..] {
            let both = listed([&*self.names()[first], &*self.names()[second]]);
            let message = format!("two columns could be {}: {both}", quoted(name));
            return Err(self.header_error(second, message).help("rename one of them"));
        }
        Ok(found.first().copied())
    }

    /// A column that must exist.
    pub(super) fn column(&self, name: &Word) -> Result<usize> {
        let missing = || self.no_column(&name.text, |message| name.error(message));
        self.find(&name.text, &[])?.ok_or_else(missing)
    }

    pub(super) fn no_column(&self, name: &str, error: impl FnOnce(String) -> Error) -> Error {
        let names: Vec<&str> =
            self.names().iter().map(|n| &**n).filter(|n| !n.is_empty()).collect();
        error(format!("`{}` has no column {}", self.grid().name, quoted(name))).help(suggestion(
            name,
            &names,
            "its columns are",
        ))
    }

    /// An error that points at a column's name.
    pub(super) fn header_error(&self, column: usize, message: String) -> Error {
        let File { grid, body, header_line, names, .. } = &*self.file;
        match body.checked_sub(1).filter(|&row| grid.line(row) == *header_line) {
            Some(row) => {
                grid.error(row, (column + grid.width(row)).saturating_sub(names.len()), message)
            }
            None => grid.file_error(message),
        }
    }

    /// A row with cells past the header has probably slipped, so none of it can be trusted.
    pub(super) fn check_width(&self, row: usize) -> Result<()> {
        let (grid, width) = (self.grid(), self.names().len());
        let extra = (width..grid.width(row)).find(|&column| !self.text(row, column).is_empty());
        let Some(column) = extra else { return Ok(()) };
        let message = format!("this row has {} cells, but the header has {width}", grid.width(row));
        Err(grid.error(row, column, message).help(match grid.delimiter() {
            Some(b',') => "put quotes around cells that hold a comma, or name every column",
            _ => "name every column, or set `delimiter` or `header` under [data]",
        }))
    }

    /// A row typed with another delimiter is one cell with no time, and would pass for a note.
    pub(super) fn check_delimiter(&self, row: usize) -> Result<()> {
        let (grid, text) = (self.grid(), self.text(row, 0));
        let holds_cells =
            |delimiter| text.split(delimiter).filter(|c| is_value(c.trim())).count() > 1;
        let alone = grid.texts(row).skip(1).all(str::is_empty);
        if alone
            && text.starts_with(|c: char| c.is_ascii_digit())
            && [',', ';', '\t', ' '].into_iter().any(holds_cells)
        {
            return Err(grid
                .error(
                    row,
                    0,
                    format!("{} is one cell, but looks like a row of data", quoted(text)),
                )
                .help("part its cells as the header does, or start the line with # to skip it"));
        }
        Ok(())
    }

    pub(super) fn is_summary(&self, row: usize) -> bool {
        let label = self.grid().texts(row).find(|text| !text.is_empty()).unwrap_or_default();
        let label = label.to_lowercase();
        SUMMARIES.iter().any(|word| label.starts_with(word))
    }

    pub(super) fn is_missing(&self, row: usize, column: usize, options: &TableOptions) -> bool {
        let text = self.text(row, column);
        let same_number = |marker: &str| text.parse::<f64>().is_ok_and(|n| marker.parse() == Ok(n));
        number::is_missing(text) || options.missing.iter().any(|m| m == text || same_number(m))
    }

    /// The number that `text`, which is all or the end of a cell, spells in this file.
    pub(super) fn number(
        &self,
        (row, column): (usize, usize),
        text: &str,
        options: &TableOptions,
    ) -> Result<f64> {
        let File { grid, names, notation, .. } = &*self.file;
        let Cell { text: whole, typed } = grid.cell(row, column);
        let fail = |fault: &str| {
            let message =
                format!("{} in the column {} {fault}", quoted(whole), quoted(&names[column]));
            grid.error(row, column, message)
        };
        let mut decimal = if typed { Some('.') } else { options.decimal };
        if decimal.is_none() && number::doubtful_mark(text).is_some() {
            decimal = Some(notation.decimal(grid, column).ok_or_else(|| {
                fail("could have a decimal mark or a thousands separator")
                    .help("set decimal = \".\" or decimal = \",\" under [data]")
            })?);
        }
        let number = match decimal {
            Some(decimal) => number::parse(text, decimal),
            None => number::parse(text, '.').or_else(|| number::parse(text, ',')),
        };
        number.ok_or_else(|| {
            fail("is not a number").help(match decimal {
                Some(mark) if number::is_number(text) => {
                    format!("the decimal mark here is `{mark}`: check `decimal` under [data]")
                }
                _ if text.starts_with(|c: char| c.is_ascii_digit()) => {
                    "write the number alone, with no unit or remark".to_owned()
                }
                _ => "give a number, empty the cell, or add this text to `missing` under [data]"
                    .to_owned(),
            })
        })
    }

    /// The order of day and month in `column`, if all the file's rows together settle it.
    pub(super) fn date_order(&self, column: usize) -> Option<DateOrder> {
        let File { grid, body, date_orders, .. } = &*self.file;
        *date_orders[column].get_or_init(|| {
            date::order((*body..grid.len()).filter_map(|row| date::scan(self.text(row, column))))
        })
    }
}

fn locate_header(grid: &Grid, expected: &Expected) -> Result<Header> {
    match header::find(grid, expected) {
        Some(header) if header.body < grid.len() => Ok(header),
        None if grid.len() > 0 => Err(grid
            .error(0, 0, format!("`{}` has no header", grid.name))
            .help("put a line of column names above the data, or set `header` under [data]")),
        _ => Err(no_rows(grid)),
    }
}

pub(super) fn no_rows(grid: &Grid) -> Error {
    grid.file_error(format!("`{}` has no rows of data", grid.name))
        .help("it needs a line of column names, and under it a row for each time")
}

/// R's `write.table` starts each row with a name that has no place in the header.
fn has_row_names(grid: &Grid, body: usize, width: usize) -> bool {
    let Origin::Text { text, delimiter } = &grid.origin else { return false };
    let rows = body..grid.len();
    let mut seen = HashSet::new();
    // An unquoted decimal comma also adds a cell to every row, but R quotes its row names.
    let quoted = || text[delimited::line_start(text, grid.line(body))..].starts_with('"');
    rows.clone().all(|row| grid.width(row) == width + 1 && seen.insert(grid.cell(row, 0).text))
        && rows.clone().any(|row| !grid.cell(row, width).text.is_empty())
        && (*delimiter != b',' || quoted())
}
