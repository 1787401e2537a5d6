//! A measurement on the scale where its noise is nearly Gaussian with a fixed spread.

use tvmagi_graph::model::{Measurement, Noise, Observation, Sigma};

/// Under this part of the measured value, the logarithm of a prediction goes on as a line, so
/// that a prediction at or below zero is merely a poor one.
const LOG_FLOOR: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    pub observation: usize,
    /// For a total over a window, the running total that it measures.
    pub total: Option<usize>,
    pub value: f64,
    pub sd: f64,
    link: Link,
}

#[derive(Clone, Copy, Debug)]
enum Link {
    Identity,
    Log {
        floor: f64,
    },
    /// `∫ dμ / √(μ + σ²μ²)`, which gives a count a variance near 1.
    Count {
        sigma: f64,
    },
}

impl Reading {
    /// `estimated` is the column's noise level, if the first stage found one.
    pub(super) fn new(
        (index, observation): (usize, &Observation),
        measurement: &Measurement,
        estimated: Option<f64>,
    ) -> Self {
        let sigma = noise_level(observation, measurement, estimated);
        let y = measurement.value;
        let (link, value, sd) = match observation.noise {
            Noise::Normal => (Link::Identity, y, sigma),
            // With four degrees of freedom the variance is 2σ².
            Noise::StudentT => (Link::Identity, y, std::f64::consts::SQRT_2 * sigma),
            Noise::Lognormal => (Link::Log { floor: LOG_FLOOR * y }, y.ln(), sigma),
            // Anscombe's offset.
            Noise::Poisson | Noise::NegativeBinomial | Noise::Binomial => {
                (Link::Count { sigma }, stabilised(y + 0.375, sigma).0, 1.0)
            }
        };
        Self { observation: index, total: None, value, sd, link }
    }

    /// The expected value of the reading when its formula gives `mean`, and the slope by `mean`.
    pub(super) fn expect(&self, mean: f64) -> (f64, f64) {
        let continued =
            |(value, slope): (f64, f64), from: f64| (value + slope * (mean - from), slope);
        match self.link {
            Link::Identity => (mean, 1.0),
            Link::Log { floor } => {
                let at = mean.max(floor);
                continued((at.ln(), 1.0 / at), at)
            }
            // The mean of √(y + 3/8) is near √(μ + 1/8).
            Link::Count { sigma } => {
                let at = mean.max(0.0);
                continued(stabilised(at + 0.125, sigma), at)
            }
        }
    }
}

/// A measurement's `σ`. Poisson counts have none, and are the negative binomial's limit at zero.
pub(super) fn noise_level(
    observation: &Observation,
    measurement: &Measurement,
    estimated: Option<f64>,
) -> f64 {
    let sigma = match observation.sigma {
        Sigma::Known(sigma) => Some(sigma),
        Sigma::PerRow => measurement.sigma,
        Sigma::Estimated | Sigma::Formula(_) => estimated,
    };
    sigma.unwrap_or(0.0)
}

/// The variance-stabilising transform of a count, and its slope.
fn stabilised(count: f64, sigma: f64) -> (f64, f64) {
    let root = count.sqrt();
    let value = if sigma > 0.0 { (sigma * root).asinh() / sigma } else { root };
    (2.0 * value, 1.0 / root.hypot(sigma * count))
}
