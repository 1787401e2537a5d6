//! The times of a forecast.

use tvmagi_graph::model::{Grid, gaps};
use tvmagi_graph::numeric::median;

use crate::problem::Problem;

/// The most times in a forecast's curves, and in one column's predictions.
const MAX_TIMES: f64 = 400.0;
/// Times this close, as a share of a step, are the same.
const SAME: f64 = 1e-6;

pub(super) struct Horizon {
    /// The last fitted time, and then even steps to the horizon. Parameters are drawn at these.
    pub knots: Vec<f64>,
    /// Where the curves are reported: the later knots, the predictions and their windows' starts.
    pub times: Vec<f64>,
    /// For each column, when it would be measured if it kept its pace.
    pub measurements: Vec<Vec<f64>>,
}

impl Horizon {
    pub(super) fn new(problem: &Problem, grid: &Grid, length: f64) -> Self {
        let end = problem.experiments[0].end();
        let steps = (length / grid.step() - SAME).ceil().clamp(1.0, MAX_TIMES);
        let knots: Vec<f64> =
            (0..=steps as usize).map(|k| end + length * k as f64 / steps).collect();
        let margin = SAME * length / steps;

        let (mut times, mut measurements) = (knots.clone(), Vec::new());
        for (spec, column) in problem.model.observations.iter().zip(&problem.experiments[0].columns)
        {
            let past: Vec<f64> = column.iter().map(|measurement| measurement.time).collect();
            let pace = Some(gaps(&past)).filter(|gaps| !gaps.is_empty()).map(median);
            let pace = pace.or(spec.over).unwrap_or(length);
            let pace = pace * (length / pace / MAX_TIMES).ceil();
            let next =
                past[past.len() - 1] + pace * ((end + margin - past[past.len() - 1]) / pace).ceil();
            let future = (0..).map(|k| next + pace * f64::from(k));
            let mut future: Vec<f64> = future.take_while(|&t| t <= end + length + margin).collect();
            if future.is_empty() {
                future.push(end + length);
            }
            let starts = future.iter().filter_map(|t| Some(t - spec.over?)).filter(|&t| t > end);
            times.extend(starts.chain(future.iter().copied()));
            measurements.push(future);
        }
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier <= margin);
        times.remove(0);
        Self { knots, times, measurements }
    }

    /// The index in `times` of a time that is among them, or `None` for the fitted past.
    pub(super) fn index(&self, time: f64) -> Option<usize> {
        let margin = SAME * (self.knots[1] - self.knots[0]);
        (time > self.knots[0] + margin).then(|| self.times.partition_point(|&t| t < time - margin))
    }
}
