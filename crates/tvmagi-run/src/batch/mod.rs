//! Many independent fits in one folder, which can be stopped, carried on, split and joined.
//!
//! `batch.json` says what the work is, and each job leaves `records/JOB.json`. The tables and
//! the report are made from these alone, so they do not depend on where or when a job ran.

pub(crate) mod coarse_curves;
mod shard;
mod work;
mod workers;

use std::fs;
use std::path::{Path, PathBuf};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub use self::shard::Shard;
pub(crate) use self::work::BatchWork;
pub(crate) use self::work::first_usable;
pub(crate) use self::workers::{attempt, run_jobs, workers_on};
use crate::base::files::{create_folder, write_atomically};
use crate::output::page::Page;
use crate::output::{SUMMARY, run_products};
use crate::{Error, Result};

pub(crate) const MANIFEST: &str = "batch.json";
const RECORDS: &str = "records";
const FORMAT_VERSION: u64 = 1;

/// What a batch's results depend on, whatever its kind. Two folders hold parts of the same work
/// only if their manifests differ in nothing but the shard.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Identity {
    /// Of the program, as its results may change from one to the next.
    pub version: String,
    /// The config's name, for headings.
    pub title: String,
    /// A checksum of the config's text.
    pub config: u32,
    pub seed: u64,
    pub overrides: Vec<String>,
    pub chains: Option<usize>,
    pub draws: Option<usize>,
    /// A checksum of the table; `None` if the data are simulated.
    pub data: Option<u32>,
    /// The column whose values tell the table's series apart.
    pub by: Option<String>,
    pub sampled: bool,
}

/// The content of `batch.json`. `P` holds what is particular to one kind of batch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Manifest<P> {
    format_version: u64,
    pub shard: Shard,
    #[serde(flatten)]
    pub identity: Identity,
    #[serde(flatten)]
    pub kind: P,
}

/// One kind of batch.
pub(crate) trait BatchKind: Serialize + DeserializeOwned {
    /// The command that runs it.
    const COMMAND: &str;
    /// Whether a finished folder is refused, as that of a single fit is.
    const REFUSES_FINISHED: bool = false;
    /// Whether its folder holds all that `tvmagi resume` needs.
    const RESUMES: bool = false;
    type Record: Serialize + DeserializeOwned;

    fn job_count(&self) -> usize;

    fn is_complete(&self, _: &Self::Record) -> bool {
        true
    }

    /// For each job, the folder within the batch's that holds a fit of its own, if any do.
    fn run_folders(&self) -> Vec<PathBuf> {
        Vec::new()
    }

    /// Writes the tables and the report of the jobs that `folder` holds.
    fn conclude(batch: &Manifest<Self>, folder: &Path) -> Result<BatchOutcome>;
}

/// What the terminal says of a finished batch.
#[derive(Clone, Debug)]
pub(crate) struct BatchOutcome {
    pub summary: String,
    pub warnings: Vec<String>,
    /// Set if the command should fail, though its results are written.
    pub failure: Option<Error>,
    /// The name of each fit that has a folder of its own, and that folder within the batch's.
    pub runs: Vec<(String, PathBuf)>,
}

