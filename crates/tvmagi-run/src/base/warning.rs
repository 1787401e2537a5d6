//! Reasons to doubt a result.

use serde::{Deserialize, Serialize};

/// The kinds that `docs/warnings.md` explains.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Concern {
    /// Something in the table that was read, but perhaps not as meant.
    Data,
    /// The residuals do not suit the noise model.
    Noise,
    /// The residuals run, repeat weekly or are far too large, or the noise has taken the signal.
    Misfit,
    /// Names the rows that `outliers` kept from steering the fit.
    Outliers,
    /// Another peak of the posterior fits about as well.
    Modes,
    /// An estimate is far out in its prior.
    PriorConflict,
    /// The draws lie away from the MAP.
    Disagreement,
    NotConverged,
    /// The estimates still moved at the finest automatic grid level.
    GridUnsettled,
    /// Integrating the estimated curves does not give the inferred states.
    SelfCheck,
    Unidentified,
    /// A reported quantity has no finite value somewhere.
    NotFinite,
    Forecast,
    Rhat,
    LowEss,
    Divergences,
    Checkpoint,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Warning {
    pub concern: Concern,
    /// Names the quantity, and says what to try.
    pub message: String,
}

impl Warning {
    pub(crate) fn new(concern: Concern, message: impl Into<String>) -> Self {
        Self { concern, message: message.into() }
    }
}
