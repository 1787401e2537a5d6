//! Scoring a model's forecasts on its own past.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::input::{Config, Table};
use super::options::Options;
use crate::backtest::{Schedule, Trials, backtest_products};
use crate::output::readback::parse_frame;
use crate::run::Request;
use crate::{Error, Frame, Result};

/// The past times from which [`backtest`] forecasts.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Origins(Schedule);

impl Origins {
    /// This many measured times. The last has a whole horizon of data after it.
    pub fn new(count: usize) -> Self {
        Self(Schedule { origins: count, horizon: None, every: None })
    }

    /// How far to forecast, in place of the config's `forecast.horizon` or else four rows.
    pub fn horizon(self, horizon: f64) -> Self {
        Self(Schedule { horizon: Some(horizon), ..self.0 })
    }

    /// The time between origins, in place of about one horizon.
    pub fn every(self, time: f64) -> Self {
        Self(Schedule { every: Some(time), ..self.0 })
    }
}

/// What a [`backtest`] found. It displays as the summary that `tvmagi backtest` prints.
#[derive(Clone)]
pub struct Backtest {
    trials: Arc<Trials>,
    warnings: Vec<String>,
    folder: Option<PathBuf>,
}

/// Refits the model to the rows up to each origin, side by side, and scores each forecast
/// against the rows that followed and against a flat baseline.
pub fn backtest(
    config: &Config,
    table: &Table,
    origins: Origins,
    options: &Options,
) -> Result<Backtest> {
    if origins.0.origins == 0 || options.shard.is_some() {
        return Err(Error::input("a backtest needs at least one origin, and has no shards"));
    }
    let (backend, applied) = (options.hardware.open()?, options.applied_to(config)?);
    let mut trials = Trials::plan(&applied, &table.inner, origins.0)?;
    let title = format!("{}-backtest", applied.title);
    let claimed = options.claim(&title, backtest_products, &config.spared(Some(table)))?;
    let request = Request { backend, sample: !options.no_sample, folder: None };
    let run = |trials: &mut Trials| {
        options.hardware.install(|| trials.run(&table.inner, &request, &options.hooks))
    };
    match &claimed {
        Some(folder) => folder.fill(|path| run(&mut trials).and_then(|()| trials.write(path)))?,
        None => run(&mut trials)?,
    }
    let folder = claimed.map(|folder| folder.path().to_owned());
    Ok(Backtest { warnings: trials.warnings(), trials: Arc::new(trials), folder })
}

impl Backtest {
    /// A column's weighted interval score over the baseline's. Under 1, the model is the better.
    pub fn relative_wis(&self, column: &str) -> Option<f64> {
        self.trials.relative_wis(column)
    }

    /// The columns of `backtest.csv`, which has a row for each measurement that was forecast.
    pub fn frame(&self) -> Frame {
        parse_frame(&self.trials.csv(), &[]).expect("a backtest's own table is CSV")
    }

    /// The fits that failed, and what the others warned of.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.warnings.iter().map(String::as_str)
    }

    /// The folder that it was written to.
    pub fn folder(&self) -> Option<&Path> {
        self.folder.as_deref()
    }
}

impl fmt::Display for Backtest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.trials.terminal_summary())
    }
}

impl fmt::Debug for Backtest {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Backtest").field("folder", &self.folder).finish_non_exhaustive()
    }
}
