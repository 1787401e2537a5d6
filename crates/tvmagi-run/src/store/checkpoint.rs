//! A run's `checkpoint/` folder.
//!
//! The problem is stored first, then the MAP, then the sampler's state again and again. Each can
//! be computed anew from those before it, to the same bits, so only the first must not be lost.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tvmagi_graph::kernel::KernelStore;

use super::checksummed::{self, Flush, Stored};
use super::convert::{Convert, both_ways};
use super::spool::Spool;
use super::{v1, v2};
use crate::base::files::{create_folder, write_atomically};
use crate::base::warning::{Concern, Warning};
use crate::hmc::State;
use crate::problem::Problem;
use crate::problem::settings::Backend;
use crate::stages::Mode;
use crate::{Error, Result};

const FOLDER: &str = "checkpoint";
const RUN: &str = "run.jsonl";
const SERIES: &str = "series.jsonl";
const TRUTH: &str = "truth.jsonl";
const MODE: &str = "map.jsonl";
const KERNELS: &str = "kernels.safetensors";
const NEWEST: &str = "sampler.jsonl";
const PREVIOUS: &str = "sampler-previous.jsonl";
const SPOOL: &str = "draws.bin";

/// What a run was asked to do.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub problem: Problem,
    pub sample: bool,
    pub cpu_backend: CpuBackend,
}

/// The backend that a run goes on with on the CPU. Another one would give other draws.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CpuBackend {
    Fused,
    Graph,
    Backprop,
}

both_ways!(enum v2::CpuBackend = CpuBackend { Fused, Graph, Backprop });

impl Run {
    pub(crate) fn new(problem: Problem, sample: bool, backend: &Backend) -> Self {
        let cpu_backend = match backend {
            Backend::Graph(device) if device.is_cpu() => CpuBackend::Graph,
            Backend::Backprop(device) if device.is_cpu() => CpuBackend::Backprop,
            _ => CpuBackend::Fused,
        };
        Self { problem, sample, cpu_backend }
    }

    /// Whether the two differ in nothing but how long they sample.
    pub(crate) fn has_problem_of(&self, other: &Self) -> bool {
        let (ours, mut theirs) = (self.stored().problem, other.stored().problem);
        theirs.settings.sampler.draws = ours.settings.sampler.draws;
        serde_json::json!(ours) == serde_json::json!(theirs)
    }

    fn stored(&self) -> v2::Run {
        let Self { problem, sample, cpu_backend } = self.clone();
        v2::Run { problem: v2::Problem::of(problem), sample, cpu_backend: cpu_backend.convert() }
    }

    fn restore(stored: v2::Run, path: &Path) -> Result<Self> {
        let v2::Run { problem, sample, cpu_backend } = stored;
        let problem = problem.restore().map_err(|fault| {
            Error::input(format!("the model in {} is not valid: {}", path.display(), fault.message))
                .help("resume it with the tvmagi that began it, or run the fit again with --force")
        })?;
        Ok(Self { problem, sample, cpu_backend: cpu_backend.convert() })
    }
}

/// How far sampling has got.
pub(crate) struct SamplerProgress {
    pub sampler: State,
    /// The draws a chain at which this round ends. `None` in the first.
    pub goal: Option<usize>,
    /// Ties the state to one MAP.
    pub log_posterior: f64,
}

both_ways!(struct v2::Progress = SamplerProgress { sampler, goal, log_posterior });

pub(crate) struct Checkpoint(PathBuf);

impl Checkpoint {
    /// That of the run in `folder`.
    pub(crate) fn of(folder: &Path) -> Self {
        Self(folder.join(FOLDER))
    }

    /// All that it may hold, from the run's folder.
    pub(crate) fn files() -> impl Iterator<Item = PathBuf> {
        [RUN, SERIES, TRUTH, MODE, KERNELS, NEWEST, PREVIOUS, SPOOL]
            .into_iter()
            .map(|name| Path::new(FOLDER).join(name))
    }

    pub(crate) fn save_run(&self, run: &Run) -> Result<()> {
        create_folder(&self.0)?;
        checksummed::write(&self.0.join(RUN), &run.stored(), Flush::ToDisk)
    }

    pub(crate) fn exists(&self) -> bool {
        self.0.join(RUN).exists()
    }

    pub(crate) fn run(&self) -> Result<Run> {
        let path = self.0.join(RUN);
        match checksummed::read::<v1::Run, _>(&path)? {
            Stored::Whole(run) => Run::restore(run, &path),
            Stored::Missing => Err(Error::input(format!(
                "there is no checkpoint to resume: {} is missing",
                path.display()
            ))
            .help("give the folder that `tvmagi fit` wrote, or run the fit again with --force")),
            Stored::Damaged => Err(Error::input(format!(
                "{} is damaged, and holds the only copy of the model and the data",
                path.display()
            ))
            .help("restore it from a backup, or run the fit again with --force")),
        }
    }

    /// Keeps the runs of a `fit --by`, each with its job, so that it can go on without its files.
    pub(crate) fn save_series(&self, runs: &BTreeMap<usize, Run>) -> Result<()> {
        create_folder(&self.0)?;
        let runs: BTreeMap<_, _> = runs.iter().map(|(job, run)| (job, run.stored())).collect();
        checksummed::write(&self.0.join(SERIES), &runs, Flush::ToDisk)
    }

    /// Empty if they are missing or damaged.
    pub(crate) fn series(&self) -> Result<BTreeMap<usize, Run>> {
        let path = self.0.join(SERIES);
        let runs: BTreeMap<usize, v2::Run> = match checksummed::read_unchanged(&path)? {
            Stored::Whole(runs) => runs,
            Stored::Missing | Stored::Damaged => BTreeMap::new(),
        };
        runs.into_iter().map(|(job, run)| Ok((job, Run::restore(run, &path)?))).collect()
    }

