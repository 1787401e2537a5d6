//! The choices that shape a fit, apart from the model and the data.

use serde::{Deserialize, Serialize};

/// Everything that the result depends on. A checkpoint stores it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Settings {
    pub seed: u64,
    pub fit: FitSettings,
    pub sampler: SamplerSettings,
    /// How far past the last measurement to forecast.
    pub horizon: Option<f64>,
    /// Whether the run began under version 1 of the checkpoint, whose rows of draws have no
    /// log-likelihoods and may stop short of the horizon.
    #[serde(skip)]
    pub first_layout: bool,
}

/// What is `None` is left to the recipe.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct FitSettings {
    pub recipe: Recipe,
    /// Grid intervals per observation interval; `None` is `"auto"`.
    pub level: Option<usize>,
    pub kernels: Option<KernelForm>,
    /// The most optimiser steps in one stage.
    pub max_steps: Option<usize>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Recipe {
    #[default]
    Default,
    Paper,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum KernelForm {
    Banded,
    Exact,
}

/// What is `None` is left to the recipe.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct SamplerSettings {
    pub chains: Option<usize>,
    pub warmup: Option<usize>,
    /// Per chain, after warm-up.
    pub draws: Option<usize>,
    /// A fixed leapfrog step.
    pub step: Option<f64>,
    /// A fixed number of leapfrog steps a draw.
    pub leapfrogs: Option<usize>,
    pub whiten: Option<bool>,
    pub checkpoint_seconds: f64,
}

impl FitSettings {
    pub(crate) fn kernel_form(&self) -> KernelForm {
        self.kernels.unwrap_or(match self.recipe {
            Recipe::Default => KernelForm::Banded,
            Recipe::Paper => KernelForm::Exact,
        })
    }
}

impl Default for SamplerSettings {
    fn default() -> Self {
        let checkpoint_seconds = 30.0;
        let (chains, warmup, draws, step, leapfrogs, whiten) = Default::default();
        Self { chains, warmup, draws, step, leapfrogs, whiten, checkpoint_seconds }
    }
}

/// Where the log-posterior is evaluated. The number of threads is that of the rayon pool.
#[derive(Clone, Debug, Default)]
pub(crate) enum Backend {
    #[default]
    Fused,
    Graph(candle_core::Device),
    /// The same, but the sampler too takes every gradient from `backward()`.
    Backprop(candle_core::Device),
}

impl Backend {
    pub(crate) fn is_on_gpu(&self) -> bool {
        matches!(self, Self::Graph(device) | Self::Backprop(device) if !device.is_cpu())
    }
}
