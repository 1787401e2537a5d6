//! What a fit leaves behind: its folder, its tables, its report and its summary.

mod digest;
mod estimates;
mod folder;
mod names;
pub(crate) mod page;
pub(crate) mod plot;
mod report;
mod sheet;
mod summary;
#[cfg(test)]
mod tests;

use std::fs;
use std::path::{Path, PathBuf};

pub(crate) use digest::terminal_summary;
pub(crate) use estimates::EstimateTable;
pub(crate) use folder::{Existing, Folder, Products};
pub(crate) use names::FileNames;
pub(crate) use report::{TrueCurve, TrueValues};
pub(crate) use sheet::{Cell, Sheet};
pub(crate) use summary::{SUMMARY, listed_plots};

use crate::Result;
use crate::files::write_atomically;
use crate::outcome::Outcome;
use crate::problem::Problem;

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

/// The [`Products`] of a fit.
pub(crate) fn run_products(folder: &Path) -> Vec<PathBuf> {
    let checkpoint = Path::new("checkpoint");
    let saved = fs::read_dir(folder.join(checkpoint)).into_iter().flatten().flatten();
    [SUMMARY, page::REPORT, KERNELS, "draws.safetensors"]
        .into_iter()
        .chain(EstimateTable::ALL.map(EstimateTable::file))
        .map(PathBuf::from)
        .chain(listed_plots(folder))
        .chain(saved.map(|entry| checkpoint.join(entry.file_name())))
        .collect()
}
