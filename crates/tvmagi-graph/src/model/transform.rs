//! The map from an unconstrained unknown `u` to a bounded value.

use serde::{Deserialize, Serialize};

use crate::expr::Expr;

/// Every variant increases with `u`, so quantiles carry over.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Transform {
    Identity,
    /// `lower + exp(u)`.
    Above {
        lower: f64,
    },
    /// `upper − exp(−u)`.
    Below {
        upper: f64,
    },
    /// `lower + (upper − lower) / (1 + exp(−u))`.
    Between {
        lower: f64,
        upper: f64,
    },
}

impl Transform {
    pub const LOG: Self = Transform::Above { lower: 0.0 };

    /// The transform onto an interval whose ends may be infinite.
    pub fn onto((lower, upper): (f64, f64)) -> Self {
        match (lower.is_finite(), upper.is_finite()) {
            (false, false) => Transform::Identity,
            (true, false) => Transform::Above { lower },
            (false, true) => Transform::Below { upper },
            (true, true) => Transform::Between { lower, upper },
        }
    }

    pub fn natural(self, u: f64) -> f64 {
        match self {
            Transform::Identity => u,
            Transform::Above { lower } => lower + u.exp(),
            Transform::Below { upper } => upper - (-u).exp(),
            Transform::Between { lower, upper } => lower + (upper - lower) / (1.0 + (-u).exp()),
        }
    }

    /// The inverse of [`Transform::natural`]. It is not finite on or past a bound.
    pub fn unconstrained(self, x: f64) -> f64 {
        match self {
            Transform::Identity => x,
            Transform::Above { lower } => (x - lower).ln(),
            Transform::Below { upper } => -(upper - x).ln(),
            Transform::Between { lower, upper } => ((x - lower) / (upper - x)).ln(),
        }
    }

    /// `dx/du` where the natural value is `x`.
    pub fn slope(self, x: f64) -> f64 {
        match self {
            Transform::Identity => 1.0,
            Transform::Above { lower } => x - lower,
            Transform::Below { upper } => upper - x,
            Transform::Between { lower, upper } => (x - lower) * (upper - x) / (upper - lower),
        }
    }

    pub(crate) fn natural_expr(self, u: Expr) -> Expr {
        match self {
            Transform::Identity => u,
            Transform::Above { lower } => u.exp() + lower,
            Transform::Below { upper } => upper - (-u).exp(),
            Transform::Between { lower, upper } => (upper - lower) / ((-u).exp() + 1.0) + lower,
        }
    }

    pub(crate) fn slope_expr(self, u: Expr) -> Expr {
        match self {
            Transform::Identity => u.pool.number(1.0),
            Transform::Above { .. } => u.exp(),
            Transform::Below { .. } => (-u).exp(),
            Transform::Between { lower, upper } => (upper - lower) / (u.exp() + (-u).exp() + 2.0),
        }
    }
}
