//! The times at which an experiment's states are unknowns.

use serde::{Deserialize, Serialize};

use super::{Data, Initial, Interpolation, Model};
use crate::numeric::median;

/// Times closer than this share of the typical gap are one grid time.
const MERGE: f64 = 0.02;
/// Filling long gaps adds at most this many times for each one that the data give.
const MAX_FILL: f64 = 4.0;

/// Ascending times. A break, where a rate or a state jumps, has twin nodes: one just before it, and
/// one just after. Between breaks lies a *stretch*, in which everything is smooth.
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
        let start = data.start;
        // A group that was measured only at its start still needs one step.
        let end = if data.end() > start { data.end() } else { start + 1e6 * data.margin() };
        let mut measured = data.times();
        measured.insert(0, start);
        measured.extend((data.end() < end).then_some(end));
        let typical =
            median(gaps(&measured)).max((end - start) / (MAX_FILL * measured.len() as f64));
        let windows = model.observations.iter().zip(&data.columns).flat_map(|(spec, column)| {
            column
                .iter()
                .filter_map(|measurement| Some(measurement.time - measurement.window(spec)?))
        });
        let knots = data.inputs.iter().filter(|input| input.interpolation != Interpolation::Step);
        let knots = knots.flat_map(|input| input.times.iter().copied());
        let mut wanted: Vec<f64> = measured.into_iter().chain(windows).chain(knots).collect();
        wanted.sort_by(f64::total_cmp);

        let has_event = |time: f64| data.events.iter().any(|event| event.time == time);
        let steady = model.states.iter().any(|state| state.initial == Some(Initial::Steady));
        let breaks: Vec<f64> =
            model.breaks(data).into_iter().filter(|&t| start < t && t < end).collect();
        let mut times = vec![start; if steady || has_event(start) { 2 } else { 1 }];
        let mut wanted = wanted.into_iter().peekable();
        for &anchor in breaks.iter().chain([&end]) {
            while let Some(t) = wanted.next_if(|&t| t < anchor - MERGE * typical) {
                if t > times[times.len() - 1] + MERGE * typical {
                    times.push(t);
                }
            }
            times.extend(std::iter::repeat_n(
                anchor,
                if anchor < end || has_event(end) { 2 } else { 1 },
            ));
        }
        // The offset keeps a ratio of exactly 1.5 from rounding either way with the unit of time.
        Self { times }.split(|_, gap| (gap / typical + 0.01).round() as usize)
    }

    /// With each of ascending `extra` that is not all but a node already. Just after a break,
    /// where things may change fast, that is judged against the time since the break.
    pub fn including(&self, extra: &[f64]) -> Self {
        let (typical, mut extra) = (self.step(), extra.iter().copied().peekable());
        let (mut times, mut last_break) = (vec![self.times[0]], self.times[0]);
        for &node in &self.times[1..] {
            while let Some(t) = extra.next_if(|&t| t < node) {
                let least = MERGE * typical.min(t - last_break);
                times.extend((t - times[times.len() - 1] > least && node - t > least).then_some(t));
            }
            last_break = if node == times[times.len() - 1] { node } else { last_break };
            times.push(node);
        }
        Self { times }
    }

    /// Each interval cut into `level` equal ones.
    pub fn refined(&self, level: usize) -> Self {
        self.split(|_, _| level)
    }

    /// Each interval cut into equal pieces, given the node that ends it and its length.
    pub fn split(&self, pieces: impl Fn(usize, f64) -> usize) -> Self {
        let mut times = vec![self.times[0]];
        for (pair, node) in self.times.windows(2).zip(1..) {
            let gap = pair[1] - pair[0];
            let pieces = if gap > 0.0 { pieces(node, gap) } else { 1 };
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

    /// Whether `node` ends an interval that has some length.
    pub fn ends_step(&self, node: usize) -> bool {
        (1..self.nodes()).contains(&node) && self.times[node] > self.times[node - 1]
    }

    /// The earlier twin, if there is a break at exactly `t`.
    pub fn break_at(&self, t: f64) -> Option<usize> {
        let node = self.times.partition_point(|&time| time < t);
        (self.times.get(node + 1) == Some(&t)).then_some(node)
    }

    /// The node closest to `t`. At a break it is the later twin if `after` is set.
    pub fn node_at(&self, t: f64, after: bool) -> usize {
        self.break_at(t).map_or_else(|| self.nearest(t), |twin| twin + usize::from(after))
    }

    /// The node closest to `t`.
    pub fn nearest(&self, t: f64) -> usize {
        let i = self.interval(t);
        // The margin keeps an exact midpoint from going either way with the unit of time.
        i + usize::from(t - self.times[i] > 0.500_001 * (self.times[i + 1] - self.times[i]))
    }

    /// One node for each distinct time; at a break, the later twin.
    pub fn distinct(&self) -> Vec<usize> {
        (0..self.nodes()).filter(|&i| self.times.get(i + 1) != Some(&self.times[i])).collect()
    }

    /// Weights on nodes that give, by straight lines, a series' value at `time`, or its integral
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

    /// The node that begins the interval holding `t`. That interval has some length.
    pub(super) fn interval(&self, t: f64) -> usize {
        let last = self.nodes() - 1 - usize::from(!self.ends_step(self.nodes() - 1));
        let first = 1 + usize::from(!self.ends_step(1));
        self.times.partition_point(|&time| time <= t).clamp(first, last) - 1
    }
}
