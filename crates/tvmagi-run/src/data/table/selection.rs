//! Choosing some of a table's rows.

use std::collections::HashMap;
use std::sync::Arc;

use super::Table;
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::{Filter, Word, suggestion};
use crate::data::spelling::{is_value, names, number};

impl Table {
    /// One part for each value of `column`, in order of first appearance. Rows with no number or
    /// date, such as notes, belong to none.
    pub(crate) fn split_by(&self, column: &str) -> Result<Vec<(String, Table)>> {
        let column = match self.find(column, &[])? {
            Some(index) => index,
            None => return Err(self.no_column(column, |message| self.cells().file_error(message))),
        };
        self.check_labels(column)?;
        let mut parts: Vec<(String, Table)> = Vec::new();
        let mut indices = HashMap::new();
        for &row in self.rows.iter().filter(|&&row| self.cells().texts(row).any(is_value)) {
            let value = self.text(row, column);
            if value.is_empty() && self.is_summary(row) {
                continue;
            } else if value.is_empty() {
                let message = format!("this row has no {}", quoted(&self.names()[column]));
                let help = "fill the cell in, so that the row belongs to a series";
                return Err(self.cells().error(row, column, message).help(help));
            }
            let index = *indices.entry(value).or_insert_with(|| {
                let part = Self {
                    file: Arc::clone(&self.file),
                    rows: Vec::new(),
                    excluded: 0,
                    is_part: true,
                };
                parts.push((value.to_owned(), part));
                parts.len() - 1
            });
            parts[index].1.rows.push(row);
        }
        if parts.is_empty() {
            return Err(self.cells().no_rows());
        }
        Ok(parts)
    }

    /// The rows that pass every filter. It is an error if none does.
    pub(crate) fn filtered(&self, filters: &[Filter]) -> Result<Self> {
        let mut table = self.clone();
        for filter in filters {
            let column = self.column(&filter.column)?;
            let kept = table.matching(filter)?;
            if kept.is_empty() {
                let (wanted, name) = (&filter.values[0], quoted(&filter.column.text));
                let values = table.distinct(column);
                let (file, value) = (&self.cells().name, quoted(&wanted.text));
                return Err(wanted
                    .error(format!("no rows of `{file}` have {value} in the column {name}"))
                    .help(suggestion(&wanted.text, &values, "its values are")));
            }
            table.excluded += table.rows.len() - kept.len();
            table.rows = kept;
        }
        Ok(table)
    }

    /// The rows that pass one filter, ignoring case if none does otherwise.
    pub(crate) fn matching(&self, filter: &Filter) -> Result<Vec<usize>> {
        let column = self.column(&filter.column)?;
        self.check_labels(column)?;
        let exact = self.holding(column, &filter.values, |a, b| a == b);
        Ok(if exact.is_empty() {
            self.holding(column, &filter.values, names::alike)
        } else {
            exact
        })
    }

    /// The rows whose cell is one of `values`, as text or as a number.
    fn holding(&self, column: usize, values: &[Word], same: fn(&str, &str) -> bool) -> Vec<usize> {
        // Past 2^53, different identifiers would be equal as numbers.
        let numeric = |text: &str| number::either_way(text).filter(|number| number.abs() < 9e15);
        let numbers: Vec<f64> = values.iter().filter_map(|value| numeric(&value.text)).collect();
        let holds = |&row: &usize| {
            let text = self.text(row, column);
            values.iter().any(|value| same(value.text.trim(), text))
                || !numbers.is_empty() && numeric(text).is_some_and(|n| numbers.contains(&n))
        };
        self.rows.iter().copied().filter(holds).collect()
    }
}
