//! `sampler.jsonl` in version 1: all that the future draws depend on.

use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

#[derive(Deserialize)]
pub struct Progress {
    pub sampler: Sampler,
    pub goal: Option<usize>,
    pub log_posterior: f64,
}

#[derive(Deserialize)]
pub struct Sampler {
    pub chains: Vec<Chain>,
    pub metric: Option<Metric>,
    pub tuning: Tuning,
    pub warmup: Option<Warmup>,
    pub warming: Effort,
    pub sampling: Effort,
    pub draws: usize,
}

#[derive(Deserialize)]
pub struct Chain {
    pub point: Vec<f64>,
    pub rng: Xoshiro256PlusPlus,
    pub rejections: usize,
    pub acceptance: f64,
    pub divergences: u64,
}

#[derive(Serialize, Deserialize)]
pub struct Metric {
    pub anchors: Vec<Vec<f64>>,
    pub noise: Vec<(usize, f64)>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Tuning {
    pub step: f64,
    pub duration: f64,
    pub longest: f64,
}

#[derive(Deserialize)]
pub struct Warmup {
    pub search: StepSearch,
    pub window: Window,
    pub is_last: bool,
    pub earlier_step: Option<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct StepSearch {
    pub start: f64,
    pub updates: f64,
    pub shortfall: f64,
    pub average: f64,
}

#[derive(Deserialize)]
pub struct Window {
    pub length: usize,
    pub done: usize,
    pub sums: Vec<[f64; 2]>,
    pub count: usize,
    pub anchors: Vec<Vec<f64>>,
}

#[derive(Default, Serialize, Deserialize)]
pub struct Effort {
    pub transitions: usize,
    pub gradients: u64,
}
