//! `tvmagi fit`.

use clap::Args;

use super::Exit;
use super::fitting::Fitting;
use crate::{Result, fit, fit_by};

const EXAMPLES: &str = "\
Examples:
  tvmagi fit seird.toml
  tvmagi fit seird.toml --no-sample --out quick-look
  tvmagi fit seird.toml --data cases.csv --where region=North --set fit.level=4
  tvmagi fit seird.toml --data cases.csv --by region";

/// Fit a model to a table, and write its curves, intervals and report
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(flatten)]
    fitting: Fitting,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let (fitting, reporting) = (&self.fitting, &self.fitting.reporting);
        let progress = reporting.progress()?;
        let config = fitting.source.config()?;
        let (table, options) = (fitting.source.table(&config)?, fitting.options());
        match &fitting.by {
            Some(by) => reporting.finish_batch(
                &progress.during(options, |options| fit_by(&config, &table, by, options))?,
            ),
            None => reporting
                .finish_fit(&progress.during(options, |options| fit(&config, &table, options))?),
        }
    }
}
