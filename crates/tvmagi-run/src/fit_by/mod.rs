//! `tvmagi fit --by`: one fit for each region, subject or other series of a table.

mod index;
mod work;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};
use tvmagi_graph::model::{Input, Interpolation};

pub(crate) use self::index::STATUS_TABLE;
pub(crate) use self::work::EachSeries;
use crate::Result;
use crate::batch::coarse_curves::CoarseCurves;
use crate::batch::{BatchKind, Conclusion, Manifest};
use crate::outcome::{Kind, Outcome};
use crate::output::FileNames;
use crate::problem::Problem;
use crate::store::Checkpoint;

const FOLDER: &str = "series";

/// A job is one series.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SeriesJobs {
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

impl BatchKind for SeriesJobs {
    const COMMAND: &str = "fit --by";
    const REFUSES_FINISHED: bool = true;
    const RESUMES: bool = true;
    type Record = Status;

    fn job_count(&self) -> usize {
        self.series.len()
    }

    /// Every shard names all the series, so that each gives one of them the same folder.
    fn run_folders(&self) -> Vec<PathBuf> {
        let mut names = FileNames::default();
        self.series.iter().map(|name| format!("{FOLDER}/{}", names.unique(name)).into()).collect()
    }

    fn conclude(batch: &Manifest<Self>, folder: &Path) -> Result<Conclusion> {
        let conclusion = index::conclude(batch, folder)?;
        Checkpoint::of(folder).discard_series();
        Ok(conclusion)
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
