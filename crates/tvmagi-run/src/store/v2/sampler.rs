//! `sampler.jsonl` in version 2: all that the future draws depend on.

use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use crate::store::v1::{Effort, Metric, StepSearch, Tuning};

#[derive(Serialize, Deserialize)]
pub struct Progress {
    pub sampler: Sampler,
    pub goal: Option<usize>,
    pub log_posterior: f64,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Sampler {
    pub chains: Vec<Chain>,
    pub metric: Option<Metric>,
    pub stretch: Option<Stretch>,
    pub tuning: Tuning,
    pub warmup: Option<Warmup>,
    pub warming: Effort,
    pub sampling: Effort,
    pub draws: usize,
}

#[derive(Serialize, Deserialize)]
pub struct Chain {
    pub point: Vec<f64>,
    pub rng: Xoshiro256PlusPlus,
    pub rejections: usize,
    pub acceptance: f64,
    pub divergences: u64,
    pub retry_gradients: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Stretch {
    pub factors: Vec<f64>,
    pub mixed: Vec<usize>,
    pub matrix: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Warmup {
    pub search: StepSearch,
    pub window: Window,
    pub is_last: bool,
    pub earlier_step: Option<f64>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Window {
    pub length: usize,
    pub done: usize,
    pub sums: Vec<[f64; 2]>,
    pub count: usize,
    pub anchors: Vec<Vec<f64>>,
    pub moments: Moments,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Moments {
    pub positions: Sums,
    pub forces: Sums,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Sums {
    pub count: f64,
    pub powers: Vec<[f64; 2]>,
    pub products: Vec<f64>,
}
