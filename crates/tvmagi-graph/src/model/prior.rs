//! Prior distributions of constants and starting values.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::expr::Expr;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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

impl Prior {
    pub fn support(self) -> (f64, f64) {
        match self {
            Prior::Normal { .. } | Prior::Laplace { .. } => (f64::NEG_INFINITY, f64::INFINITY),
            Prior::Uniform { low, high } | Prior::Loguniform { low, high } => (low, high),
            Prior::Beta { .. } => (0.0, 1.0),
            _ => (0.0, f64::INFINITY),
        }
    }

    /// A typical value: the mean, or the median of a distribution of the logarithm.
    pub fn centre(self) -> f64 {
        match self {
            Prior::Normal { mean, .. } => mean,
            Prior::Lognormal { log_mean, .. } => log_mean.exp(),
            Prior::Uniform { low, high } => 0.5 * (low + high),
            Prior::Exponential { rate } => 1.0 / rate,
            Prior::Gamma { shape, rate } => shape / rate,
            Prior::Beta { a, b } => a / (a + b),
            Prior::Loguniform { low, high } => low.sqrt() * high.sqrt(),
            Prior::Laplace { location, .. } => location,
            Prior::Loglaplace { log_location, .. } => log_location.exp(),
        }
    }

    /// What the arguments must satisfy, if they do not.
    pub fn fault(self) -> Option<&'static str> {
        let positive = |x: f64| x > 0.0 && x.is_finite();
        let (holds, rule) = match self {
            Prior::Normal { mean, sd } | Prior::Lognormal { log_mean: mean, log_sd: sd } => {
                (mean.is_finite() && positive(sd), "give it a standard deviation above zero")
            }
            Prior::Uniform { low, high } => (positive(high - low), "give the lower end first"),
            Prior::Loguniform { low, high } => {
                (positive(low) && positive(high - low), "give two ends above zero, the lower first")
            }
            Prior::Laplace { location, scale }
            | Prior::Loglaplace { log_location: location, log_scale: scale } => {
                (location.is_finite() && positive(scale), "give it a scale above zero")
            }
            Prior::Exponential { rate } => (positive(rate), "give it a rate above zero"),
            Prior::Gamma { shape: a, rate: b } | Prior::Beta { a, b } => {
                (positive(a) && positive(b), "give it two arguments above zero")
            }
        };
        (!holds).then_some(rule)
    }

    /// The log-density at `x` within the support, up to a constant.
    pub(crate) fn log_density(self, x: Expr) -> Expr {
        let gaussian = |x, mean: f64, sd: f64| {
            let z: Expr = (x - mean) / sd;
            z * z * -0.5
        };
        let laplace = |x, location: f64, scale: f64| {
            let gap: Expr = x - location;
            gap * gap.sign() / -scale
        };
        match self {
            Prior::Normal { mean, sd } => gaussian(x, mean, sd),
            Prior::Lognormal { log_mean, log_sd } => gaussian(x.ln(), log_mean, log_sd) - x.ln(),
            Prior::Uniform { .. } => x.pool.number(0.0),
            Prior::Exponential { rate } => x * -rate,
            Prior::Gamma { shape, rate } => x.ln() * (shape - 1.0) - x * rate,
            Prior::Beta { a, b } => x.ln() * (a - 1.0) + (1.0 - x).ln() * (b - 1.0),
            Prior::Loguniform { .. } => -x.ln(),
            Prior::Laplace { location, scale } => laplace(x, location, scale),
            Prior::Loglaplace { log_location, log_scale } => {
                laplace(x.ln(), log_location, log_scale) - x.ln()
            }
        }
    }
}

/// As a config spells it.
impl fmt::Display for Prior {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Prior::Normal { mean, sd } => write!(f, "normal({mean}, {sd})"),
            Prior::Lognormal { log_mean, log_sd } => write!(f, "lognormal({log_mean}, {log_sd})"),
            Prior::Uniform { low, high } => write!(f, "uniform({low}, {high})"),
            Prior::Exponential { rate } => write!(f, "exponential({rate})"),
            Prior::Gamma { shape, rate } => write!(f, "gamma({shape}, {rate})"),
            Prior::Beta { a, b } => write!(f, "beta({a}, {b})"),
            Prior::Loguniform { low, high } => write!(f, "loguniform({low}, {high})"),
            Prior::Laplace { location, scale } => write!(f, "laplace({location}, {scale})"),
            Prior::Loglaplace { log_location, log_scale } => {
                write!(f, "loglaplace({log_location}, {log_scale})")
            }
        }
    }
}
