//! Tables in memory, as lists of columns.

use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyNotImplementedError;
use pyo3::prelude::*;
use tvmagi_run::{Column, Frame};

#[derive(FromPyObject)]
pub(crate) enum Cells {
    Numbers(Vec<f64>),
    Text(Vec<Option<String>>),
}

/// Each column's name, its kind and its cells.
pub(crate) type Columns = Vec<(String, &'static str, Py<PyAny>)>;

pub(crate) fn from_python(columns: Vec<(String, Cells)>) -> Frame {
    columns.into_iter().fold(Frame::new(), |frame, (name, cells)| match cells {
        Cells::Numbers(cells) => frame.with(name, Column::Numbers(cells)),
        Cells::Text(cells) => frame.with(name, Column::Text(cells)),
    })
}

pub(crate) fn to_python(py: Python<'_>, frame: &Frame) -> PyResult<Columns> {
    let convert = |(name, column): (&str, &Column)| {
        let (kind, cells) = match column {
            Column::Numbers(cells) => ("numbers", cells.into_py_any(py)?),
            Column::Text(cells) => ("text", cells.into_py_any(py)?),
            Column::Dates(cells) => ("dates", cells.into_py_any(py)?),
            _ => return Err(PyNotImplementedError::new_err(format!("the kind of `{name}`"))),
        };
        Ok((name.to_owned(), kind, cells))
    };
    frame.columns().map(convert).collect()
}
