//! What is sampled, and how.

use tvmagi_graph::posterior::Posterior;

use super::plan::SamplerPlan;
use crate::problem::settings::Backend;

#[derive(Clone, Copy)]
pub(crate) struct Target<'a> {
    pub posterior: &'a Posterior,
    /// The MAP.
    pub mode: &'a [f64],
    pub plan: SamplerPlan,
    pub backend: &'a Backend,
}
