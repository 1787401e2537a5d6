//! The number in a cell.

use super::Table;
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::config::TableOptions;
use crate::data::file::CellKind;
use crate::data::spelling::number;
use crate::text::number::to_digits;

impl Table {
    pub(crate) fn is_missing(&self, row: usize, column: usize, options: &TableOptions) -> bool {
        let text = self.text(row, column);
        let same_number = |marker: &str| text.parse::<f64>().is_ok_and(|n| marker.parse() == Ok(n));
        number::is_missing(text) || options.missing.iter().any(|m| m == text || same_number(m))
    }

    /// Whether a cell only continues a merged one, and so measures or gives nothing again.
    pub(crate) fn is_repeated(&self, row: usize, column: usize) -> bool {
        self.cells().cell(row, column).kind == CellKind::Repeated
    }

    /// An error that quotes a cell and names its column, and then says `fault`.
    pub(crate) fn cell_error(&self, row: usize, column: usize, fault: &str) -> Error {
        let (text, name) = (quoted(self.text(row, column)), quoted(&self.names()[column]));
        self.cells().error(row, column, format!("{text} in the column {name} {fault}"))
    }

    /// For a column that places each row, which a formula with no result would silently lose.
    pub(crate) fn check_labels(&self, column: usize) -> Result<()> {
        let unplaced = |&&row: &&usize| self.is_uncalculated(row, column) && !self.is_summary(row);
        self.rows.iter().find(unplaced).map_or(Ok(()), |&row| Err(self.uncalculated(row, column)))
    }

    fn is_uncalculated(&self, row: usize, column: usize) -> bool {
        self.cells().cell(row, column).kind == CellKind::Uncalculated
    }

    fn uncalculated(&self, row: usize, column: usize) -> Error {
        let name = quoted(&self.names()[column]);
        let message = format!("this formula in the column {name} was never calculated");
        self.cells().error(row, column, message).help(
            "open the workbook in a spreadsheet, recalculate it and save it; or write the values",
        )
    }

    /// A number, or a word for on or off. `None` if the cell is empty.
    pub(crate) fn value(
        &self,
        row: usize,
        column: usize,
        options: &TableOptions,
    ) -> Result<Option<f64>> {
        let text = self.text(row, column);
        match number::switch(text) {
            _ if self.is_missing(row, column, options) => Ok(None),
            Some(state) => Ok(Some(state)),
            None => self.number((row, column), text, options).map(Some),
        }
    }

    /// The number that `text`, which is all or the end of a cell, spells in this file. A percentage
    /// gives its fraction, as a spreadsheet stores it.
    pub(crate) fn number(
        &self,
        (row, column): (usize, usize),
        text: &str,
        options: &TableOptions,
    ) -> Result<f64> {
        let (cells, notation) = (self.cells(), &self.file.notation);
        let kind = cells.cell(row, column).kind;
        if kind == CellKind::Uncalculated {
            return Err(self.uncalculated(row, column));
        }
        let fail = |fault: &str| self.cell_error(row, column, fault);
        let (text, is_percent) = number::split_percent(text);
        let mut decimal = if kind == CellKind::Number { Some('.') } else { options.decimal };
        if decimal.is_none() && number::doubtful_mark(text).is_some() {
            decimal = Some(notation.decimal(cells, column).ok_or_else(|| {
                fail("could have a decimal mark or a thousands separator")
                    .help("set decimal = \".\" or decimal = \",\" under [data]")
            })?);
        }
        let number = decimal.map_or_else(|| number::either_way(text), |d| number::parse(text, d));
        let number = number.ok_or_else(|| {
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
        })?;
        // Rounding makes 8.65% the same number as 0.0865.
        Ok(if is_percent { to_digits(number / 100.0, 15) } else { number })
    }

    /// Whether the cells of `column` in these rows are percentages. A bare 5 beside 7% could be
    /// either 5 or 0.05, and is an error.
    pub(crate) fn are_percentages(
        &self,
        rows: impl Iterator<Item = usize> + Clone,
        column: usize,
    ) -> Result<bool> {
        let split =
            |row: usize| number::split_percent(number::split_limit(self.text(row, column)).1);
        let is_bare = |&row: &usize| {
            !split(row).1 && number::either_way(split(row).0).is_some_and(|number| number != 0.0)
        };
        let any = rows.clone().any(|row| split(row).1);
        match rows.take_while(|_| any).find(is_bare) {
            Some(row) => Err(self
                .cell_error(row, column, "has no %, though others there do")
                .help("write all of them as percentages, or none")),
            None => Ok(any),
        }
    }
}
