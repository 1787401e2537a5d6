//! Making a fit, and reading it.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use tvmagi_run::{Options, Resumed};

use crate::error::{InputError, exception};
use crate::frame::{self, Columns};
use crate::input::{Concerns, Config, Table, owned};
use crate::work::{detached, watched};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Choices {
    sample: bool,
    out: Option<PathBuf>,
    force: bool,
    threads: Option<usize>,
}

#[pyfunction]
pub(crate) fn fit(
    config: &Config,
    table: &Table,
    choices: Choices,
    on_progress: &Bound<'_, PyAny>,
) -> PyResult<(Fit, Vec<String>)> {
    let mut options =
        choices.out.into_iter().fold(Options::default().keep_draws(), Options::folder);
    if !choices.sample {
        options = options.no_sample();
    }
    if choices.force {
        options = options.replace();
    }
    let (config, table) = (config.0.clone(), table.0.clone());
    let work = move |options: &Options| tvmagi_run::fit(&config, &table, options).map(Fit);
    watched(options, choices.threads, on_progress, work)
}

#[pyfunction]
pub(crate) fn resume(
    folder: PathBuf,
    draws: Option<usize>,
    threads: Option<usize>,
    on_progress: &Bound<'_, PyAny>,
) -> PyResult<(Fit, Vec<String>)> {
    let options = draws.into_iter().fold(Options::default(), Options::draws);
    let shown = folder.display().to_string();
    let work = move |options: &Options| tvmagi_run::resume(folder, options);
    match watched(options, threads, on_progress, work)? {
        (Resumed::Fit(fit), warnings) => Ok((Fit(fit), warnings)),
        _ => Err(InputError::new_err(format!(
            "{shown} is finished, but holds many fits; load each from its own folder there"
        ))),
    }
}

#[pyfunction]
pub(crate) fn load(py: Python<'_>, folder: PathBuf) -> PyResult<Fit> {
    detached(py, || tvmagi_run::load(folder)).map(Fit)
}

#[pyclass(frozen, module = "tvmagi._native")]
pub(crate) struct Fit(tvmagi_run::Fit);

#[pymethods]
impl Fit {
    fn __str__(&self) -> String {
        self.0.to_string()
    }

    fn frame(&self, py: Python<'_>, name: &str) -> PyResult<Option<Columns>> {
        let found = detached(py, || Ok(self.0.frame(name)))?;
        found.map(|frame| frame::to_python(py, &frame)).transpose()
    }

    fn concerns(&self) -> Concerns {
        owned(self.0.concerns())
    }

    fn summary_json(&self) -> &str {
        self.0.summary_json()
    }

    fn report_html(&self, py: Python<'_>) -> PyResult<String> {
        detached(py, || self.0.report_html())
    }

    fn folder(&self) -> Option<PathBuf> {
        self.0.folder().map(PathBuf::from)
    }

    fn write(&self, py: Python<'_>, folder: PathBuf) -> PyResult<()> {
        detached(py, || self.0.write(folder))
    }

    fn draws(&self) -> Option<Draws> {
        Draws::of(&self.0, tvmagi_run::Fit::draws)
    }

    fn sample_stats(&self) -> Option<Draws> {
        Draws::of(&self.0, tvmagi_run::Fit::sample_stats)
    }

    fn log_likelihood(&self) -> Option<Draws> {
        Draws::of(&self.0, tvmagi_run::Fit::log_likelihood)
    }
}

type Part = fn(&tvmagi_run::Fit) -> Option<&tvmagi_run::Draws>;

/// One of a fit's files of draws. It holds the fit, which keeps that file alive.
#[pyclass(frozen, module = "tvmagi._native")]
pub(crate) struct Draws {
    fit: tvmagi_run::Fit,
    part: Part,
}

impl Draws {
    fn of(fit: &tvmagi_run::Fit, part: Part) -> Option<Self> {
        part(fit).map(|_| Self { fit: fit.clone(), part })
    }

    fn file(&self) -> &tvmagi_run::Draws {
        (self.part)(&self.fit).expect("`of` found this part")
    }
}

#[pymethods]
impl Draws {
    fn names(&self) -> Vec<&str> {
        self.file().names().collect()
    }

    fn metadata(&self, key: &str) -> Option<&str> {
        self.file().metadata(key)
    }

    /// The shape, and the numbers' bytes.
    fn read<'py>(
        &self,
        py: Python<'py>,
        name: &str,
    ) -> PyResult<(Vec<usize>, Bound<'py, PyByteArray>)> {
        let values = py.detach(|| self.file().read(name)).map_err(exception)?;
        Ok((self.file().shape(name).unwrap_or_default(), bytes(py, &values)?))
    }
}

fn bytes<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(values), |bytes| {
        for (place, value) in bytes.as_chunks_mut().0.iter_mut().zip(values) {
            *place = value.to_ne_bytes();
        }
        Ok(())
    })
}
