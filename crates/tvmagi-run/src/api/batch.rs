//! Many fits in one folder: one for each series of a table, and the merging of shards.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fmt, fs};

use super::fit::{Home, temporary_folder};
use super::single::resumable;
use super::{Config, Options, Table, Update};
use crate::batch::{BatchKind, BatchOutcome, BatchWork, Identity, Manifest, Shard, read_manifest};
use crate::fit_by::{EachSeries, SeriesJobs};
use crate::merge::batch_products;
use crate::output::readback::read_frame;
use crate::output::{FilesRead, Folder, run_products};
use crate::study::StudyJobs;
use crate::{Error, ErrorKind, Frame, Result, config};

/// The results of many fits. It displays as the summary that the command prints.
///
/// They are always in a folder. If the options named none, it is a temporary one, which lasts as
/// long as this value.
#[derive(Clone, Debug)]
pub struct Batch {
    home: Arc<Home>,
    outcome: BatchOutcome,
}

impl Batch {
    /// The folder that holds the results.
    pub fn folder(&self) -> &Path {
        self.home.path()
    }

    /// Each fit's warnings and errors, with its name.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.outcome.warnings.iter().map(String::as_str)
    }

    /// Set if a series failed, or every fit of a study did. The rest is written all the same.
    pub fn failure(&self) -> Option<&Error> {
        self.outcome.failure.as_ref()
    }

    /// The name of each series that was fitted, with a folder that [`load`](crate::load) reads.
    pub fn series(&self) -> impl Iterator<Item = (&str, PathBuf)> {
        self.outcome.runs.iter().map(|(name, run)| (&**name, self.folder().join(run)))
    }

    /// The columns of the file `NAME.csv`, such as `constants`, `series` or `metrics`, if the
    /// batch has that table.
    pub fn frame(&self, name: &str) -> Result<Option<Frame>> {
        let manifest = read_manifest(self.folder())?;
        let by = manifest["by"].as_str().unwrap_or_default();
        let labels = [by, "series", "folder", "message", "replicate", "seed"];
        read_frame(&self.folder().join(format!("{name}.csv")), &labels)
    }

    fn new(folder: &Folder, temporary: Option<Home>, outcome: BatchOutcome) -> Self {
        let home = temporary.unwrap_or_else(|| Home::Folder(folder.path().to_owned()));
        Self { home: Arc::new(home), outcome }
    }
}

impl fmt::Display for Batch {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.outcome.summary)
    }
}

/// Fits each value of `column` by itself, as `tvmagi fit --by` does. A series that fails stops no
/// other: see [`Batch::failure`]. If the folder holds this same work unfinished, it goes on.
pub fn fit_by(config: &Config, table: &Table, column: &str, options: &Options) -> Result<Batch> {
    let (backend, applied) = (options.hardware.open()?, options.applied_to(config)?);
    let identity = identity(config, &applied, Some((table, column)), options);
    let shard = options.shard.unwrap_or(Shard::WHOLE);
    let work = EachSeries::new(applied, identity, table.inner.split_by(column)?, shard, backend)?;
    start(&work, &config.spared(Some(table)), options)
}

/// Joins the shards of a [`fit_by`] or of a [`study`](crate::study()), and leaves them as they are.
pub fn merge(shards: &[impl AsRef<Path>], options: &Options) -> Result<Batch> {
    let shards: Vec<PathBuf> = shards.iter().map(|shard| shard.as_ref().to_owned()).collect();
    let files = |shard: &PathBuf| batch_products(shard).iter().map(|f| shard.join(f)).collect();
    let read = FilesRead::new(shards.iter().flat_map::<Vec<_>, _>(files));
    let spare = |out: &Path| {
        let is_out = |shard: &&PathBuf| fs::canonicalize(shard).ok() == fs::canonicalize(out).ok();
        if let Some(shard) = shards.iter().find(is_out) {
            return Err(Error::input(format!("{} is both a shard and --out", shard.display()))
                .help("merge into a folder of its own"));
        }
        let first = shards.first().and_then(|shard| Manifest::<SeriesJobs>::read(shard).ok());
        spare_from_batch(&read, out, &first.map_or(Vec::new(), |first| first.kind.run_folders()))
    };
    let (folder, temporary) = claim("merged", options, spare)?;
    let outcome = folder.fill(|path| crate::merge::merge(&shards, path))?;
    Ok(Batch::new(&folder, temporary, outcome))
}

