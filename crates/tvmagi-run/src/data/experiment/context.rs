//! What every part of an experiment is read from.

use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::{Config, TableOptions};
use crate::data::nonmem::Record;
use crate::data::roles::{NamedColumn, Roles};
use crate::data::table::Table;
use crate::data::time::{Axis, Timed, Timeline};

#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub config: &'a Config,
    pub table: &'a Table,
    pub roles: &'a Roles,
    pub timeline: &'a Timeline,
}

/// The rows of one experiment.
pub(crate) struct Group {
    /// Empty without `data.group`.
    pub name: String,
    /// In order of time, whether or not they lie between `from` and `to`.
    pub rows: Vec<Timed>,
}

impl Group {
    /// To follow a phrase in a message: ``" in the group `A`"``, or nothing.
    pub(crate) fn mention(&self) -> String {
        match self.name.is_empty() {
            true => String::new(),
            false => format!(" in the group {}", quoted(&self.name)),
        }
    }
}

impl<'a> Context<'a> {
    pub(crate) fn options(self) -> &'a TableOptions {
        &self.config.table
    }

    pub(crate) fn axis(self) -> Axis {
        self.timeline.axis
    }

    pub(crate) fn record(self, row: usize) -> Record<'a> {
        self.roles.nonmem.record(self.table, self.options(), row)
    }

    /// Those of `rows` in which `source` is not empty.
    pub(crate) fn filled(self, source: &NamedColumn, rows: &[Timed]) -> Vec<Timed> {
        let is_filled = |timed: &&Timed| {
            source.includes(self.table, timed.row)
                && !self.table.is_missing(timed.row, source.column, self.options())
        };
        rows.iter().filter(is_filled).copied().collect()
    }

    /// The number in a cell that is not empty.
    pub(crate) fn value(self, row: usize, column: usize) -> Result<f64> {
        Ok(self.table.value(row, column, self.options())?.unwrap_or(f64::NAN))
    }

    /// A row's value of each of the model's fields: those in `needed`, and NaN for the others.
    /// `reader` says who needs them, as in ``"the measurement of `x`"``.
    pub(crate) fn fields(self, row: usize, needed: &[usize], reader: &str) -> Result<Vec<f64>> {
        let mut values = vec![f64::NAN; self.roles.fields.len()];
        for &field in needed {
            let column = self.roles.fields[field];
            values[field] = self.table.value(row, column, self.options())?.ok_or_else(|| {
                let name = quoted(&self.table.names()[column]);
                let message = format!("{name} is empty here, but {reader} in this row needs it");
                self.table.cells().error(row, column, message).help("fill the cell in")
            })?;
        }
        Ok(values)
    }
}