    /// Once every series has a checkpoint of its own.
    pub(crate) fn discard_series(&self) {
        self.remove(&[SERIES]);
        let _ = fs::remove_dir(&self.0);
    }

    /// Keeps for the report what simulated data were made from. The fit does not look at it.
    pub(crate) fn save_truth(&self, truth: &impl Serialize) -> Result<()> {
        create_folder(&self.0)?;
        checksummed::write(&self.0.join(TRUTH), truth, Flush::ToSystem)
    }

    pub(crate) fn truth<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        Ok(match checksummed::read_unchanged(&self.0.join(TRUTH))? {
            Stored::Whole(truth) => Some(truth),
            Stored::Missing | Stored::Damaged => None,
        })
    }

    /// Removes what was computed for an earlier run.
    pub(crate) fn clear_results(&self) {
        self.remove(&[NEWEST, PREVIOUS, SPOOL, MODE, KERNELS]);
    }

    /// A fit that failed so early has no work to keep, and should leave its folder as it found it.
    pub(crate) fn discard_unless_it_has_a_mode(&self) {
        if !self.0.join(MODE).exists() {
            self.remove(&[RUN, TRUTH, KERNELS]);
            let _ = fs::remove_dir(&self.0);
        }
    }

    fn remove(&self, names: &[&str]) {
        for name in names {
            let _ = fs::remove_file(self.0.join(name));
        }
    }

    pub(crate) fn save_mode(&self, mode: &Mode) -> Result<()> {
        let kernels = mode.posterior.kernels().to_bytes();
        write_atomically(&self.0.join(KERNELS), &kernels)?;
        let stored =
            v2::Map { mode: mode.save().convert(), kernels_crc32: crc32fast::hash(&kernels) };
        checksummed::write(&self.0.join(MODE), &stored, Flush::ToSystem)
    }

    pub(crate) fn mode(
        &self,
        problem: &Problem,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<Mode>> {
        let stored: v2::Map = match checksummed::read::<v1::Map, _>(&self.0.join(MODE))? {
            Stored::Whole(stored) => stored,
            Stored::Missing => return Ok(None),
            Stored::Damaged => {
                warnings.push(self.damaged(MODE, "the MAP was found again"));
                return Ok(None);
            }
        };
        let bytes = fs::read(self.0.join(KERNELS))
            .ok()
            .filter(|bytes| crc32fast::hash(bytes) == stored.kernels_crc32);
        let kernels = bytes.and_then(|bytes| KernelStore::from_bytes(&bytes).ok());
        let mode = Mode::restore(
            problem,
            stored.mode.convert(),
            kernels.as_ref().unwrap_or(&KernelStore::default()),
        )?;
        if kernels.is_none() {
            warnings.push(self.damaged(KERNELS, "the kernels were computed again"));
            self.save_mode(&mode)?;
        }
        Ok(Some(mode))
    }

    pub(crate) fn spool(&self) -> PathBuf {
        self.0.join(SPOOL)
    }

    /// The state that it replaces becomes the previous one.
    pub(crate) fn save_progress(&self, progress: SamplerProgress, flush: Flush) -> Result<()> {
        let (newest, previous) = (self.0.join(NEWEST), self.0.join(PREVIOUS));
        if newest.exists() {
            fs::rename(&newest, &previous).map_err(|cause| Error::writing(&previous, cause))?;
        }
        let stored: v2::Progress = progress.convert();
        checksummed::write(&newest, &stored, flush)
    }

    fn read_progress(&self, name: &str) -> Result<Stored<SamplerProgress>> {
        Ok(match checksummed::read::<v1::Progress, v2::Progress>(&self.0.join(name))? {
            Stored::Whole(stored) => Stored::Whole(stored.convert()),
            Stored::Missing => Stored::Missing,
            Stored::Damaged => Stored::Damaged,
        })
    }

    /// The latest state that is whole.
    pub(crate) fn sampler(&self) -> Result<Option<State>> {
        for name in [NEWEST, PREVIOUS] {
            if let Stored::Whole(progress) = self.read_progress(name)? {
                return Ok(Some(progress.sampler));
            }
        }
        Ok(None)
    }

    /// The latest state that is whole, `fits`, and has all its draws in `spool`, which is then cut
    /// back to them.
    pub(crate) fn progress(
        &self,
        spool: &mut Spool,
        fits: impl Fn(&SamplerProgress) -> bool,
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<SamplerProgress>> {
        let (mut found, mut faults) = (None, Vec::new());
        for name in [NEWEST, PREVIOUS] {
            match self.read_progress(name)? {
                Stored::Missing => continue,
                Stored::Whole(progress) if fits(&progress) => {
                    if spool.recover(progress.sampler.draws())? {
                        found = Some(progress);
                        break;
                    }
                    faults.push(SPOOL);
                }
                Stored::Whole(_) | Stored::Damaged => faults.push(name),
            }
            // Left in place, it would push the good one out.
            fs::remove_file(self.0.join(name)).map_err(|cause| Error::writing(&self.0, cause))?;
        }
        if found.is_none() {
            spool.recover(0)?;
        }
        faults.dedup();
        let cure = if found.is_some() {
            "the run went on from the previous checkpoint"
        } else {
            "sampling began again"
        };
        warnings.extend(faults.into_iter().map(|name| self.damaged(name, cure)));
        Ok(found)
    }

    fn damaged(&self, name: &str, cure: &str) -> Warning {
        let path = self.0.join(name);
        let message =
            format!("{} was damaged, so {cure}; the results are not affected", path.display());
        Warning::new(Concern::Checkpoint, message)
    }
}
