//! Curves kept coarsely, for the figures that set many fits side by side.

use serde::{Deserialize, Serialize};
use tvmagi_graph::model::{Input, Interpolation};

use super::simulation::evenly;
use crate::calendar::Calendar;
use crate::problem::Problem;

const POINTS: usize = 161;

/// Curves at even times, from a model's start to its last measurement.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Sketch {
    start: f64,
    end: f64,
    pub calendar: Option<Calendar>,
    curves: Vec<(String, Vec<f32>)>,
}

impl Sketch {
    pub(super) fn new(problem: &Problem) -> Self {
        let (start, end) = (problem.data.start, problem.data.end());
        Self { start, end, calendar: problem.calendar, curves: Vec::new() }
    }

    pub(super) fn times(&self) -> Vec<f64> {
        evenly(self.start, self.end, POINTS)
    }

    /// Keeps a curve's `values` at [`Sketch::times`], if they can be drawn.
    pub(super) fn add(&mut self, name: &str, values: impl IntoIterator<Item = f64>) {
        let values: Vec<f32> = values.into_iter().map(|value| value as f32).collect();
        if values.iter().all(|value| value.is_finite()) {
            self.curves.push((name.to_owned(), values));
        }
    }

    pub(super) fn names(&self) -> impl Iterator<Item = &str> {
        self.curves.iter().map(|(name, _)| &**name)
    }

    /// A curve, with its times counted as `clock` counts them.
    pub(super) fn curve(&self, name: &str, clock: Option<Calendar>) -> Option<Input> {
        let (_, values) = self.curves.iter().find(|curve| curve.0 == name && curve.1.len() > 1)?;
        let shift = clock.zip(self.calendar).map_or(0.0, |(clock, own)| clock.time(own.origin));
        Some(Input {
            times: evenly(self.start + shift, self.end + shift, values.len()),
            values: values.iter().map(|&value| f64::from(value)).collect(),
            interpolation: Interpolation::Linear,
        })
    }
}

/// A curve's points, for a plot.
pub(super) fn points(curve: &Input) -> impl Iterator<Item = (f64, f64)> {
    curve.times.iter().copied().zip(curve.values.iter().copied())
}
