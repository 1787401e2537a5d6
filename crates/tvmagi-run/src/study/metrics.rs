//! The measures of error and of coverage, for one series and over groups.

use super::record::{Metric, Score};
use crate::outcome::Interval;

/// A value that the fit was told has an interval of no width, which rounding must not miss.
const ROUNDING: f64 = 1e-12;

/// Scores that are gathered group by group, in the order in which they first came.
#[derive(Default)]
pub(super) struct Gathered(Vec<(String, Metric, Vec<f64>)>);

impl Gathered {
    pub(super) fn add(&mut self, quantity: &str, metric: Metric, value: f64) {
        match self.0.iter_mut().find(|known| known.1 == metric && known.0 == quantity) {
            Some((.., values)) => values.push(value),
            None => self.0.push((quantity.to_owned(), metric, vec![value])),
        }
    }

    /// Over the groups, an error is a root mean square, and anything else a mean.
    pub(super) fn into_scores(self) -> Vec<Score> {
        let score = |(quantity, metric, values): (String, Metric, Vec<f64>)| {
            let value = match metric {
                Metric::Rmse | Metric::MeanRmse | Metric::TrajectoryRmse => {
                    rmse(&values, &vec![0.0; values.len()])
                }
                _ => values.iter().sum::<f64>() / values.len() as f64,
            };
            Score::new(&quantity, metric, value)
        };
        self.0.into_iter().map(score).collect()
    }
}

/// The mean of `term`, leaving out the times at which the truth itself has no value.
fn mean_over<T>(found: &[T], truth: &[f64], term: impl Fn(&T, f64) -> f64) -> f64 {
    let pairs = found.iter().zip(truth).filter(|(_, truth)| truth.is_finite());
    pairs.clone().map(|(found, &truth)| term(found, truth)).sum::<f64>() / pairs.count() as f64
}

/// For two constants, this is their absolute difference.
pub(super) fn rmse(found: &[f64], truth: &[f64]) -> f64 {
    mean_over(found, truth, |found, truth| (found - truth).powi(2)).sqrt()
}

pub(super) fn log_rmse(found: &[f64], truth: &[f64]) -> f64 {
    let logs = |values: &[f64]| values.iter().map(|value| value.ln()).collect::<Vec<_>>();
    rmse(&logs(found), &logs(truth))
}

pub(super) fn coverage(intervals: &[Interval], truth: &[f64]) -> f64 {
    mean_over(intervals, truth, |interval, truth| {
        let slack = ROUNDING * truth.abs();
        f64::from((interval.lower - slack..=interval.upper + slack).contains(&truth))
    })
}

pub(super) fn width(intervals: &[Interval]) -> f64 {
    intervals.iter().map(|value| value.upper - value.lower).sum::<f64>() / intervals.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn coverage_counts_the_ends_and_never_an_interval_that_is_not_a_number() {
        let between = |lower, upper| Interval { lower, upper, ..Interval::default() };
        let intervals =
            [between(0.0, 1.0), between(0.0, 1.0), between(2.0, 2.0), between(f64::NAN, 9.0)];
        assert_eq!(coverage(&intervals, &[1.0, 1.1, 2.0, 3.0]), 0.5);
        assert_eq!(width(&intervals[..3]), 2.0 / 3.0);
    }
}
