//! A table that was given as columns in memory.

use chrono::{DateTime, NaiveTime};

use super::cells::{Cell, CellKind, Cells, Origin};
use crate::base::frame::{Column, Frame};
use crate::base::location::quoted;
use crate::text::number::exact;
use crate::{Error, Result};

/// The header is the first row, whatever it looks like, and no row is a comment.
pub(crate) fn cells(frame: &Frame) -> Result<Cells> {
    let rows = frame.rows();
    if let Some((name, column)) = frame.columns().find(|(_, column)| column.rows() != rows) {
        let (name, length) = (quoted(name), column.rows());
        return Err(Error::input(format!("the column {name} has {length} rows, not {rows}"))
            .help("give every column the same length, with missing values where it has none"));
    }
    let mut all = Cells::new("table", Origin::Memory);
    all.push(0, frame.columns().map(|(name, _)| Cell::written(name)));
    for row in 0..rows {
        let texts: Vec<String> = frame.columns().map(|(_, column)| spell(column, row)).collect();
        let cells = frame.columns().zip(&texts);
        let cells = cells.map(|((_, column), text)| Cell {
            text,
            kind: column.text().map_or(CellKind::Number, |_| CellKind::Written),
        });
        all.push(row + 1, cells);
    }
    Ok(all)
}

fn spell(column: &Column, row: usize) -> String {
    match column {
        Column::Numbers(cells) if cells[row].is_nan() => String::new(),
        Column::Numbers(cells) => exact(cells[row]),
        Column::Text(cells) => cells[row].clone().unwrap_or_default(),
        Column::Dates(cells) => cells[row].map_or(String::new(), |micros| {
            match DateTime::from_timestamp_micros(micros).map(|moment| moment.naive_utc()) {
                Some(moment) if moment.time() == NaiveTime::MIN => moment.date().to_string(),
                Some(moment) => format!("{}T{}", moment.date(), moment.time()),
                None => format!("{micros} microseconds after 1970"),
            }
        }),
    }
}
