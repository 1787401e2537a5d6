//! Configs and tables, and what can be done with them short of a fit.

use std::path::PathBuf;

use pyo3::prelude::*;
use tvmagi_run::{Example, Options};

use crate::error::{InputError, exception};
use crate::frame::{self, Cells, Columns};
use crate::work::detached;

#[pyclass(frozen, module = "tvmagi._native")]
pub(crate) struct Config(pub tvmagi_run::Config);

#[pymethods]
impl Config {
    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        tvmagi_run::Config::load(path).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        tvmagi_run::Config::parse(text).map(Self).map_err(exception)
    }

    fn set(&self, key: &str, value: &str) -> PyResult<Self> {
        self.0.set(key, value).map(Self).map_err(exception)
    }

    fn table(&self, py: Python<'_>) -> PyResult<Table> {
        detached(py, || self.0.table()).map(Table)
    }
}

#[pyclass(frozen, module = "tvmagi._native")]
pub(crate) struct Table(pub tvmagi_run::Table);

#[pymethods]
impl Table {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf, config: &Config) -> PyResult<Self> {
        detached(py, || tvmagi_run::Table::read(path, &config.0)).map(Self)
    }

    #[staticmethod]
    fn from_columns(
        py: Python<'_>,
        columns: Vec<(String, Cells)>,
        config: &Config,
    ) -> PyResult<Self> {
        let frame = frame::from_python(columns);
        py.detach(|| tvmagi_run::Table::from_frame(&frame, &config.0)).map(Self).map_err(exception)
    }
}

/// Each warning after its kind.
pub(crate) type Concerns = Vec<(String, String)>;

pub(crate) fn owned<'c>(concerns: impl Iterator<Item = (&'c str, &'c str)>) -> Concerns {
    concerns.map(|(kind, message)| (kind.to_owned(), message.to_owned())).collect()
}

#[pyfunction]
pub(crate) fn check(
    py: Python<'_>,
    config: &Config,
    table: &Table,
) -> PyResult<(String, Concerns)> {
    let found = detached(py, || tvmagi_run::check(&config.0, &table.0, &Options::default()))?;
    Ok((found.to_string(), owned(found.concerns())))
}

#[pyfunction]
pub(crate) fn simulate(py: Python<'_>, config: &Config) -> PyResult<Columns> {
    frame::to_python(py, &detached(py, || tvmagi_run::simulate(&config.0))?.frame())
}

/// The config's text, and the table's.
#[pyfunction]
pub(crate) fn example(name: &str) -> PyResult<(&'static str, &'static str)> {
    let found = Example::all().iter().find(|example| example.name == name);
    found.map(|example| (example.config, example.data)).ok_or_else(|| {
        let names: Vec<_> = Example::all().iter().map(|example| example.name).collect();
        InputError::new_err(format!("there is no example `{name}`; choose {}", names.join(", ")))
    })
}
