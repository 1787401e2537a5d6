//! `map.jsonl` in version 1: the posterior that was built, its MAP, and how that was found.

use serde::{Deserialize, Serialize};

use super::run::{Prior, Warning};

#[derive(Deserialize)]
pub struct Map {
    pub mode: Mode,
    pub kernels_crc32: u32,
}

#[derive(Deserialize)]
pub struct Mode {
    pub design: Design,
    /// Each state and then each curve over the whole grid; then one value for each parameter,
    /// which for a curve is its level; then each estimated `log σ`.
    pub point: Vec<f64>,
    pub search: Search,
    pub warnings: Vec<Warning>,
}

/// Kernels, means and beliefs are all on the unconstrained scale.
#[derive(Deserialize)]
pub struct Design {
    /// Ascending times. A jump of a step input appears twice.
    pub grid: Vec<f64>,
    /// Of the curves' factors.
    pub memory: Memory,
    pub states: Vec<StateProcess>,
    pub parameters: Vec<ParameterRole>,
    /// For each observation, the belief about `log σ` if that is an unknown.
    pub noise: Vec<Option<Belief>>,
    /// Whether the density has the factor `∏ (1 − β ∂f/∂x)`, over states and steps.
    pub jacobian: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Memory {
    Banded(usize),
    Exact,
}

#[derive(Deserialize)]
pub struct StateProcess {
    pub transform: Transform,
    pub kernel: Matern,
    pub memory: Memory,
    pub mean: f64,
    pub start: Belief,
    /// Divides the whole of the process's term.
    pub temperature: f64,
    /// Further divides the rows that ask the path to be smooth.
    pub freedom: f64,
    /// For each node, a variance added to that of the step that ends there. Empty adds none.
    pub slack: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transform {
    Identity,
    Above { lower: f64 },
    Below { upper: f64 },
    Between { lower: f64, upper: f64 },
}

#[derive(Serialize, Deserialize)]
pub struct Matern {
    pub nu: f64,
    pub amplitude: f64,
    pub length_scale: f64,
}

#[derive(Deserialize)]
pub struct ParameterRole {
    pub transform: Transform,
    /// About the constant, or about the level that the curve moves around.
    pub belief: Belief,
    pub course: Course,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Course {
    Constant,
    /// A value at each grid time, with no prior.
    Pointwise,
    Smooth(Matern),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Belief {
    /// It stays where the point puts it.
    Held,
    Flat,
    Gaussian {
        mean: f64,
        sd: f64,
    },
    /// The conjugate prior of a standard deviation, worth `count` measurements.
    Scale {
        log_scale: f64,
        count: f64,
    },
    /// About the natural value.
    Natural(Prior),
}

#[derive(Deserialize)]
pub struct Search {
    pub level: usize,
    pub grid_points: usize,
    pub temperature: f64,
    pub log_posterior: f64,
    pub hyperparameters: Vec<Hyperparameters>,
    pub priors: Vec<PriorInForce>,
    pub stages: Vec<Stage>,
    pub work: Work,
}

#[derive(Serialize, Deserialize)]
pub struct Hyperparameters {
    pub name: String,
    pub scale: String,
    pub nu: f64,
    pub amplitude: f64,
    pub length_scale: f64,
}

#[derive(Serialize, Deserialize)]
pub struct PriorInForce {
    pub name: String,
    pub prior: String,
    pub automatic: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Stage {
    pub name: String,
    pub stop: Stop,
    pub steps: usize,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    Converged,
    Finished,
    OutOfSteps,
    Stalled,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Work {
    pub gradients: u64,
    pub factorisations: u64,
}