/// What the results depend on. `applied` is the config under the options.
pub(super) fn identity(
    config: &Config,
    applied: &config::Config,
    table: Option<(&Table, &str)>,
    options: &Options,
) -> Identity {
    Identity {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        title: applied.title.clone(),
        config: applied.checksum(),
        seed: applied.settings.seed,
        overrides: config.overrides.clone(),
        chains: options.chains,
        draws: options.draws,
        data: table.map(|(table, _)| table.inner.checksum()),
        by: table.map(|(_, column)| column.to_owned()),
        sampled: !options.no_sample,
    }
}

/// `runs` are the folders within `out` that will hold fits of their own.
fn spare_from_batch(read: &FilesRead, out: &Path, runs: &[PathBuf]) -> Result<()> {
    read.spare_from_folder(out, &batch_products(out))?;
    let mut runs = runs.iter().map(|run| out.join(run));
    runs.try_for_each(|run| read.spare_from_folder(&run, &run_products(&run)))
}

/// The options' folder, or else a temporary one.
fn claim(
    title: &str,
    options: &Options,
    check: impl FnOnce(&Path) -> Result<()>,
) -> Result<(Folder, Option<Home>)> {
    if let Some(folder) = options.claim_after(title, batch_products, check)? {
        return Ok((folder, None));
    }
    let temporary = temporary_folder()?;
    Ok((Folder::open(temporary.path())?, Some(Home::Temporary(temporary))))
}

/// Starts `work` in its folder, or carries it on if it was begun there.
pub(super) fn start<W: BatchWork>(work: &W, read: &FilesRead, options: &Options) -> Result<Batch> {
    let batch = work.batch();
    let spare = |out: &Path| spare_from_batch(read, out, &batch.kind.run_folders());
    match &options.folder {
        Some(out) if !options.replace && batch.can_go_on_in(out)? => {
            spare(out)?;
            go_on(work, &Folder::open(out)?, options)
        }
        _ => {
            let (folder, temporary) = claim(&batch.identity.title, options, spare)?;
            carry_out(work, &folder, temporary, options)
        }
    }
}

fn go_on<W: BatchWork>(work: &W, folder: &Folder, options: &Options) -> Result<Batch> {
    let all = work.batch().jobs().len();
    let done = all - work.batch().pending(folder.path()).len();
    options.hooks.tell(Update::Note(&format!("going on: {done} of {all} {} are done", W::UNIT)));
    carry_out(work, folder, None, options)
}

fn carry_out<W: BatchWork>(
    work: &W,
    folder: &Folder,
    temporary: Option<Home>,
    options: &Options,
) -> Result<Batch> {
    let done = folder.fill(|path| options.hardware.install(|| work.run(path, &options.hooks)));
    let advised = |error: Error| match error.kind() {
        ErrorKind::Interrupted if temporary.is_some() => error,
        ErrorKind::Interrupted if !W::Kind::RESUMES => error.help(run_again(folder.path())),
        _ => resumable(error, folder.path()),
    };
    let outcome = done.map_err(advised)?;
    Ok(Batch::new(folder, temporary, outcome))
}

fn run_again(folder: &Path) -> String {
    format!(
        "to go on, run the same command with --out {}, without --force; what is done is kept",
        folder.display()
    )
}

/// Carries on the batch in `folder`, from what the folder holds.
pub(super) fn resume(folder: &Folder, options: &Options) -> Result<Batch> {
    let path = folder.path();
    if read_manifest(path)?["command"] == SeriesJobs::COMMAND {
        let backend = |run: &_| options.hardware.open_for(run);
        let work = EachSeries::stored(path, options.draws, backend)?.ok_or_else(|| {
            Error::input(format!("{} lacks the data of the series still to do", path.display()))
                .help(run_again(path))
        })?;
        return go_on(&work, folder, options);
    }
    let study = Manifest::<StudyJobs>::read(path)?;
    let refused = |what| Error::input(format!("{} is a study, {what}", path.display()));
    if options.draws.is_some() {
        return Err(refused("which keeps no draws to extend")
            .help("run the study again with a higher --draws, in another folder"));
    } else if !study.pending(path).is_empty() {
        return Err(refused("which needs its config to go on").help(run_again(path)));
    }
    Ok(Batch::new(folder, None, StudyJobs::conclude(&study, path)?))
}
