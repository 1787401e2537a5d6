//! What a study is, and what it keeps of each replicate. Study folders store these.

use serde::{Deserialize, Serialize};

use super::{StudyMethod, Sweep};
use crate::batch::coarse_curves::CoarseCurves;

/// A job is one replicate under one setting, with every method.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StudyJobs {
    pub methods: Vec<StudyMethod>,
    pub sweeps: Vec<Sweep>,
    /// Each replicate's name.
    pub replicates: Vec<String>,
}

impl StudyJobs {
    /// The job's setting and replicate.
    pub(super) fn place(&self, job: usize) -> (usize, usize) {
        (job / self.replicates.len(), job % self.replicates.len())
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Replicate {
    /// Of the noise, if it is simulated, and of the fits.
    pub seed: u64,
    /// `None` if the replicate's data could not be used.
    pub truth: Option<Scorable>,
    /// One for each method so far, in the study's order.
    pub fits: Vec<FitRecord>,
}

/// What the methods aim at: those of the model's names that have true values.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Scorable {
    /// The parameters, with the spreads of pooled ones, and then the definitions.
    pub parameters: Vec<String>,
    pub states: Vec<String>,
    #[serde(rename = "sketch")]
    pub curves: CoarseCurves,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FitRecord {
    Done(Scored),
    Failed(String),
    NotApplicable(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Scored {
    pub scores: Vec<Score>,
    pub warnings: Vec<String>,
    /// The point estimates, and the trajectory reconstructed from them.
    #[serde(rename = "sketch")]
    pub curves: CoarseCurves,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Score {
    pub quantity: String,
    pub metric: Metric,
    /// `None` if it is not finite, as when the estimates cannot be integrated.
    pub value: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Metric {
    Rmse,
    MeanRmse,
    TrajectoryRmse,
    Coverage,
    Seconds,
    Width,
    MaxRhat,
    MinEssBulk,
    Divergences,
    Warnings,
}

/// The quantity of the scores that are about a fit as a whole.
pub(super) const WHOLE_FIT: &str = "fit";

impl Metric {
    /// Whether `metrics.csv` has it. The others are in `replicates.csv` alone.
    pub(super) fn is_the_papers(self) -> bool {
        self <= Metric::Seconds
    }

    pub(super) fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().to_owned()
    }
}

impl Score {
    pub(super) fn new(quantity: &str, metric: Metric, value: f64) -> Self {
        Self { quantity: quantity.to_owned(), metric, value: value.is_finite().then_some(value) }
    }
}

impl Scored {
    pub(super) fn score(&self, quantity: &str, metric: Metric) -> Option<&Score> {
        self.scores.iter().find(|score| score.metric == metric && score.quantity == quantity)
    }
}
