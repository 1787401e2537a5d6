//! What `study`, `fit --by` and `merge` share: their folder, and their last words.

use std::path::Path;

use clap::Args;

use super::destination::Destination;
use super::finish::Reporting;
use super::progress::Progress;
use super::source::{Sampling, Source};
use super::{Exit, console};
use crate::config::Config;
use crate::data::Table;
use crate::output::Folder;
use crate::output::page::REPORT;
use crate::study::{self, Conclusion, Shard, Work, batch_products};
use crate::{ErrorKind, Result};

#[derive(Args)]
#[command(next_help_heading = "Many fits")]
pub(super) struct Splitting {
    /// Fit each value of this column by itself, such as each region or replicate
    #[arg(long, value_name = "COLUMN")]
    pub by: Option<String>,

    /// Do only part I of N, counting from 1; `tvmagi merge` joins the parts
    #[arg(long, value_name = "I/N")]
    pub shard: Option<Shard>,
}

impl Splitting {
    pub(super) fn shard(&self) -> Shard {
        self.shard.unwrap_or(Shard::WHOLE)
    }

    /// All that the results depend on, as the arguments give it.
    pub(super) fn identify(
        &self,
        (source, sampling): (&Source, &Sampling),
        config: &Config,
        table: Option<&Table>,
    ) -> study::Source {
        study::Source {
            version: env!("CARGO_PKG_VERSION").to_owned(),
            title: config.title.clone(),
            config: config.checksum(),
            seed: config.settings.seed,
            overrides: source.overrides.clone(),
            chains: sampling.chains,
            draws: sampling.draws,
            data: table.map(Table::checksum),
            by: self.by.clone(),
            sampled: !sampling.no_sample,
        }
    }
}

/// Starts `work` in its folder, or carries it on if it was begun there.
pub(super) fn run<W: Work>(
    work: &W,
    destination: &Destination,
    reporting: &Reporting,
    progress: Progress,
) -> Result<Exit> {
    let batch = work.batch();
    let folder = match &destination.out {
        Some(out) if !destination.force && batch.can_go_on_in(out)? => {
            let folder = Folder::open(out)?;
            let (left, all) = (batch.pending(out).len(), batch.jobs().len());
            reporting.note(format_args!("going on: {} of {all} {} are done", all - left, W::UNIT));
            folder
        }
        _ => destination.claim(&batch.source.title, batch_products)?,
    };
    let conclusion = folder.fill(|folder| work.run(folder, &progress));
    drop(progress);
    if conclusion.as_ref().is_err_and(|error| error.kind() == ErrorKind::Interrupted) {
        let (folder, force) = (folder.path().display(), destination.force);
        let force = if force { ", without --force" } else { "" };
        console::note(format_args!("to go on, run the same command with --out {folder}{force}"));
    }
    conclude(conclusion?, folder.path(), reporting)
}

pub(super) fn conclude(
    conclusion: Conclusion,
    folder: &Path,
    reporting: &Reporting,
) -> Result<Exit> {
    let Conclusion { summary, warnings, failure } = conclusion;
    let summary = format!("{summary}\nReport: {}\n", folder.join(REPORT).display());
    let exit = reporting.conclude(&summary, warnings)?;
    failure.map_or(Ok(exit), Err)
}
