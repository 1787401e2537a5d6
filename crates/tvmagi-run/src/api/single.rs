//! Starting one fit.

use std::fs;
use std::path::Path;

use super::fit::{Computed, Home, temporary_folder};
use super::{Config, Fit, Options, Table, Update};
use crate::config;
use crate::data::assemble;
use crate::outcome::TrueValues;
use crate::output::{run_products, write_run};
use crate::problem::Problem;
use crate::run::{self, Request};
use crate::simulation::true_values;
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
    let warn = |error: &Error| {
        options.hooks.tell(Update::Warning(&format!("the report leaves the truth out: {error}")));
    };
    true_values(config, problem).inspect_err(warn).ok()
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
