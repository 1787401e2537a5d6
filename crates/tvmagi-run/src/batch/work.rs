//! Carrying out a batch.

use std::path::Path;

use super::workers::{run_jobs, workers_on};
use super::{BatchKind, BatchOutcome, Manifest};
use crate::base::observer::Observer;
use crate::problem::settings::Backend;
use crate::{Error, Result};

/// A batch, with the config and the data that its jobs need.
pub(crate) trait BatchWork: Sync {
    type Kind: BatchKind;
    /// What its jobs are, in the plural.
    const UNIT: &str;

    fn batch(&self) -> &Manifest<Self::Kind>;

    fn backend(&self) -> &Backend;

    /// Writes what the folder needs before any job is done.
    fn begin(&self, folder: &Path) -> Result<()> {
        self.batch().begin(folder)
    }

    /// Does one job and saves its record. A fit that fails is a record, not an error.
    fn run_job(&self, folder: &Path, job: usize, observer: &dyn Observer) -> Result<()>;

    /// Does the jobs that `folder` has no record of, and concludes.
    fn run(&self, folder: &Path, observer: &dyn Observer) -> Result<BatchOutcome> {
        let batch = self.batch();
        self.begin(folder)?;
        let run = |job, observer: &dyn Observer| self.run_job(folder, job, observer);
        let workers = workers_on(self.backend());
        run_jobs(
            &batch.pending(folder),
            workers,
            &format!("fitting {}", Self::UNIT),
            observer,
            run,
        )?;
        BatchKind::conclude(batch, folder)
    }
}

/// The first success, or else the first error: one bad item is a result, but all are bad input.
pub(crate) fn first_usable<I, T>(
    items: impl IntoIterator<Item = I>,
    mut check: impl FnMut(I) -> Result<T>,
) -> Result<T> {
    let mut first = None;
    for item in items {
        match check(item) {
            Ok(usable) => return Ok(usable),
            Err(error) => first = first.or(Some(error)),
        }
    }
    Err(first.unwrap_or_else(|| Error::input("there is nothing to fit")))
}
