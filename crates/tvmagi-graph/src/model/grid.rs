//! The times at which the states and the varying parameters are unknowns.

use serde::{Deserialize, Serialize};

use super::{Data, Input, Interpolation, Model};
use crate::numeric::median;

/// Times closer than this share of the typical gap are one grid time.
const MERGE: f64 = 0.02;
/// Filling long gaps adds at most this many times for each one that the data give.
const MAX_FILL: f64 = 4.0;

/// Ascending times. A jump of a step input appears twice: just before it, and just after.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Grid {
    times: Vec<f64>,
}

/// The distances between distinct ascending times.
pub fn gaps(times: &[f64]) -> Vec<f64> {
    times.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > 0.0).collect()
}

impl Grid {
    pub fn from_times(times: Vec<f64>) -> Self {
        Self { times }
    }

    /// The grid at level 1: the data's times, the ends of their windows and the inputs' knots,
    /// with long gaps filled at about the typical spacing.
    pub fn coarsest(model: &Model, data: &Data) -> Self {
        let (start, end) = (data.start, data.end());
        let inside = |t: &f64| start < *t && *t < end;
        let mut measured = data.times();
        measured.insert(0, start);
        let typical =
            median(gaps(&measured)).max((end - start) / (MAX_FILL * measured.len() as f64));
        let windows = model.observations.iter().zip(&data.columns).flat_map(|(spec, column)| {
            column.iter().filter_map(|measurement| Some(measurement.time - spec.over?))
        });
        let knots = data.inputs.iter().filter(|input| input.interpolation != Interpolation::Step);
        let knots = knots.flat_map(|input| input.times.iter().copied());
        let mut wanted: Vec<f64> = measured.into_iter().chain(windows).chain(knots).collect();
        wanted.sort_by(f64::total_cmp);

        let jumps: Vec<f64> = data.jumps().into_iter().filter(inside).collect();
        let mut times = vec![start];
        let mut wanted = wanted.into_iter().peekable();
        for &anchor in jumps.iter().chain([&end]) {
            while let Some(t) = wanted.next_if(|&t| t < anchor - MERGE * typical) {
                if t > times[times.len() - 1] + MERGE * typical {
                    times.push(t);
                }
            }
            times.extend(std::iter::repeat_n(anchor, if anchor < end { 2 } else { 1 }));
        }
        // The offset keeps a ratio of exactly 1.5 from rounding either way with the unit of time.
        Self { times }.split(|gap| (gap / typical + 0.01).round() as usize)
    }

    /// Each interval cut into `level` equal ones.
    pub fn refined(&self, level: usize) -> Self {
        self.split(|_| level)
    }

    fn split(&self, pieces: impl Fn(f64) -> usize) -> Self {
        let mut times = vec![self.times[0]];
        for pair in self.times.windows(2) {
            let gap = pair[1] - pair[0];
            let pieces = if gap > 0.0 { pieces(gap) } else { 1 };
            times.extend((1..pieces).map(|k| pair[0] + gap * k as f64 / pieces as f64));
            times.push(pair[1]);
        }
        Self { times }
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    pub fn nodes(&self) -> usize {
        self.times.len()
    }

    pub fn span(&self) -> f64 {
        self.times[self.nodes() - 1] - self.times[0]
    }

    /// The median step.
    pub fn step(&self) -> f64 {
        median(gaps(&self.times))
    }

    /// The node closest to `t`.
    pub fn nearest(&self, t: f64) -> usize {
        let i = self.interval(t);
        // The margin keeps an exact midpoint from going either way with the unit of time.
        i + usize::from(t - self.times[i] > 0.500_001 * (self.times[i + 1] - self.times[i]))
    }

    /// One node for each distinct time; at a jump, the one just after it.
    pub fn distinct(&self) -> Vec<usize> {
        (0..self.nodes()).filter(|&i| self.times.get(i + 1) != Some(&self.times[i])).collect()
    }

    /// An input's value at each node. A node that ends a smooth stretch takes the value that
    /// holds up to it, not one that begins there.
    pub fn sample(&self, input: &Input) -> Vec<f64> {
        let value = |(i, &t): (usize, &f64)| match self.times.get(i + 1) {
            Some(&next) if next > t => input.at(t),
            _ => input.at(t.next_down()),
        };
        self.times.iter().enumerate().map(value).collect()
    }

    /// Weights on nodes that give what is measured at `time`: a series' value, or its integral
    /// `over` the time before.
    pub fn observing(&self, time: f64, over: Option<f64>) -> Vec<(usize, f64)> {
        over.map_or_else(|| self.at(time), |over| self.between(time - over, time))
    }

    /// Weights for linear interpolation.
    fn at(&self, t: f64) -> Vec<(usize, f64)> {
        let i = self.interval(t);
        match (t - self.times[i]) / (self.times[i + 1] - self.times[i]) {
            ..1e-6 => vec![(i, 1.0)],
            share @ ..0.999_999 => vec![(i, 1.0 - share), (i + 1, share)],
            _ => vec![(i + 1, 1.0)],
        }
    }

    /// Weights for the integral of the linear interpolant.
    fn between(&self, from: f64, to: f64) -> Vec<(usize, f64)> {
        let (first, last) = (self.interval(from), self.interval(to));
        let mut weights: Vec<(usize, f64)> = (first..last + 2).map(|i| (i, 0.0)).collect();
        for i in (first..=last).filter(|&i| self.times[i] < self.times[i + 1]) {
            let (left, right) = (self.times[i], self.times[i + 1]);
            let (a, b) = (from.max(left), to.min(right));
            let share = (0.5 * (a + b) - left) / (right - left);
            weights[i - first].1 += (b - a) * (1.0 - share);
            weights[i + 1 - first].1 += (b - a) * share;
        }
        weights.retain(|&(_, weight)| weight > 1e-9 * (to - from));
        weights
    }

    /// A series on this grid, carried to another by linear interpolation.
    pub fn carry(&self, series: &[f64], onto: &Grid) -> Vec<f64> {
        let value = |&t: &f64| self.at(t).iter().map(|&(i, weight)| weight * series[i]).sum();
        onto.times.iter().map(value).collect()
    }

    /// The node that begins the interval holding `t`.
    fn interval(&self, t: f64) -> usize {
        self.times.partition_point(|&time| time <= t).clamp(1, self.nodes() - 1) - 1
    }
}
