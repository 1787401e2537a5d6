//! Carrying on what was stopped, or extending what was finished.

use std::path::Path;

use super::fit::{Computed, Home};
use super::single::resumable;
use super::{Batch, Fit, Options, batch, load};
use crate::batch::MANIFEST;
use crate::config::MIN_DRAWS;
use crate::output::{Folder, finished_draws, write_run};
use crate::store::Checkpoint;
use crate::{Error, Result, run};

/// What a folder turned out to hold.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Resumed {
    /// One fit. If nothing was left to do, [`Fit::was_loaded`] says so.
    Fit(Fit),
    /// A fit for each series, or a finished study.
    Batch(Batch),
}

/// Carries on a [`fit`] or a [`fit_by`](crate::fit_by()) that was stopped, from its folder alone.
/// With [`Options::draws`] it extends a finished one, or samples one that was not sampled.
///
/// Of the other options, only the device, the backend, the threads and the two hooks apply.
pub fn resume(folder: impl AsRef<Path>, options: &Options) -> Result<Resumed> {
    if let Some(draws) = options.draws.filter(|&draws| draws < MIN_DRAWS) {
        return Err(Error::input(format!("{draws} draws a chain are too few to judge"))
            .help(format!("ask for at least {MIN_DRAWS}")));
    }
    let folder = Folder::open(folder.as_ref())?;
    if folder.path().join(MANIFEST).exists() {
        batch::resume(&folder, options).map(Resumed::Batch)
    } else {
        resume_fit(&folder, options).map(Resumed::Fit)
    }
}

fn resume_fit(folder: &Folder, options: &Options) -> Result<Fit> {
    let path = folder.path();
    let checkpoint = Checkpoint::of(path);
    let mut run = checkpoint.run()?;
    let backend = options.hardware.open_for(&run)?;
    let wanted = options.draws.or(run.problem.settings.sampler.draws.filter(|_| run.sample));
    if finished_draws(path).is_some_and(|done| wanted.is_none_or(|wanted| wanted == done)) {
        return load(path);
    }
    if let Some(draws) = options.draws {
        run::extend(path, &mut run, draws)?;
        checkpoint.save_run(&run)?;
    }
    let outcome = options.hardware.install(|| run::resume(path, &run, backend, &options.hooks));
    let (outcome, truth) = (outcome.map_err(|error| resumable(error, path))?, checkpoint.truth()?);
    write_run(path, &run.problem, &outcome, truth.as_ref())?;
    folder.forget_replaced();
    let home = Home::Folder(path.to_owned());
    Fit::computed(Computed { problem: run.problem, outcome, truth }, Some(home))
}
