//! `tvmagi fit`.

use clap::Args;

use super::Exit;
use super::destination::Destination;
use super::finish::Reporting;
use super::hardware::Hardware;
use super::source::{Sampling, Source};
use crate::Result;
use crate::data::assemble;
use crate::drive::{self, Request};
use crate::output::run_products;

const EXAMPLES: &str = "\
Examples:
  tvmagi fit seird.toml
  tvmagi fit seird.toml --no-sample --out quick-look
  tvmagi fit seird.toml --data cases.csv --where region=North --set fit.level=4";

/// Fit a model to a table, and write its curves, intervals and report
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(flatten)]
    source: Source,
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
        let backend = self.hardware.start()?;
        let progress = self.reporting.progress()?;
        let config = self.source.config(&self.sampling.overrides())?;
        let (problem, _) = assemble(&config, &self.source.table(&config)?)?;
        self.destination.claim(&config.title, run_products)?.fill(|folder| {
            let request =
                Request { backend, sample: !self.sampling.no_sample, folder: Some(folder) };
            let outcome =
                drive::fit(&problem, &request, &progress).map_err(|e| config.locate(e))?;
            drop(progress);
            self.reporting.finish_fit(folder, &problem, &outcome, None)
        })
    }
}
