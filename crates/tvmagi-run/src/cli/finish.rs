//! The flags that choose what a command says, and what it says at the end.

use std::path::Path;

use clap::Args;

use super::progress::Progress;
use super::{Exit, console};
use crate::output::page::REPORT;
use crate::{Batch, Fit, Result};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Reporting {
    /// Exit with 3 if there is any warning; the results are still written
    #[arg(long)]
    strict: bool,

    /// Print only warnings and errors
    #[arg(long, short)]
    quiet: bool,
}

impl Reporting {
    /// Starts to show progress, and to catch SIGINT and SIGTERM.
    pub(super) fn progress(&self) -> Result<Progress> {
        Progress::start(!self.quiet)
    }

    pub(super) fn finish_fit(&self, fit: &Fit) -> Result<Exit> {
        let report = fit.folder().unwrap_or(Path::new("")).join(REPORT);
        self.conclude(&format!("{fit}Report: {}\n", report.display()), fit.warnings())
    }

    pub(super) fn finish_batch(&self, batch: &Batch) -> Result<Exit> {
        let summary = format!("{batch}\nReport: {}\n", batch.folder().join(REPORT).display());
        let exit = self.conclude(&summary, batch.warnings())?;
        batch.failure().cloned().map_or(Ok(exit), Err)
    }

    /// Prints the summary and then the warnings, so that they are the last thing on the screen.
    pub(super) fn conclude<'w>(
        &self,
        summary: &str,
        warnings: impl Iterator<Item = &'w str>,
    ) -> Result<Exit> {
        if !self.quiet {
            console::print(summary)?;
        }
        let mut exit = Exit::Done;
        for warning in warnings {
            console::warning(warning);
            if self.strict {
                exit = Exit::Warned;
            }
        }
        Ok(exit)
    }
}
