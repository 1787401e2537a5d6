//! The known delay between something happening and its being measured.

use std::f64::consts::FRAC_1_SQRT_2;
use std::fmt;

use serde::{Deserialize, Serialize};

/// The share of delays that [`Delay::reach`] covers.
const COVERED: f64 = 0.999;
/// The standard normal's quantile at [`COVERED`].
const COVERED_Z: f64 = 3.090_232_306_167_813;

/// The distribution of a delay `D`, in the model's units of time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Delay {
    Fixed(f64),
    Gamma { shape: f64, rate: f64 },
    Lognormal { log_mean: f64, log_sd: f64 },
}

fn normal_cdf(z: f64) -> f64 {
    0.5 * libm::erfc(-z * FRAC_1_SQRT_2)
}

impl Delay {
    /// `P(D ≤ t)`.
    pub fn cdf(self, t: f64) -> f64 {
        match self {
            Delay::Fixed(delay) => f64::from(t >= delay),
            _ if t <= 0.0 => 0.0,
            Delay::Gamma { shape, rate } => puruspe::gammp(shape, rate * t),
            Delay::Lognormal { log_mean, log_sd } => normal_cdf((t.ln() - log_mean) / log_sd),
        }
    }

    /// The integral of [`Delay::cdf`] up to `t`, which is `E[max(t − D, 0)]`.
    pub fn integrated_cdf(self, t: f64) -> f64 {
        // E[D; D ≤ t] is the mean times the distribution function of the size-biased delay.
        let biased = match self {
            Delay::Fixed(_) => self,
            Delay::Gamma { shape, rate } => Delay::Gamma { shape: shape + 1.0, rate },
            Delay::Lognormal { log_mean, log_sd } => {
                Delay::Lognormal { log_mean: log_mean + log_sd * log_sd, log_sd }
            }
        };
        (t * self.cdf(t) - self.mean() * biased.cdf(t)).max(0.0)
    }

    pub fn mean(self) -> f64 {
        match self {
            Delay::Fixed(delay) => delay,
            Delay::Gamma { shape, rate } => shape / rate,
            Delay::Lognormal { log_mean, log_sd } => (log_mean + 0.5 * log_sd * log_sd).exp(),
        }
    }

    /// The time within which 99.9% of delays end.
    pub fn reach(self) -> f64 {
        match self {
            Delay::Fixed(delay) => delay,
            Delay::Gamma { shape, rate } => puruspe::invgammp(COVERED, shape) / rate,
            Delay::Lognormal { log_mean, log_sd } => (log_mean + COVERED_Z * log_sd).exp(),
        }
    }

    /// What the arguments must satisfy, if they do not.
    pub(super) fn fault(self) -> Option<&'static str> {
        let positive = |x: f64| x > 0.0 && x.is_finite();
        let (holds, rule) = match self {
            Delay::Fixed(delay) => (delay == 0.0 || positive(delay), "give a time of zero or more"),
            Delay::Gamma { shape, rate } => (
                (0.01..=1e6).contains(&shape) && positive(rate) && positive(shape / rate),
                "give it a shape from 0.01 to a million, and a rate above zero",
            ),
            Delay::Lognormal { log_sd, .. } => (
                positive(log_sd) && positive(self.reach()) && positive(self.mean()),
                "give it the mean and the standard deviation of the delay's logarithm",
            ),
        };
        (!holds).then_some(rule)
    }
}

/// As a config spells it.
impl fmt::Display for Delay {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Delay::Fixed(delay) => write!(f, "{delay}"),
            Delay::Gamma { shape, rate } => write!(f, "gamma({shape}, {rate})"),
            Delay::Lognormal { log_mean, log_sd } => write!(f, "lognormal({log_mean}, {log_sd})"),
        }
    }
}
