//! The flags that choose what a command says, and the last step of a fit.

use std::path::Path;

use clap::Args;

use super::progress::Progress;
use super::{Exit, console};
use crate::Result;
use crate::batch::Conclusion;
use crate::outcome::Outcome;
use crate::output::page::REPORT;
use crate::output::{TrueValues, terminal_summary, write_run};
use crate::problem::Problem;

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
        if self.quiet { Progress::hidden() } else { Progress::shown() }
    }

    /// Writes a line to standard error, unless it should be quiet.
    pub(super) fn note(&self, line: impl std::fmt::Display) {
        if !self.quiet {
            console::note(line);
        }
    }

    /// Writes a fit's results to its folder, which the caller has locked, and concludes.
    pub(super) fn finish_fit(
        &self,
        folder: &Path,
        problem: &Problem,
        outcome: &Outcome,
        truth: Option<&TrueValues>,
    ) -> Result<Exit> {
        write_run(folder, problem, outcome, truth)?;
        let (summary, report) = (terminal_summary(problem, outcome), folder.join(REPORT));
        let warnings = outcome.warnings.iter().map(|warning| &warning.message);
        self.conclude(&format!("{summary}Report: {}\n", report.display()), warnings)
    }

    /// Concludes a study, a `fit --by` or a merge, whose results are written.
    pub(super) fn finish_batch(&self, folder: &Path, conclusion: Conclusion) -> Result<Exit> {
        let Conclusion { summary, warnings, failure } = conclusion;
        let report = folder.join(REPORT);
        let exit =
            self.conclude(&format!("{summary}\nReport: {}\n", report.display()), warnings)?;
        failure.map_or(Ok(exit), Err)
    }

    /// Prints the summary and then the warnings, so that they are the last thing on the screen.
    pub(super) fn conclude(
        &self,
        summary: &str,
        warnings: impl IntoIterator<Item = impl AsRef<str>>,
    ) -> Result<Exit> {
        if !self.quiet {
            console::print(summary)?;
        }
        let mut exit = Exit::Done;
        for warning in warnings {
            console::warning(warning.as_ref());
            if self.strict {
                exit = Exit::Warned;
            }
        }
        Ok(exit)
    }
}
