//! All that a fit finds.

mod estimates;
mod truth;

use serde::{Deserialize, Serialize};

pub use self::estimates::Interval;
pub(crate) use self::estimates::{
    Column, Constant, Curve, Density, Estimates, Kind, LEVELS, Prediction, Quantiles, Row,
    WEEKDAYS, qualified,
};
pub(crate) use self::truth::{TrueCurve, TrueValues};
use crate::base::warning::Warning;

#[derive(Clone, Debug)]
pub(crate) struct Outcome {
    pub estimates: Estimates,
    pub search: Search,
    /// `None` if the intervals are Laplace's.
    pub sampling: Option<Sampling>,
    /// From every step, reading the data included.
    pub warnings: Vec<Warning>,
    /// The content of `kernels.safetensors`.
    pub kernels: Vec<u8>,
}

/// How the MAP was found. `summary.json` and checkpoints hold it as it is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Search {
    pub level: usize,
    pub grid_points: usize,
    pub temperature: f64,
    pub log_posterior: f64,
    pub hyperparameters: Vec<Hyperparameters>,
    /// The priors in force, those that the product chose included.
    pub priors: Vec<PriorInForce>,
    pub stages: Vec<Stage>,
    pub work: Work,
    /// For each varying parameter that was also fitted as a constant.
    #[serde(default)]
    pub changes: Vec<Change>,
}

/// How far the data favour a varying parameter's curve over a constant.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Change {
    pub name: String,
    /// `None` without groups, and if the parameter was held constant in all groups at once.
    pub group: Option<String>,
    /// The log-evidence with the curve, less that with the parameter constant.
    pub log_bayes_factor: f64,
}

impl Change {
    /// A Bayes factor of 20, which Kass and Raftery (1995) call strong evidence.
    pub(crate) const STRONG: f64 = 3.0;

    pub(crate) fn is_shown(&self) -> bool {
        self.log_bayes_factor > Self::STRONG
    }
}

/// The Gaussian process of one state or varying parameter.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Hyperparameters {
    pub name: String,
    /// The scale that the process is on, such as `log`.
    pub scale: String,
    pub nu: f64,
    pub amplitude: f64,
    pub length_scale: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PriorInForce {
    pub name: String,
    pub prior: String,
    /// Whether the product chose it.
    pub automatic: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stage {
    pub name: String,
    pub stop: Stop,
    pub steps: usize,
}

/// Why a stage ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stop {
    Converged,
    /// It ended as it was meant to: after a fixed number of steps, or to hold a curve back.
    Finished,
    OutOfSteps,
    /// No step lowered the objective, though it is not at a minimum.
    Stalled,
}

/// Counts that show a slowdown without a clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Work {
    pub gradients: u64,
    pub factorisations: u64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Sampling {
    pub chains: usize,
    pub warmup: usize,
    /// Per chain.
    pub draws: usize,
    pub step: f64,
    /// The mean number a draw.
    pub leapfrogs: f64,
    pub acceptance: f64,
    #[serde(skip)]
    pub diagnostics: Diagnostics,
    /// A few of the worst-mixing quantities, the worst first.
    #[serde(skip)]
    pub traces: Vec<Trace>,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Diagnostics {
    pub max_rhat: f64,
    pub min_ess_bulk: f64,
    pub min_ess_tail: f64,
    /// After warm-up.
    pub divergences: u64,
    /// Over all chains, warm-up included.
    pub gradients: u64,
    /// For each name that is in doubt; for a curve, the worst over time.
    pub quantities: Vec<Mixing>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Mixing {
    pub name: String,
    pub rhat: f64,
    pub ess_bulk: f64,
    pub ess_tail: f64,
}

#[derive(Clone, Debug)]
pub(crate) struct Trace {
    /// Such as `beta at t = 3.5`.
    pub label: String,
    pub rhat: f64,
    /// Up to eight chains, each thinned to a few hundred draws.
    pub chains: Vec<Vec<f64>>,
    /// Draws per point of a chain.
    pub thinning: usize,
}
