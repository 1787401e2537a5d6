//! `tvmagi backtest`.

use std::path::Path;

use clap::Args;

use super::Exit;
use super::destination::Destination;
use super::finish::Reporting;
use super::hardware::Hardware;
use super::source::{Sampling, Source, count};
use crate::output::page::REPORT;
use crate::{Options, Origins, Result, backtest};

const EXAMPLES: &str = "\
Examples:
  tvmagi backtest weekly-cases.toml --origins 8 --no-sample
  tvmagi backtest weekly-cases.toml --origins 20 --every 7 --horizon 28";

const MAX_ORIGINS: usize = 10_000;

/// Refit up to past times, and score the forecasts against a flat baseline
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(flatten)]
    source: Source,

    /// How many past times to forecast from
    #[arg(long, value_name = "N", default_value = "5", value_parser = count(1, MAX_ORIGINS))]
    origins: usize,

    /// How far to forecast [default: the config's horizon, or else four rows]
    #[arg(long, value_name = "TIME")]
    horizon: Option<f64>,

    /// The time between origins [default: one horizon, or less if there is no room]
    #[arg(long, value_name = "TIME")]
    every: Option<f64>,

    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    reporting: Reporting,
    #[command(flatten)]
    sampling: Sampling,
    #[command(flatten)]
    hardware: Hardware,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let progress = self.reporting.progress()?;
        let config = self.source.config()?;
        let table = self.source.table(&config)?;
        let origins = self.horizon.into_iter().fold(Origins::new(self.origins), Origins::horizon);
        let origins = self.every.into_iter().fold(origins, Origins::every);
        let options = self.destination.apply(Options::default());
        let options = self.hardware.apply(self.sampling.apply(options));
        let done =
            progress.during(options, |options| backtest(&config, &table, origins, options))?;
        let report = done.folder().unwrap_or(Path::new("")).join(REPORT);
        self.reporting.conclude(&format!("{done}Report: {}\n", report.display()), done.warnings())
    }
}
