//! `run.jsonl` in version 2: the model, the experiments and the settings.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::store::v1::{
    Calendar, Censoring, Definition, FitSettings, Input, SamplerSettings, Warning,
};

#[derive(Serialize, Deserialize)]
pub struct Run {
    pub problem: Problem,
    pub sample: bool,
    pub cpu_backend: CpuBackend,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CpuBackend {
    Fused,
    Graph,
    Backprop,
}

#[derive(Serialize, Deserialize)]
pub struct Problem {
    pub title: String,
    pub model: Model,
    pub experiments: Vec<Experiment>,
    pub calendar: Option<Calendar>,
    pub settings: Settings,
    pub warnings: Vec<Warning>,
    pub provenance: Provenance,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Provenance {
    pub file: String,
    pub sha256: Option<String>,
    pub time_column: String,
    pub time_unit: Option<String>,
    pub units: BTreeMap<String, String>,
    pub group_columns: Vec<String>,
    pub notes: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Settings {
    pub seed: u64,
    pub fit: FitSettings,
    pub sampler: SamplerSettings,
    pub horizon: Option<f64>,
    /// Whether the run began in version 1, whose `draws.bin` has fewer columns.
    pub first_layout: bool,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Model {
    pub constants: Vec<(String, f64)>,
    pub states: Vec<State>,
    pub parameters: Vec<Parameter>,
    pub inputs: Vec<String>,
    pub definitions: Vec<Definition>,
    pub observations: Vec<Observation>,
    pub covariates: Vec<String>,
    pub fields: Vec<String>,
    pub events: Vec<EventRule>,
}

#[derive(Serialize, Deserialize)]
pub struct State {
    pub name: String,
    pub equation: String,
    pub positive: bool,
    pub initial: Option<Initial>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Initial {
    Known(f64),
    Prior(Prior),
    Formula(String),
    Steady,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Prior {
    Normal { mean: f64, sd: f64 },
    Lognormal { log_mean: f64, log_sd: f64 },
    Uniform { low: f64, high: f64 },
    Exponential { rate: f64 },
    Gamma { shape: f64, rate: f64 },
    Beta { a: f64, b: f64 },
    Loguniform { low: f64, high: f64 },
    Laplace { location: f64, scale: f64 },
    Loglaplace { log_location: f64, log_scale: f64 },
}

#[derive(Default, Serialize, Deserialize)]
pub struct Parameter {
    pub name: String,
    pub guess: Option<f64>,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    pub prior: Option<Prior>,
    pub varying: Option<Varying>,
    pub groups: Sharing,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sharing {
    #[default]
    Shared,
    Separate,
    Pooled,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Varying {
    pub nu: f64,
    #[serde(default)]
    pub free_nu: bool,
    pub amplitude: Option<f64>,
    pub length_scale: Option<[f64; 2]>,
    pub period: Option<f64>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Observation {
    pub column: String,
    pub of: String,
    pub over: Option<f64>,
    pub noise: Noise,
    pub sigma: Sigma,
    pub delay: Option<Delay>,
    pub weekday: bool,
    pub scale: Option<String>,
    pub outliers: bool,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Noise {
    #[default]
    Normal,
    Lognormal,
    StudentT,
    Poisson,
    NegativeBinomial,
    Binomial,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Sigma {
    #[default]
    Estimated,
    Known(f64),
    PerRow,
    Formula(String),
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Delay {
    Fixed(f64),
    Gamma { shape: f64, rate: f64 },
    Lognormal { log_mean: f64, log_sd: f64 },
}

#[derive(Serialize, Deserialize)]
pub struct EventRule {
    pub changes: Vec<Change>,
}

#[derive(Serialize, Deserialize)]
pub struct Change {
    pub state: String,
    pub action: Action,
    pub formula: String,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Action {
    Add,
    Set,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Experiment {
    pub name: String,
    pub start: f64,
    pub columns: Vec<Vec<Measurement>>,
    pub inputs: Vec<Input>,
    pub covariates: Vec<f64>,
    pub events: Vec<Event>,
}

#[derive(Serialize, Deserialize)]
pub struct Event {
    pub time: f64,
    pub rule: usize,
    pub fields: Vec<MaybeNumber>,
}

/// There are many of these, so each leaves out what it does not use.
#[derive(Default, Serialize, Deserialize)]
pub struct Measurement {
    pub time: f64,
    pub value: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sigma: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub censoring: Option<Censoring>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub over: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trials: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub weekday: Option<u8>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub after_event: bool,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub fields: Vec<MaybeNumber>,
}

/// JSON has no NaN, so `null` stands for it.
#[derive(Serialize, Deserialize)]
pub struct MaybeNumber(pub Option<f64>);
