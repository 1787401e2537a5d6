//! The choices that a config does not hold, and how a caller follows and stops the work.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::hardware::{Backend, Device, Hardware};
use super::input::Config;
use crate::base::observer::Observer;
use crate::batch::Shard;
use crate::output::{Existing, FilesRead, Folder, Products};
use crate::{Result, config};

/// The choices that a config does not hold. By default a fit samples on the CPU, with the threads
/// of the current rayon pool, and writes nothing.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(super) no_sample: bool,
    pub(super) chains: Option<usize>,
    pub(super) draws: Option<usize>,
    pub(super) seed: Option<u64>,
    pub(super) folder: Option<PathBuf>,
    /// The folder in which a new one is made, if none is named.
    pub(super) parent: Option<PathBuf>,
    pub(super) replace: bool,
    pub(super) keep_draws: bool,
    pub(super) shard: Option<Shard>,
    pub(super) hardware: Hardware,
    pub(super) hooks: Hooks,
}

/// What the work tells [`Options::on_update`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Update<'e> {
    /// Sent often, so whoever shows it should skip most.
    Progress {
        /// A few words, such as `warming up`.
        task: &'e str,
        /// How many of the task's units are done.
        done: u64,
        /// `None` if the amount of work is not known.
        total: Option<u64>,
    },
    /// A line of news, such as how much of a batch was done before.
    Note(&'e str),
    /// A fault that casts no doubt on the result, and so is not among its warnings.
    Warning(&'e str),
}

impl Options {
    /// Stops at the MAP, with intervals from Laplace's approximation.
    pub fn no_sample(self) -> Self {
        Self { no_sample: true, ..self }
    }

    /// The number of chains, in place of the config's.
    pub fn chains(self, chains: usize) -> Self {
        Self { chains: Some(chains), ..self }
    }

    /// The number of draws a chain, in place of the config's. For [`resume`](crate::resume), it
    /// counts those already made.
    pub fn draws(self, draws: usize) -> Self {
        Self { draws: Some(draws), ..self }
    }

    /// The seed, in place of the config's.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed: Some(seed), ..self }
    }

    /// Writes all that the command does, draws and checkpoints included, to a new or empty folder.
    pub fn folder(self, path: impl Into<PathBuf>) -> Self {
        Self { folder: Some(path.into()), ..self }
    }

    /// Unless [`Options::folder`] names one, writes to a new numbered folder in `parent`.
    pub fn new_folder_in(self, parent: impl Into<PathBuf>) -> Self {
        Self { parent: Some(parent.into()), ..self }
    }

    /// Replaces earlier results in the folder, as `--force` does. Its other files are kept, and a
    /// file that the work read is never replaced.
    pub fn replace(self) -> Self {
        Self { replace: true, ..self }
    }

    /// Without a folder, keeps the draws and the checkpoint in a temporary one for as long as the
    /// [`Fit`](crate::Fit) lives.
    pub fn keep_draws(self) -> Self {
        Self { keep_draws: true, ..self }
    }

    /// Does only one part of a [`fit_by`](crate::fit_by()) or a [`study`](crate::study()).
    pub fn shard(self, shard: Shard) -> Self {
        Self { shard: Some(shard), ..self }
    }

    /// The processor to run on.
    pub fn device(mut self, device: Device) -> Self {
        self.hardware.device = device;
        self
    }

    /// The backend, in place of the device's usual one.
    pub fn backend(mut self, backend: Backend) -> Self {
        self.hardware.backend = Some(backend);
        self
    }

    /// Runs on a pool of its own with this many threads. The result does not depend on it.
    pub fn threads(mut self, threads: usize) -> Self {
        self.hardware.threads = Some(threads);
        self
    }

    /// Calls `listen`, from any thread, as the work goes on.
    pub fn on_update(mut self, listen: impl Fn(Update) + Send + Sync + 'static) -> Self {
        self.hooks.listen = Some(Arc::new(listen));
        self
    }

    /// Asks `should_stop` often, from any thread. Once it says so, the work saves its checkpoint
    /// and ends with [`ErrorKind::Interrupted`](crate::ErrorKind::Interrupted).
    pub fn stop_when(mut self, should_stop: impl Fn() -> bool + Send + Sync + 'static) -> Self {
        self.hooks.should_stop = Some(Arc::new(should_stop));
        self
    }

    /// The config, with what these options say in place of its own keys.
    pub(super) fn applied_to(&self, config: &Config) -> Result<config::Config> {
        let chains = self.chains.map(|chains| format!("sampler.chains={chains}"));
        let draws = self.draws.map(|draws| format!("sampler.draws={draws}"));
        let seed = self.seed.map(|seed| format!("fit.seed={seed}"));
        match &[chains, draws, seed].into_iter().flatten().collect::<Vec<_>>()[..] {
            [] => Ok(config.inner.clone()),
            overrides => config.inner.with_overrides(overrides),
        }
    }

    /// Locks the folder, if there is to be one. A new one is named after `title`.
    pub(super) fn claim(
        &self,
        title: &str,
        products: Products,
        read: &FilesRead,
    ) -> Result<Option<Folder>> {
        self.claim_after(title, products, |path| read.spare_from_folder(path, &products(path)))
    }

    /// As [`Options::claim`], if the folder that was named passes `check`.
    pub(super) fn claim_after(
        &self,
        title: &str,
        products: Products,
        check: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<Option<Folder>> {
        let existing = if self.replace { Existing::Replace } else { Existing::Refuse };
        match (&self.folder, &self.parent) {
            (Some(path), _) => Folder::create_after(path, existing, products, check).map(Some),
            (None, Some(parent)) => Folder::numbered(parent, title, products).map(Some),
            (None, None) => Ok(None),
        }
    }
}

type Listener = dyn Fn(Update) + Send + Sync;

#[derive(Clone, Default)]
pub(super) struct Hooks {
    listen: Option<Arc<Listener>>,
    should_stop: Option<Arc<dyn Fn() -> bool + Send + Sync>>,
}

// They are shared between threads, so they already guard whatever they change.
impl UnwindSafe for Hooks {}
impl RefUnwindSafe for Hooks {}

impl Hooks {
    pub(super) fn tell(&self, update: Update) {
        if let Some(listen) = &self.listen {
            listen(update);
        }
    }
}

impl Observer for Hooks {
    fn progress(&self, task: &str, done: u64, total: Option<u64>) {
        self.tell(Update::Progress { task, done, total });
    }

    fn interrupted(&self) -> bool {
        self.should_stop.as_ref().is_some_and(|should_stop| should_stop())
    }
}

impl fmt::Debug for Hooks {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Hooks").finish_non_exhaustive()
    }
}
