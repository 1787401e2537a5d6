//! Carrying out a batch.

use std::path::Path;

use super::workers::run_jobs;
use super::{Batch, Conclusion, Plan};
use crate::base::observer::Observer;
use crate::{Error, Result};

/// A batch, with the config and the data that its jobs need.
pub(crate) trait Work: Sync {
    type Plan: Plan;
    /// What its jobs are, in the plural.
    const UNIT: &str;

    fn batch(&self) -> &Batch<Self::Plan>;

    /// Does one job and saves its record. A fit that fails is a record, not an error.
    fn run_job(&self, folder: &Path, job: usize, observer: &dyn Observer) -> Result<()>;

    /// Does the jobs that `folder` has no record of, and concludes.
    fn run(&self, folder: &Path, observer: &dyn Observer) -> Result<Conclusion> {
        let batch = self.batch();
        batch.begin(folder)?;
        let run = |job, observer: &dyn Observer| self.run_job(folder, job, observer);
        run_jobs(&batch.pending(folder), &format!("fitting {}", Self::UNIT), observer, run)?;
        Plan::conclude(batch, folder)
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
