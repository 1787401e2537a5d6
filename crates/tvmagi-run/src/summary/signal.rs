//! A column's formula through time, and how a row with a window or a delay reads it.
//!
//! Forecasts and the self-check need this for a path that is not one solution from the start.

use tvmagi_graph::model::{Delay, Measurement, Observation};

/// Both lists are over the same ascending times.
#[derive(Clone, Debug, Default)]
pub(super) struct Signal {
    pub values: Vec<f64>,
    /// The integral since the first time.
    pub totals: Vec<f64>,
}

impl Signal {
    /// Takes `values` to be linear between `times`.
    pub(super) fn from_values(times: &[f64], values: Vec<f64>) -> Self {
        let mut totals = vec![0.0; values.len()];
        for k in 1..values.len() {
            totals[k] =
                totals[k - 1] + 0.5 * (times[k] - times[k - 1]) * (values[k] + values[k - 1]);
        }
        Self { values, totals }
    }

    pub(super) fn total(&self) -> f64 {
        self.totals.last().copied().unwrap_or(0.0)
    }

    pub(super) fn push(&mut self, value: f64, total: f64) {
        self.values.push(value);
        self.totals.push(total);
    }
}

/// The weights that give one row's mean, before its factors.
pub(super) enum Reading {
    /// Between the values at this place and the next.
    Instant { place: usize, share: f64 },
    /// For each interval from this place on, the share of its integral that the row counts.
    Spread { first: usize, shares: Vec<f64> },
}

impl Reading {
    /// There are at least two `times`. Before the first there is nothing to add up, but a level is
    /// as it starts.
    pub(super) fn new(times: &[f64], spec: &Observation, row: &Measurement) -> Self {
        let interval = |t: f64| times.partition_point(|&s| s <= t).clamp(1, times.len() - 1) - 1;
        let (delay, window) = (spec.delay.unwrap_or(Delay::Fixed(0.0)), row.window(spec));
        let delay = if row.time <= times[0] { Delay::Fixed(0.0) } else { delay };
        if let (Delay::Fixed(lag), None) = (delay, window) {
            let place = interval(row.time - lag);
            let share = (row.time - lag - times[place]) / (times[place + 1] - times[place]);
            return Self::Instant { place, share: share.max(0.0) };
        }
        // What happened `age` before the row counts with the slope of this.
        let counted = |age: f64| match window {
            Some(window) => delay.integrated_cdf(age) - delay.integrated_cdf(age - window),
            None if age >= row.time - times[0] => 1.0,
            None => delay.cdf(age),
        };
        let first = interval(row.time - window.unwrap_or(0.0) - 2.0 * delay.reach());
        let shares = times[first..interval(row.time) + 2]
            .array_windows()
            .map(|[a, b]| (counted(row.time - a) - counted(row.time - b)) / (b - a));
        Self::Spread { first, shares: shares.collect() }
    }

    pub(super) fn of(&self, Signal { values, totals }: &Signal) -> f64 {
        match *self {
            Self::Instant { place, share } => {
                (1.0 - share) * values[place] + share * values[place + 1]
            }
            Self::Spread { first, ref shares } => {
                let integrals =
                    totals[first..].array_windows().map(|[before, after]| after - before);
                shares.iter().zip(integrals).map(|(share, integral)| share * integral).sum()
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readings_of_exponential_growth_match_their_closed_forms() {
        const RATE: f64 = 0.1;
        let times: Vec<f64> = (0..=240).map(|k| 0.25 * f64::from(k)).collect();
        let signal = Signal::from_values(&times, times.iter().map(|t| (RATE * t).exp()).collect());
        let gamma = Delay::Gamma { shape: 4.0, rate: 0.8 };
        // A delay multiplies an exponential by its Laplace transform.
        for (delay, by_delay) in [
            (None, 1.0),
            (Some(Delay::Fixed(2.1)), (-2.1 * RATE).exp()),
            (Some(gamma), (0.8 / (0.8 + RATE)).powi(4)),
        ] {
            for (over, by_window) in [(None, 1.0), (Some(7.0), -(-7.0 * RATE).exp_m1() / RATE)] {
                let spec = Observation { over, delay, ..Observation::default() };
                let found = Reading::new(&times, &spec, &Measurement::exact(60.0, 0.0)).of(&signal);
                let exact = (60.0 * RATE).exp() * by_delay * by_window;
                assert!((found / exact - 1.0).abs() < 5e-4, "{delay:?} {over:?} {found} {exact}");
            }
        }
    }
}
