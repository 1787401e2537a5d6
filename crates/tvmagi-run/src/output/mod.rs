//! What a fit leaves behind: its folder, its tables, its report and its summary.

mod changes;
mod estimates;
mod folder;
mod hubverse;
mod names;
mod overview;
pub(crate) mod page;
pub(crate) mod plot;
pub(crate) mod readback;
mod report;
mod sheet;
mod stan_csv;
mod summary;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

pub(crate) use estimates::{EstimateTable, Line, TimedTable};
pub(crate) use folder::{Existing, FilesRead, Folder, Products};
pub(crate) use hubverse::{HubNames, Submission};
pub(crate) use names::FileNames;
pub(crate) use overview::terminal_summary;
pub(crate) use sheet::{Cell, Sheet};
pub(crate) use stan_csv::StanCsv;
pub(crate) use summary::{SUMMARY, finished_summary, json as summary_json, listed_plots};

use crate::Result;
use crate::base::files::write_atomically;
use crate::outcome::{Outcome, TrueValues};
use crate::problem::Problem;
use crate::store::{Checkpoint, DRAWS, DrawsFile, LOG_LIKELIHOOD, SAMPLE_STATS};

const KERNELS: &str = "kernels.safetensors";

/// Writes all but the draws and the checkpoint, which the fit writes as it goes.
/// `summary.json` comes last, so a folder that has it is complete.
pub(crate) fn write_run(
    folder: &Path,
    problem: &Problem,
    outcome: &Outcome,
    truth: Option<&TrueValues>,
) -> Result<()> {
    for table in EstimateTable::ALL {
        if let Some(csv) = table.csv(&outcome.estimates, problem.calendar) {
            write_atomically(&folder.join(table.file()), &csv)?;
        }
    }
    write_atomically(&folder.join(KERNELS), &outcome.kernels)?;
    let plots =
        report::page(problem, outcome, truth.unwrap_or(&TrueValues::default())).write(folder)?;
    write_atomically(&folder.join(SUMMARY), summary::json(problem, outcome, &plots).as_bytes())
}

/// The draws a chain of the results in `folder`, which are 0 if it did not sample. `None` unless
/// all the results are there, and from one run.
pub(crate) fn finished_draws(folder: &Path) -> Option<usize> {
    let summarised = summary::read(folder)?["sampler"]["draws"].as_u64().unwrap_or(0) as usize;
    let stored = DrawsFile::open(&folder.join(DRAWS)).map_or(0, |file| file.draws);
    let others = [EstimateTable::Curves.file(), EstimateTable::Constants.file(), page::REPORT];
    (summarised == stored && others.iter().all(|file| folder.join(file).exists())).then_some(stored)
}

/// The [`Products`] of a fit.
pub(crate) fn run_products(folder: &Path) -> Vec<PathBuf> {
    [SUMMARY, page::REPORT, KERNELS, DRAWS, SAMPLE_STATS, LOG_LIKELIHOOD]
        .into_iter()
        .chain(EstimateTable::ALL.map(EstimateTable::file))
        .map(PathBuf::from)
        .chain(listed_plots(folder))
        .chain(Checkpoint::files())
        .collect()
}
