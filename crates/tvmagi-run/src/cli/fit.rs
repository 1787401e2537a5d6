//! `tvmagi fit`.

use std::fs;

use clap::Args;

use super::fitting::Fitting;
use super::{Exit, console};
use crate::config::Config;
use crate::data::assemble;
use crate::fit_by::EachSeries;
use crate::output::{TrueValues, run_products};
use crate::problem::Problem;
use crate::run::{self, Request};
use crate::simulation::TrueSystem;
use crate::store::Checkpoint;
use crate::{Error, Result};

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
        let fitting = &self.fitting;
        let backend = fitting.hardware.start()?;
        let progress = fitting.reporting.progress()?;
        let config = fitting.config()?;
        let table = fitting.source.table(&config)?;
        if let Some(by) = &fitting.by {
            let identity = fitting.identity(&config, Some(&table));
            let series =
                EachSeries::new(config, identity, table.groups(by)?, fitting.shard(), backend)?;
            return fitting.run_batch(&series, progress);
        }
        if fitting.shard.is_some() {
            return Err(Error::input("a single fit has no shards").help(
                "name the column that tells its series apart with --by, or leave --shard out",
            ));
        }
        let (problem, _) = assemble(&config, &table)?;
        let truth = self.truth(&config, &problem);
        fitting.destination.claim(&config.title, run_products)?.fill(|folder| {
            if let Some(truth) = &truth {
                Checkpoint::of(folder).save_truth(truth)?;
            }
            let request =
                Request { backend, sample: !fitting.sampling.no_sample, folder: Some(folder) };
            let outcome = run::fit(&problem, &request, &progress).map_err(|e| config.locate(e))?;
            drop(progress);
            fitting.reporting.finish_fit(folder, &problem, &outcome, truth.as_ref())
        })
    }

    /// What the data were simulated from, if they are the config's own file. A `[truth]` that an
    /// edit of the model has left behind must not cost the fit its results.
    fn truth(&self, config: &Config, problem: &Problem) -> Option<TrueValues> {
        let own = fs::canonicalize(config.data_file().ok()?).ok()?;
        let is_other = |data| fs::canonicalize(data).ok().as_ref() != Some(&own);
        if !config.has_truth() || self.fitting.source.data.as_ref().is_some_and(is_other) {
            return None;
        }
        let draw = |truth| TrueSystem::seen_from(&truth, problem)?.for_report(problem);
        let warn =
            |error: &Error| console::warning(&format!("the report leaves the truth out: {error}"));
        config.truth().and_then(draw).inspect_err(warn).ok()
    }
}
