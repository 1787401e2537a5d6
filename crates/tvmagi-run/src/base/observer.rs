//! How long work reports its progress and learns that it should stop.

use crate::{Error, Result};

pub(crate) trait Observer: Sync {
    /// Called often and from any thread. `total` is `None` when the amount of work is not known.
    fn progress(&self, task: &str, done: u64, total: Option<u64>);

    fn interrupted(&self) -> bool;

    fn check(&self) -> Result<()> {
        if self.interrupted() { Err(Error::interrupted()) } else { Ok(()) }
    }
}

/// Shows nothing and never stops the work.
#[cfg(test)]
pub(crate) struct Silent;

#[cfg(test)]
impl Observer for Silent {
    fn progress(&self, _: &str, _: u64, _: Option<u64>) {}

    fn interrupted(&self) -> bool {
        false
    }
}
