//! Curves kept coarsely, for the figures that set many fits side by side.

use serde::{Deserialize, Serialize};
use tvmagi_graph::model::{Data, Input, Interpolation};

use crate::problem::Problem;
use crate::problem::calendar::Calendar;
use crate::simulation::evenly;

const POINTS: usize = 161;

/// Curves at even times, from a problem's first start to its last measurement. A constant may be
/// kept as its two ends.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct CoarseCurves {
    start: f64,
    end: f64,
    pub calendar: Option<Calendar>,
    curves: Vec<(String, Vec<f32>)>,
}

impl CoarseCurves {
    pub(crate) fn new(problem: &Problem) -> Self {
        let start = problem.experiments.iter().map(|data| data.start).fold(f64::INFINITY, f64::min);
        let end = problem.experiments.iter().map(Data::end).fold(start, f64::max);
        Self { start, end, calendar: problem.calendar, curves: Vec::new() }
    }

    pub(crate) fn times(&self) -> Vec<f64> {
        evenly(self.start, self.end, POINTS)
    }

    /// Keeps a curve's `values` at [`CoarseCurves::times`], if they can be drawn.
    pub(crate) fn add(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        let values: Vec<f32> = values.into_iter().map(|value| value as f32).collect();
        if values.iter().all(|value| value.is_finite()) {
            self.curves.push((name.to_owned(), values));
        }
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.curves.iter().map(|(name, _)| &**name)
    }

    fn values(&self, name: &str) -> Option<&[f32]> {
        self.curves.iter().find(|curve| curve.0 == name).map(|curve| &*curve.1)
    }

    pub(crate) fn is_constant(&self, name: &str) -> bool {
        self.values(name).is_some_and(|values| values.len() == 2)
    }

    /// A curve's value at the end.
    pub(crate) fn last(&self, name: &str) -> Option<f64> {
        self.values(name)?.last().copied().map(f64::from)
    }

    /// A curve, with its times counted as `clock` counts them.
    pub(crate) fn curve(&self, name: &str, clock: Option<Calendar>) -> Option<Input> {
        let values = self.values(name).filter(|values| values.len() > 1)?;
        let shift = clock.zip(self.calendar).map_or(0.0, |(clock, own)| clock.time(own.origin));
        Some(Input {
            times: evenly(self.start + shift, self.end + shift, values.len()),
            values: values.iter().map(|&value| f64::from(value)).collect(),
            interpolation: Interpolation::Linear,
        })
    }
}

/// A curve's points, for a plot.
pub(crate) fn points(curve: &Input) -> impl Iterator<Item = (f64, f64)> {
    curve.times.iter().copied().zip(curve.values.iter().copied())
}
