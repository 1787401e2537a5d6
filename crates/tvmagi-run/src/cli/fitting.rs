//! The arguments that `fit` and `study` share, and running many fits under them.

use clap::Args;

use super::destination::Destination;
use super::finish::Reporting;
use super::hardware::Hardware;
use super::progress::Progress;
use super::source::{Sampling, Source};
use super::{Exit, console};
use crate::batch::{Identity, Shard, Work};
use crate::config::Config;
use crate::data::Table;
use crate::merge::batch_products;
use crate::output::Folder;
use crate::{ErrorKind, Result};

const MANY: &str = "Many fits";

#[derive(Args)]
pub(super) struct Fitting {
    #[command(flatten)]
    pub source: Source,

    /// Fit each value of this column by itself, such as each region or replicate
    #[arg(long, value_name = "COLUMN", help_heading = MANY)]
    pub by: Option<String>,

    /// Do only part I of N, counting from 1; `tvmagi merge` joins the parts
    #[arg(long, value_name = "I/N", help_heading = MANY)]
    pub shard: Option<Shard>,

    #[command(flatten)]
    pub destination: Destination,
    #[command(flatten)]
    pub reporting: Reporting,
    #[command(flatten)]
    pub sampling: Sampling,
    #[command(flatten)]
    pub hardware: Hardware,
}

impl Fitting {
    pub(super) fn config(&self) -> Result<Config> {
        self.source.config(&self.sampling.overrides())
    }

    pub(super) fn shard(&self) -> Shard {
        self.shard.unwrap_or(Shard::WHOLE)
    }

    pub(super) fn identity(&self, config: &Config, table: Option<&Table>) -> Identity {
        Identity {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            title: config.title.clone(),
            config: config.checksum(),
            seed: config.settings.seed,
            overrides: self.source.overrides.clone(),
            chains: self.sampling.chains,
            draws: self.sampling.draws,
            data: table.map(Table::checksum),
            by: self.by.clone(),
            sampled: !self.sampling.no_sample,
        }
    }

    /// Starts `work` in its folder, or carries it on if it was begun there.
    pub(super) fn run_batch<W: Work>(&self, work: &W, progress: Progress) -> Result<Exit> {
        let (batch, destination) = (work.batch(), &self.destination);
        let folder = match &destination.out {
            Some(out) if !destination.force && batch.can_go_on_in(out)? => {
                let folder = Folder::open(out)?;
                let all = batch.jobs().len();
                let done = all - batch.pending(out).len();
                self.reporting.note(format_args!("going on: {done} of {all} {} are done", W::UNIT));
                folder
            }
            _ => destination.claim(&batch.identity.title, batch_products)?,
        };
        let conclusion = folder.fill(|folder| work.run(folder, &progress));
        drop(progress);
        if conclusion.as_ref().is_err_and(|error| error.kind() == ErrorKind::Interrupted) {
            let out = folder.path().display();
            let force = if destination.force { ", without --force" } else { "" };
            console::note(format_args!("to go on, run the same command with --out {out}{force}"));
        }
        self.reporting.finish_batch(folder.path(), conclusion?)
    }
}
