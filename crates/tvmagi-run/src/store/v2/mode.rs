//! `map.jsonl` in version 2: the posterior that was built, its MAP, and how that was found.

use serde::{Deserialize, Serialize};

use super::run::{MaybeNumber, Prior};
use crate::store::v1::{
    Hyperparameters, Matern, Memory, PriorInForce, Stage, Transform, Warning, Work,
};

#[derive(Serialize, Deserialize)]
pub struct Map {
    pub mode: Mode,
    /// Ties `kernels.safetensors` to this MAP.
    pub kernels_crc32: u32,
}

#[derive(Serialize, Deserialize)]
pub struct Mode {
    pub design: Design,
    /// In the order of the posterior's `Layout`, which is therefore a part of this format.
    pub point: Vec<f64>,
    pub search: Search,
    pub warnings: Vec<Warning>,
}

#[derive(Serialize, Deserialize)]
pub struct Design {
    pub experiments: Vec<ExperimentDesign>,
    pub parameters: Vec<ParameterRole>,
    pub noise: Vec<Option<Belief>>,
    pub memory: Memory,
    pub jacobian: bool,
}

#[derive(Serialize, Deserialize)]
pub struct ExperimentDesign {
    pub grid: Grid,
    pub transforms: Vec<Transform>,
    pub starts: Vec<Belief>,
    pub ties: Ties,
}

#[derive(Serialize, Deserialize)]
pub struct Grid(pub Vec<f64>);

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Ties {
    Steps { rules: Vec<Rule>, slack: Vec<f64> },
    Processes(Vec<StateProcess>),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    Adams4,
    Adams3,
    Backward,
}

#[derive(Serialize, Deserialize)]
pub struct StateProcess {
    pub kernel: Matern,
    pub memory: Memory,
    pub mean: f64,
    pub temperature: f64,
    pub freedom: f64,
    pub slack: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct ParameterRole {
    pub transform: Transform,
    pub belief: Belief,
    pub spread: Belief,
    pub course: Course,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Course {
    Constant,
    Pointwise,
    Smooth(Matern),
    Curves { curves: Vec<Curve>, departure: Option<Process> },
}

#[derive(Serialize, Deserialize)]
pub struct Curve {
    pub knots: Knots,
    pub process: Process,
    pub amplitude: Belief,
    pub season: Option<Season>,
}

#[derive(Serialize, Deserialize)]
pub struct Knots {
    pub start: f64,
    pub step: f64,
    pub count: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Process {
    pub nu: f64,
    pub length_scale: f64,
    pub length: Belief,
}

#[derive(Serialize, Deserialize)]
pub struct Season {
    pub period: f64,
    pub harmonics: usize,
    pub amplitude: Belief,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Belief {
    Held,
    Flat,
    Gaussian { mean: f64, sd: f64 },
    Scale { log_scale: f64, count: f64 },
    Natural(Prior),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Search {
    pub level: usize,
    pub grid_points: usize,
    pub temperature: f64,
    pub log_posterior: f64,
    pub hyperparameters: Vec<Hyperparameters>,
    pub priors: Vec<PriorInForce>,
    pub stages: Vec<Stage>,
    pub work: Work,
    pub changes: Vec<EvidenceOfChange>,
}

#[derive(Serialize, Deserialize)]
pub struct EvidenceOfChange {
    pub name: String,
    pub group: Option<String>,
    pub log_bayes_factor: MaybeNumber,
}
