//! Starting one fit, and carrying on what was stopped.

use std::fs;
use std::path::Path;

use super::fit::{Computed, Home, temporary_folder};
use super::{Batch, Config, Event, Fit, Options, Table, batch, load};
use crate::batch::MANIFEST;
use crate::config::{self, MIN_DRAWS};
use crate::data::assemble;
use crate::output::{Folder, TrueValues, finished_draws, run_products, write_run};
use crate::problem::Problem;
use crate::run::{self, Request};
use crate::simulation::TrueSystem;
use crate::store::Checkpoint;
use crate::{Error, ErrorKind, Result};

/// Fits a model to a table.
///
/// A result that is in doubt is no error: see [`Fit::warnings`].
pub fn fit(config: &Config, table: &Table, options: &Options) -> Result<Fit> {
    if options.shard.is_some() {
        return Err(Error::input("a single fit has no shards")
            .help("name the column that tells its series apart with --by, or leave --shard out"));
    }
    let (backend, applied) = (options.hardware.open()?, options.applied_to(config)?);
    let (problem, _) = assemble(&applied, &table.inner)?;
    let truth = truth(&applied, table, &problem, options);
    let find = |folder: Option<&Path>| {
        if let Some((folder, truth)) = folder.zip(truth.as_ref()) {
            Checkpoint::of(folder).save_truth(truth)?;
        }
        let request = Request { backend, sample: !options.no_sample, folder };
        let found = options.hardware.install(|| run::fit(&problem, &request, &options.hooks));
        found.map_err(|error| applied.locate(error))
    };
    let claimed = options.claim(&applied.title, run_products, &config.spared(Some(table)))?;
    let (outcome, home) = match &claimed {
        Some(folder) => folder.fill(|path| {
            let outcome = find(Some(path)).map_err(|error| resumable(error, path))?;
            write_run(path, &problem, &outcome, truth.as_ref())?;
            Ok((outcome, Some(Home::Folder(path.to_owned()))))
        })?,
        None if options.keep_draws => {
            let folder = temporary_folder()?;
            (find(Some(folder.path()))?, Some(Home::Temporary(folder)))
        }
        None => (find(None)?, None),
    };
    Fit::computed(Computed { problem, outcome, truth }, home)
}

/// What the data were simulated from, if they are the config's own file. A `[truth]` that an edit
/// of the model has left behind must not cost the fit its results.
fn truth(
    config: &config::Config,
    table: &Table,
    problem: &Problem,
    options: &Options,
) -> Option<TrueValues> {
    let own = fs::canonicalize(config.data_file().ok()?).ok()?;
    if !config.has_truth() || fs::canonicalize(table.file.as_ref()?).ok()? != own {
        return None;
    }
    let draw = |truth| TrueSystem::seen_from(&truth, problem)?.for_report(problem);
    let warn = |error: &Error| {
        options.hooks.tell(Event::Warning(&format!("the report leaves the truth out: {error}")));
    };
    config.truth().and_then(draw).inspect_err(warn).ok()
}

/// Tells whoever interrupted the work in `folder` how to go on.
pub(super) fn resumable(error: Error, folder: &Path) -> Error {
    match error.kind() {
        ErrorKind::Interrupted => {
            error.help(format!("carry on with: tvmagi resume {}", folder.display()))
        }
        _ => error,
    }
}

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
