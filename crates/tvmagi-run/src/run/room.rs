//! Refusing more draws than the memory or the disk can hold, before any is made.

use std::path::Path;

use crate::hmc::SamplerPlan;
use crate::problem::Problem;
use crate::problem::settings::Backend;
use crate::text::number::rounded;
use crate::{Error, Result};

/// Over all chains. The diagnostics take about 90 bytes a draw on each thread.
const MAX_DRAWS: usize = 10_000_000;

/// The draws that the settings ask for. Those that a run chooses itself are few.
#[derive(Clone, Copy)]
pub(crate) struct DrawsWanted {
    chains: usize,
    draws: usize,
    /// The numbers in one draw.
    columns: usize,
}

impl DrawsWanted {
    pub(super) fn new(plan: &SamplerPlan, columns: usize) -> Self {
        Self { chains: plan.chains, draws: plan.draws.unwrap_or(0), columns }
    }

    /// Before the grid is known: every state at every measured time.
    pub(crate) fn at_least(problem: &Problem) -> Self {
        let times: usize = problem.experiments.iter().map(|data| data.times().len()).sum();
        let columns = times * problem.model.states.len();
        Self::new(&SamplerPlan::new(&problem.settings, columns, &Backend::Fused), columns)
    }

    /// Of one copy on disk.
    pub(crate) fn bytes(self) -> f64 {
        8.0 * self.chains as f64 * self.draws as f64 * self.columns as f64
    }

    pub(crate) fn check_count(self) -> Result<()> {
        let Self { chains, draws, .. } = self;
        if chains.saturating_mul(draws) <= MAX_DRAWS {
            return Ok(());
        }
        Err(Error::input(format!(
            "{chains} x {draws} draws are more than the limit of {MAX_DRAWS} over all chains"
        ))
        .help("lower --draws or --chains; a few thousand draws in all are usually enough"))
    }

    /// A folder holds the draws twice. Without one they go once to a temporary file.
    pub(super) fn check(self, folder: Option<&Path>) -> Result<()> {
        self.check_count()?;
        match folder {
            Some(folder) => {
                let spool = std::fs::metadata(crate::store::Checkpoint::of(folder).spool());
                check_disk(2.0 * self.bytes() - spool.map_or(0.0, |file| file.len() as f64), folder)
            }
            None => check_disk(self.bytes(), &std::env::temp_dir()),
        }
    }
}

pub(crate) fn check_disk(bytes: f64, folder: &Path) -> Result<()> {
    let Some(free) = free_bytes(folder).filter(|&free| free < bytes) else { return Ok(()) };
    let [needed, free] = [bytes, free].map(|bytes| rounded(bytes / 1e9));
    Err(Error::input(format!(
        "the draws need at least {needed} GB, but the disk of {} has {free} GB free",
        folder.display()
    ))
    .help("lower --draws or --chains, or choose a folder on a larger disk with --out"))
}

/// `None` where the system does not say.
#[cfg(unix)]
fn free_bytes(folder: &Path) -> Option<f64> {
    let disk = rustix::fs::statvfs(folder).ok().filter(|disk| disk.f_blocks > 0)?;
    Some(disk.f_bavail as f64 * disk.f_frsize as f64)
}

#[cfg(not(unix))]
fn free_bytes(_: &Path) -> Option<f64> {
    None
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn draws_within_the_limit_are_refused_if_no_disk_could_hold_them() {
        let wanted = |columns| DrawsWanted { chains: 10, draws: 1_000_000, columns };
        assert!(wanted(0).check(None).is_ok());
        let error = wanted(1 << 40).check(Some(Path::new("."))).unwrap_err().to_string();
        assert!(error.contains("GB free") && error.contains("--draws"), "{error}");
    }
}
