//! `run.jsonl` in version 1: the model, the data and the settings.

use chrono::NaiveDateTime;
use serde::{Deserialize, Serialize};

use crate::base::warning::Concern;

#[derive(Deserialize)]
pub struct Run {
    pub problem: Problem,
    pub sample: bool,
    pub graph_on_cpu: bool,
}

#[derive(Deserialize)]
pub struct Problem {
    pub title: String,
    pub model: Model,
    pub data: Data,
    pub calendar: Option<Calendar>,
    pub settings: Settings,
    pub warnings: Vec<Warning>,
}

#[derive(Deserialize)]
pub struct Model {
    pub constants: Vec<(String, f64)>,
    pub states: Vec<State>,
    pub parameters: Vec<Parameter>,
    pub inputs: Vec<String>,
    pub definitions: Vec<Definition>,
    pub observations: Vec<Observation>,
}

#[derive(Deserialize)]
pub struct State {
    pub name: String,
    pub equation: String,
    pub positive: bool,
    pub initial: Option<Initial>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Initial {
    Known(f64),
    Prior(Prior),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Prior {
    Normal { mean: f64, sd: f64 },
    Lognormal { log_mean: f64, log_sd: f64 },
    Uniform { low: f64, high: f64 },
    Exponential { rate: f64 },
    Gamma { shape: f64, rate: f64 },
    Beta { a: f64, b: f64 },
}

#[derive(Deserialize)]
pub struct Parameter {
    pub name: String,
    pub guess: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub prior: Option<Prior>,
    pub varying: Option<Varying>,
}

#[derive(Deserialize)]
pub struct Varying {
    pub nu: f64,
    pub amplitude: Option<f64>,
    pub length_scale: Option<[f64; 2]>,
}

#[derive(Serialize, Deserialize)]
pub struct Definition {
    pub name: String,
    pub formula: String,
}

#[derive(Deserialize)]
pub struct Observation {
    pub column: String,
    pub of: String,
    pub over: Option<f64>,
    pub noise: Noise,
    pub sigma: Sigma,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    Normal,
    Lognormal,
    StudentT,
    Poisson,
    NegativeBinomial,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sigma {
    Estimated,
    Known(f64),
    PerRow,
}

#[derive(Deserialize)]
pub struct Data {
    pub start: f64,
    pub columns: Vec<Vec<Measurement>>,
    pub inputs: Vec<Input>,
}

#[derive(Deserialize)]
pub struct Measurement {
    pub time: f64,
    pub value: f64,
    pub sigma: Option<f64>,
    pub censoring: Option<Censoring>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Censoring {
    Below,
    Above,
}

#[derive(Serialize, Deserialize)]
pub struct Input {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    pub interpolation: Interpolation,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Interpolation {
    Step,
    Linear,
    Cubic,
}

#[derive(Serialize, Deserialize)]
pub struct Calendar {
    pub origin: NaiveDateTime,
}

#[derive(Deserialize)]
pub struct Settings {
    pub seed: u64,
    pub fit: FitSettings,
    pub sampler: SamplerSettings,
    pub horizon: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct FitSettings {
    pub recipe: Recipe,
    pub level: Option<usize>,
    pub kernels: Option<KernelForm>,
    pub max_steps: Option<usize>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Recipe {
    Default,
    Paper,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum KernelForm {
    Banded,
    Exact,
}

#[derive(Serialize, Deserialize)]
pub struct SamplerSettings {
    pub chains: Option<usize>,
    pub warmup: Option<usize>,
    pub draws: Option<usize>,
    pub step: Option<f64>,
    pub leapfrogs: Option<usize>,
    pub whiten: Option<bool>,
    pub checkpoint_seconds: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Warning {
    pub concern: Concern,
    pub message: String,
}
