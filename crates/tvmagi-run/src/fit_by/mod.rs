//! `tvmagi fit --by`: one fit for each region, subject or other series of a table.

mod index;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tvmagi_graph::model::{Input, Interpolation};

pub(crate) use self::index::STATUS_TABLE;
use crate::Result;
use crate::base::observer::Observer;
use crate::batch::coarse_curves::CoarseCurves;
use crate::batch::{Batch, Conclusion, Identity, Plan, Shard, Work, attempt, first_usable};
use crate::config::Config;
use crate::data::{Table, assemble};
use crate::outcome::{Kind, Outcome};
use crate::output::{Existing, FileNames, Folder, run_products, write_run};
use crate::problem::Problem;
use crate::problem::settings::Backend;
use crate::run::{self, Request};

const FOLDER: &str = "series";

/// A job is one series.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Groups {
    /// Their names, in the table's order.
    series: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Done(Fitted),
    Failed(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fitted {
    warnings: Vec<String>,
    max_rhat: Option<f64>,
    min_ess_bulk: Option<f64>,
    /// The mean of each parameter and definition.
    #[serde(rename = "sketch")]
    curves: CoarseCurves,
}

impl Plan for Groups {
    const COMMAND: &str = "fit --by";
    const REFUSES_FINISHED: bool = true;
    type Record = Status;

    fn job_count(&self) -> usize {
        self.series.len()
    }

    /// Every shard names all the series, so that each gives one of them the same folder.
    fn run_folders(&self) -> Vec<PathBuf> {
        let mut names = FileNames::default();
        self.series.iter().map(|name| format!("{FOLDER}/{}", names.unique(name)).into()).collect()
    }

    fn conclude(batch: &Batch<Self>, folder: &Path) -> Result<Conclusion> {
        index::conclude(batch, folder)
    }
}

pub(crate) struct EachSeries {
    batch: Batch<Groups>,
    config: Config,
    tables: Vec<Table>,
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
        first_usable(&tables, |table| assemble(&config, table))?;
        let batch = Batch::new(identity, Groups { series }, shard);
        Ok(Self { folders: batch.plan.run_folders(), batch, config, tables, backend })
    }

    fn fit(
        &self,
        job: usize,
        folder: &Path,
        observer: &dyn Observer,
    ) -> Result<(Problem, Outcome)> {
        let (mut problem, _) = assemble(&self.config, &self.tables[job])?;
        problem.title = format!("{}, {}", problem.title, self.batch.plan.series[job]);
        let (backend, sample) = (self.backend.clone(), self.batch.identity.sampled);
        let outcome =
            run::fit(&problem, &Request { backend, sample, folder: Some(folder) }, observer);
        Ok((problem, outcome.map_err(|error| self.config.locate(error))?))
    }
}

impl Work for EachSeries {
    type Plan = Groups;
    const UNIT: &str = "series";

    fn batch(&self) -> &Batch<Groups> {
        &self.batch
    }

    fn run_job(&self, folder: &Path, job: usize, observer: &dyn Observer) -> Result<()> {
        let own =
            Folder::create(&folder.join(&self.folders[job]), Existing::Replace, run_products)?;
        let status = own.fill(|own| match attempt(|| self.fit(job, own, observer))? {
            Err(error) => Ok(Status::Failed(error)),
            Ok((problem, outcome)) => {
                write_run(own, &problem, &outcome, None)?;
                Ok(Status::Done(Fitted::new(&problem, &outcome)))
            }
        })?;
        self.batch.save(folder, job, &status)
    }
}

impl Fitted {
    fn new(problem: &Problem, outcome: &Outcome) -> Self {
        let (estimates, mut curves) = (&outcome.estimates, CoarseCurves::new(problem));
        let times = curves.times();
        for curve in estimates.curves.iter().filter(|curve| curve.kind != Kind::State) {
            let means = Input {
                times: estimates.times.clone(),
                values: curve.values.iter().map(|value| value.mean).collect(),
                interpolation: Interpolation::Linear,
            };
            curves.add(&curve.name, times.iter().map(|&time| means.at(time)));
        }
        for constant in estimates.constants.iter().filter(|constant| constant.kind != Kind::Noise) {
            curves.add(&constant.name, [constant.value.mean; 2]);
        }
        let found = outcome.sampling.as_ref().map(|sampling| &sampling.diagnostics);
        Self {
            warnings: outcome.warnings.iter().map(|warning| warning.message.clone()).collect(),
            max_rhat: found.map(|found| found.max_rhat),
            min_ess_bulk: found.map(|found| found.min_ess_bulk),
            curves,
        }
    }
}
