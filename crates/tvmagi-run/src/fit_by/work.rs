//! Fitting each series, from a table or from what a stopped batch stored.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::record::{Fitted, SeriesJobs, Status};
use crate::Result;
use crate::base::observer::Observer;
use crate::batch::{BatchKind, BatchWork, Identity, Manifest, Shard, attempt, first_usable};
use crate::config::Config;
use crate::data::{Table, assemble};
use crate::output::{Existing, Folder, run_products, write_run};
use crate::problem::settings::Backend;
use crate::run::{self, DrawsWanted, Request, check_disk};
use crate::store::{Checkpoint, Run};

pub(crate) struct EachSeries {
    batch: Manifest<SeriesJobs>,
    /// By job. Every pending job is in one of these two.
    runs: BTreeMap<usize, Run>,
    unreadable: Vec<(usize, String)>,
    /// For pointing errors at their place. A batch that is resumed has none.
    config: Option<Config>,
    folders: Vec<PathBuf>,
    backend: Backend,
}

impl EachSeries {
    /// If no series can be read, the fault is the input's, and is the error.
    pub(crate) fn new(
        config: Config,
        identity: Identity,
        series: Vec<(String, Table)>,
        shard: Shard,
        backend: Backend,
    ) -> Result<Self> {
        let (series, tables): (_, Vec<Table>) = series.into_iter().unzip();
        let (first, _) = first_usable(&tables, |table| assemble(&config, table))?;
        if identity.sampled {
            DrawsWanted::at_least(&first).check_count()?;
        }
        let batch = Manifest::new(identity, SeriesJobs { series }, shard);
        let (mut runs, mut unreadable) = (BTreeMap::new(), Vec::new());
        for job in batch.jobs() {
            match attempt(|| assemble(&config, &tables[job]))? {
                Err(error) => unreadable.push((job, error)),
                Ok((mut problem, _)) => {
                    problem.title = format!("{}, {}", problem.title, batch.kind.series[job]);
                    runs.insert(job, Run::new(problem, batch.identity.sampled, &backend));
                }
            }
        }
        let folders = batch.kind.run_folders();
        Ok(Self { batch, runs, unreadable, config: Some(config), folders, backend })
    }

    /// The batch in `folder`, or `None` if that lacks the data of a series that is still to do.
    /// With `draws`, every series that has not failed is to reach that many.
    pub(crate) fn stored(
        folder: &Path,
        draws: Option<usize>,
        backend: impl Fn(&Run) -> Result<Backend>,
    ) -> Result<Option<Self>> {
        let mut batch = Manifest::<SeriesJobs>::read(folder)?;
        let (folders, mut stored) = (batch.kind.run_folders(), Checkpoint::of(folder).series()?);
        let mut runs = BTreeMap::new();
        for job in batch.jobs() {
            let own = Checkpoint::of(&folder.join(&folders[job]));
            match (batch.record(folder, job), stored.remove(&job)) {
                (Some(Status::Failed(_)), _) => continue,
                (Some(Status::Done(_)), _) if draws.is_none() => continue,
                (_, Some(run)) => runs.insert(job, run),
                (None, None) if !own.exists() => return Ok(None),
                (_, None) => runs.insert(job, own.run()?),
            };
        }
        let backend = runs.values().next().map_or(Ok(Backend::Fused), backend)?;
        if let Some(draws) = draws {
            for (&job, run) in &mut runs {
                run::extend(&folder.join(&folders[job]), run, draws)?;
            }
            check_room(&runs, folder)?;
            (batch.identity.sampled, batch.identity.draws) = (true, Some(draws));
            // First, so that a batch that is stopped among these steps goes on to the new goal.
            Checkpoint::of(folder).save_series(&runs)?;
            Manifest::<SeriesJobs>::reopen(folder, runs.keys().copied())?;
        }
        Ok(Some(Self { batch, runs, unreadable: Vec::new(), config: None, folders, backend }))
    }

    /// Fits `run` in `own`, from the checkpoint there if it `goes_on`.
    fn fit(&self, run: &Run, own: &Path, goes_on: bool, observer: &dyn Observer) -> Result<Status> {
        let backend = self.backend.clone();
        let found = attempt(|| {
            let found = if goes_on {
                Checkpoint::of(own).save_run(run)?;
                run::resume(own, run, backend, observer)
            } else {
                let request = Request { backend, sample: run.sample, folder: Some(own) };
                run::fit(&run.problem, &request, observer)
            };
            found.map_err(|error| self.config.iter().fold(error, |error, c| c.locate(error)))
        });
        Ok(match found? {
            Err(error) => Status::Failed(error),
            Ok(outcome) => {
                write_run(own, &run.problem, &outcome, None)?;
                Status::Done(Fitted::new(&run.problem, &outcome))
            }
        })
    }
}

/// For the draws of all the `runs`, of which each is kept twice.
fn check_room<'r>(runs: impl IntoIterator<Item = (&'r usize, &'r Run)>, at: &Path) -> Result<()> {
    let sampled = runs.into_iter().filter(|(_, run)| run.sample);
    check_disk(sampled.map(|(_, run)| 2.0 * DrawsWanted::at_least(&run.problem).bytes()).sum(), at)
}

impl BatchWork for EachSeries {
    type Kind = SeriesJobs;
    const UNIT: &str = "series";

    fn batch(&self) -> &Manifest<SeriesJobs> {
        &self.batch
    }

    fn backend(&self) -> &Backend {
        &self.backend
    }

    fn begin(&self, folder: &Path) -> Result<()> {
        let is_new = |(job, _): &(&usize, _)| !folder.join(&self.folders[**job]).exists();
        check_room(self.runs.iter().filter(is_new), folder)?;
        self.batch.begin(folder)?;
        for (job, error) in &self.unreadable {
            self.batch.save(folder, *job, &Status::Failed(error.clone()))?;
        }
        Checkpoint::of(folder).save_series(&self.runs)
    }

    fn run_job(&self, folder: &Path, job: usize, observer: &dyn Observer) -> Result<()> {
        let (path, wanted) = (folder.join(&self.folders[job]), &self.runs[&job]);
        let begun = Checkpoint::of(&path).run().ok().filter(|begun| begun.has_problem_of(wanted));
        let status = match &begun {
            Some(begun) => {
                // The series may have been extended by itself.
                let length = |run: &&Run| (run.sample, run.problem.settings.sampler.draws);
                let longer = std::cmp::max_by_key(begun, wanted, length);
                Folder::open(&path)?.fill(|own| self.fit(longer, own, true, observer))?
            }
            None => Folder::create(&path, Existing::Replace, run_products)?
                .fill(|own| self.fit(wanted, own, false, observer))?,
        };
        self.batch.save(folder, job, &status)
    }
}
