//! The library's public face. It wraps the inner types, which stay free to change.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::base::observer::Silent;
use crate::outcome::{Interval, Outcome};
use crate::output::{Existing, Folder, run_products, terminal_summary, write_run};
use crate::problem::Problem;
use crate::problem::settings::Backend;
use crate::run::{self, Request};
use crate::{Result, config, data};

/// A checked model, with where its data are and how to fit it.
#[derive(Clone, Debug)]
pub struct Config(config::Config);

impl Config {
    /// Reads a TOML or JSON file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        config::Config::load(path.as_ref(), &[]).map(Self)
    }

    /// Reads TOML or JSON text. Its paths start from the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        config::Config::parse(text, "model", Path::new(""), &[]).map(Self)
    }

    /// A copy with one key changed, as `--set` does it: `config.set("fit.seed", 7)`.
    pub fn set(&self, key: &str, value: impl fmt::Display) -> Result<Self> {
        self.0.with_overrides(&[format!("{key}={value}")]).map(Self)
    }

    /// Reads the table that `[data] file` names.
    pub fn table(&self) -> Result<Table> {
        Table::read(self.0.data_file()?, self)
    }
}

/// Measurements in rows and named columns.
#[derive(Clone, Debug)]
pub struct Table(data::Table);

impl Table {
    /// Reads a file of delimited text or a workbook, as the config's `[data]` describes it.
    pub fn read(path: impl AsRef<Path>, config: &Config) -> Result<Self> {
        data::Table::read(path.as_ref(), &config.0).map(Self)
    }

    /// As [`Table::read`], from the content of such a file.
    pub fn parse(content: impl AsRef<[u8]>, config: &Config) -> Result<Self> {
        data::Table::from_bytes(content.as_ref(), "table", &config.0).map(Self)
    }
}

/// The choices that a config does not hold. By default a fit samples, and writes nothing.
#[derive(Clone, Debug, Default)]
pub struct Options {
    no_sample: bool,
    folder: Option<PathBuf>,
}

impl Options {
    /// Stops at the MAP, with intervals from Laplace's approximation.
    #[must_use]
    pub fn no_sample(self) -> Self {
        Self { no_sample: true, ..self }
    }

    /// Writes all that `tvmagi fit` does, draws and checkpoints included, to a new or empty folder.
    #[must_use]
    pub fn folder(self, path: impl Into<PathBuf>) -> Self {
        Self { folder: Some(path.into()), ..self }
    }
}

/// Fits a model to a table on the CPU, with the threads of the current rayon pool.
///
/// A result that is in doubt is no error: see [`Fit::warnings`].
pub fn fit(config: &Config, table: &Table, options: &Options) -> Result<Fit> {
    let (problem, _) = data::assemble(&config.0, &table.0)?;
    let run = |folder: Option<&Path>| {
        let request = Request { backend: Backend::Fused, sample: !options.no_sample, folder };
        run::fit(&problem, &request, &Silent).map_err(|error| config.0.locate(error))
    };
    let outcome = match &options.folder {
        None => run(None)?,
        Some(path) => claim(path)?.fill(|folder| {
            let outcome = run(Some(folder))?;
            write_run(folder, &problem, &outcome, None).map(|()| outcome)
        })?,
    };
    Ok(Fit { problem, outcome })
}

fn claim(path: &Path) -> Result<Folder> {
    Folder::create(path, Existing::Refuse, run_products)
}

/// What a fit found. It displays as the summary that `tvmagi fit` prints.
#[derive(Clone, Debug)]
pub struct Fit {
    problem: Problem,
    outcome: Outcome,
}

impl Fit {
    /// The times of every curve: the grid, and then the forecast. With dates, they count days.
    pub fn times(&self) -> &[f64] {
        &self.outcome.estimates.times
    }

    /// Each state, varying parameter and varying definition, at each of [`Fit::times`].
    pub fn curves(&self) -> impl Iterator<Item = (&str, &[Interval])> {
        self.outcome.estimates.curves.iter().map(|curve| (&*curve.name, &*curve.values))
    }

    /// One of [`Fit::curves`].
    pub fn curve(&self, name: &str) -> Option<&[Interval]> {
        self.curves().find_map(|(found, values)| (found == name).then_some(values))
    }

    /// Each constant parameter and definition, and each estimated noise level as `sigma[COLUMN]`.
    pub fn constants(&self) -> impl Iterator<Item = (&str, Interval)> {
        self.outcome.estimates.constants.iter().map(|constant| (&*constant.name, constant.value))
    }

    /// One of [`Fit::constants`].
    pub fn constant(&self, name: &str) -> Option<Interval> {
        self.constants().find_map(|(found, value)| (found == name).then_some(value))
    }

    /// Each reason to doubt the result, with what to try.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.outcome.warnings.iter().map(|warning| &*warning.message)
    }

    /// Writes the tables, the summary and the report to a new or empty folder. The draws are not
    /// kept in memory: [`Options::folder`] saves them.
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        claim(folder.as_ref())?.fill(|path| write_run(path, &self.problem, &self.outcome, None))
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&terminal_summary(&self.problem, &self.outcome))
    }
}
