//! How well quantiles foretold a measurement.

use crate::outcome::{LEVELS, Quantiles};

/// One held-out measurement, beside what was forecast for it. Under binomial noise all are counts.
#[derive(Clone, Debug)]
pub(super) struct Scored {
    pub origin: f64,
    pub time: f64,
    /// The time since the origin, in the column's usual intervals.
    pub step: usize,
    pub name: String,
    pub group: Option<String>,
    pub observed: f64,
    pub model: Quantiles,
    pub baseline: Quantiles,
}

/// The weighted interval score of Bracher and others (2021): twice the mean pinball loss.
pub(super) fn wis(quantiles: &Quantiles, observed: f64) -> f64 {
    let loss = |(level, quantile): (&f64, f64)| {
        (f64::from(observed < quantile) - level) * (quantile - observed)
    };
    2.0 * LEVELS.iter().zip(quantiles.0).map(loss).sum::<f64>() / LEVELS.len() as f64
}

/// One forecaster's means over some measurements.
#[derive(Clone, Copy, Debug, serde::Serialize)]
pub(super) struct Record {
    pub wis: f64,
    pub coverage_50: f64,
    pub coverage_95: f64,
}

impl Record {
    pub(super) fn new(rows: &[&Scored], forecast: fn(&Scored) -> &Quantiles) -> Self {
        let mean = |of: &dyn Fn(&Quantiles, f64) -> f64| {
            rows.iter().map(|row| of(forecast(row), row.observed)).sum::<f64>() / rows.len() as f64
        };
        let coverage = |low, high| {
            mean(&|q, observed| f64::from((q.at(low)..=q.at(high)).contains(&observed)))
        };
        Self {
            wis: mean(&wis),
            coverage_50: coverage(0.25, 0.75),
            coverage_95: coverage(0.025, 0.975),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_score_equals_its_definition_by_intervals() {
        let quantiles = Quantiles(LEVELS.map(|level| 100.0 * level * level));
        for observed in [-5.0, 30.0, 80.0, 140.0] {
            let interval = |k: usize| {
                let (alpha, low, high) = (2.0 * LEVELS[k], quantiles.0[k], quantiles.0[22 - k]);
                let outside = (low - observed).max(0.0) + (observed - high).max(0.0);
                0.5 * alpha * (high - low + 2.0 / alpha * outside)
            };
            let sum =
                0.5 * (observed - quantiles.at(0.5)).abs() + (0..11).map(interval).sum::<f64>();
            assert!((wis(&quantiles, observed) - sum / 11.5).abs() < 1e-12);
        }
    }
}