impl<P: BatchKind> Manifest<P> {
    pub(crate) fn new(identity: Identity, kind: P, shard: Shard) -> Self {
        Self { format_version: FORMAT_VERSION, shard, identity, kind }
    }

    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let manifest = read_manifest(folder)?;
        if manifest["command"] != P::COMMAND {
            let (folder, command) = (folder.display(), P::COMMAND);
            return Err(Error::input(format!("{folder} was not written by `tvmagi {command}`")));
        }
        serde_json::from_value(manifest).map_err(|cause| damaged(folder, cause))
    }

    /// Whether `folder` holds this same batch, to be carried on. Any other batch is an error.
    pub(crate) fn can_go_on_in(&self, folder: &Path) -> Result<bool> {
        if !folder.join(MANIFEST).exists() {
            return Ok(false);
        }
        let help = "choose another folder with --out, or replace the results in it with --force";
        let found = Self::read(folder).map_err(|error| error.help(help))?;
        let shards = || format!("its shard ({} against {})", found.shard, self.shard);
        match found.difference(self).or_else(|| (found.shard != self.shard).then(shards)) {
            None => Ok(!(P::REFUSES_FINISHED && folder.join(SUMMARY).exists())),
            Some(difference) => Err(Error::input(format!(
                "{} holds a different `tvmagi {}`: it differs in {difference}",
                folder.display(),
                P::COMMAND
            ))
            .help(match P::RESUMES && !folder.join(SUMMARY).exists() {
                true => {
                    format!("carry that on with `tvmagi resume {}`, or {help}", folder.display())
                }
                false => help.to_owned(),
            })),
        }
    }

    /// The first thing but the shard in which the two differ, in words.
    pub(crate) fn difference(&self, other: &Self) -> Option<String> {
        let (ours, theirs) = (json!(self), json!(other));
        let differs = |(key, value): &(&String, &Value)| *key != "shard" && theirs[*key] != **value;
        let (key, value) = ours.as_object()?.iter().find(differs)?;
        let values = format!("{value} against {}", theirs[key]);
        let is_telling = values.len() <= 100 && key != "config" && key != "data";
        let what = match &**key {
            "by" => "--by column",
            "sampled" => "sampling",
            "title" => "config's name",
            key => key,
        };
        Some(if is_telling { format!("its {what} ({values})") } else { format!("its {what}") })
    }

    pub(crate) fn begin(&self, folder: &Path) -> Result<()> {
        let mut manifest = json!(self);
        manifest["command"] = P::COMMAND.into();
        write_atomically(&folder.join(MANIFEST), format!("{manifest:#}\n").as_bytes())?;
        create_folder(&folder.join(RECORDS))
    }

    /// This shard's jobs.
    pub(crate) fn jobs(&self) -> Vec<usize> {
        self.shard.jobs(self.kind.job_count())
    }

    /// Those of this shard's jobs that are still to do.
    pub(crate) fn pending(&self, folder: &Path) -> Vec<usize> {
        let is_done = |job| self.record(folder, job).is_some_and(|r| self.kind.is_complete(&r));
        self.jobs().into_iter().filter(|&job| !is_done(job)).collect()
    }

    /// A record that a power cut damaged counts as missing, so its job is done again.
    pub(crate) fn record(&self, folder: &Path, job: usize) -> Option<P::Record> {
        serde_json::from_slice(&fs::read(folder.join(record_file(job))).ok()?).ok()
    }

    /// The record of each of this shard's jobs.
    pub(crate) fn records(&self, folder: &Path) -> Result<Vec<(usize, P::Record)>> {
        let read = |job| {
            let lost = format!("cannot read {}", folder.join(record_file(job)).display());
            let lost = || Error::failed(lost).help("run the same command again");
            Ok((job, self.record(folder, job).ok_or_else(lost)?))
        };
        self.jobs().into_iter().map(read).collect()
    }

    pub(crate) fn save(&self, folder: &Path, job: usize, record: &P::Record) -> Result<()> {
        let path = folder.join(record_file(job));
        let text = serde_json::to_vec(record).map_err(|cause| Error::writing(&path, cause))?;
        write_atomically(&path, &text)
    }

    /// Makes these jobs pending again, and the folder unfinished.
    pub(crate) fn reopen(folder: &Path, jobs: impl Iterator<Item = usize>) -> Result<()> {
        for file in [PathBuf::from(SUMMARY)].into_iter().chain(jobs.map(record_file)) {
            let path = folder.join(file);
            if path.exists() {
                fs::remove_file(&path).map_err(|cause| Error::writing(&path, cause))?;
            }
        }
        Ok(())
    }

    /// Writes the report, and last `summary.json`, which marks the folder as finished.
    pub(crate) fn finish(&self, folder: &Path, page: &Page, tally: Tally) -> Result<()> {
        let summary = json!({
            "format_version": FORMAT_VERSION,
            "command": P::COMMAND,
            "shard": self.shard,
            "fits": tally.fits,
            "failed": tally.failed,
            "plots": page.write(folder)?,
        });
        write_atomically(&folder.join(SUMMARY), format!("{summary:#}\n").as_bytes())
    }

    /// For a heading: which shard this is, if it is not the whole.
    pub(crate) fn scope(&self) -> String {
        if self.shard == Shard::WHOLE { String::new() } else { format!(", shard {}", self.shard) }
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub fits: usize,
    pub failed: usize,
}

/// `batch.json`, if this version can read it.
pub(crate) fn read_manifest(folder: &Path) -> Result<Value> {
    let path = folder.join(MANIFEST);
    let text = fs::read(&path).map_err(|cause| {
        Error::input(format!("cannot read {}: {cause}", path.display()))
            .help("give the folders that `tvmagi study` or `tvmagi fit --by` wrote")
    })?;
    let manifest: Value = serde_json::from_slice(&text).map_err(|cause| damaged(folder, cause))?;
    match manifest["format_version"].as_u64() {
        Some(..=FORMAT_VERSION) => Ok(manifest),
        Some(newer) => Err(Error::newer(&path, newer)),
        None => Err(damaged(folder, "it has no format version")),
    }
}

fn damaged(folder: &Path, cause: impl std::fmt::Display) -> Error {
    Error::input(format!("{} is damaged: {cause}", folder.join(MANIFEST).display()))
        .help("run the command that wrote it again, with --force")
}

pub(crate) fn record_file(job: usize) -> PathBuf {
    Path::new(RECORDS).join(format!("{job}.json"))
}

/// The files of the fit in `run`, which is within `folder`, relative to `folder`.
pub(crate) fn run_files(folder: &Path, run: &Path) -> Vec<PathBuf> {
    run_products(&folder.join(run)).iter().map(|file| run.join(file)).collect()
}

/// The records that `folder` holds, relative to it.
pub(crate) fn record_files(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let entries = fs::read_dir(folder.join(RECORDS)).into_iter().flatten().flatten();
    let job = |entry: fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".json")?.parse().ok();
    entries.filter_map(job).map(record_file)
}
