//! Measurements and known inputs, in the model's time.

use super::Observation;

/// One experiment.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Data {
    /// The group's name; empty without groups.
    pub name: String,
    /// When the model starts. No measurement, and no window of one, begins earlier.
    pub start: f64,
    /// One list per observation of the model, sorted by time. Equal times are replicates.
    pub columns: Vec<Vec<Measurement>>,
    /// One per input of the model. Each spans the model's time, the forecast included.
    pub inputs: Vec<Input>,
    /// One per covariate of the model.
    pub covariates: Vec<f64>,
    /// Sorted by time, from the start on. Equal times apply in order.
    pub events: Vec<Event>,
}

/// One occurrence of an `EventRule`.
#[derive(Clone, Debug)]
pub struct Event {
    pub time: f64,
    pub rule: usize,
    /// As [`Measurement::fields`].
    pub fields: Vec<f64>,
}

#[derive(Clone, Debug, Default)]
pub struct Measurement {
    pub time: f64,
    /// On the natural scale. For a censored measurement, the limit.
    pub value: f64,
    /// Present if the column's noise level is given row by row.
    pub sigma: Option<f64>,
    pub censoring: Option<Censoring>,
    /// The row's own window, where it is not the column's. See [`Measurement::window`].
    pub over: Option<f64>,
    /// Present under binomial noise.
    pub trials: Option<f64>,
    /// Of the day that the row covers; 0 is Monday.
    pub weekday: Option<u8>,
    /// At an event's time, whether the measurement comes after the event.
    pub after_event: bool,
    /// In the order of `ModelSpec::fields`; NaN where no formula of this row needs it.
    pub fields: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Censoring {
    /// Strictly under the limit. For counts the limit is from 1 to [`Censoring::MAX_COUNT`].
    Below,
    /// Over the limit. Not for counts.
    Above,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    /// Strictly increasing, and not empty.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    pub interpolation: Interpolation,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interpolation {
    /// Each value holds from its time up to the next.
    Step,
    Linear,
    /// Hermite pieces, with the slope of the parabola through each three points.
    Cubic,
}

impl Censoring {
    /// The likelihood of a censored count has one term for each count under the limit.
    pub const MAX_COUNT: f64 = 30.0;
}

impl Measurement {
    pub fn exact(time: f64, value: f64) -> Self {
        Self { time, value, ..Self::default() }
    }

    /// The length of time, up to the row, that it is a total over.
    pub fn window(&self, observation: &Observation) -> Option<f64> {
        self.over.or(observation.over)
    }
}

/// Fields that are not needed count as equal, though they are NaN.
fn same_fields(a: &[f64], b: &[f64]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a == b || a.is_nan() && b.is_nan())
}

impl PartialEq for Measurement {
    fn eq(&self, other: &Self) -> bool {
        let plain = |m: &Self| {
            let Self {
                time,
                value,
                sigma,
                censoring,
                over,
                trials,
                weekday,
                after_event,
                fields: _,
            } = *m;
            (time, value, sigma, censoring, over, trials, weekday, after_event)
        };
        plain(self) == plain(other) && same_fields(&self.fields, &other.fields)
    }
}

impl PartialEq for Event {
    fn eq(&self, other: &Self) -> bool {
        (self.time, self.rule) == (other.time, other.rule)
            && same_fields(&self.fields, &other.fields)
    }
}

impl Data {
    /// The time of the last measurement.
    pub fn end(&self) -> f64 {
        self.columns.iter().flatten().map(|m| m.time).fold(self.start, f64::max)
    }

    /// A time too short to matter, and well above rounding. The two sides of a break at `t` are
    /// at `t − margin` and `t + margin`.
    pub fn margin(&self) -> f64 {
        let last = self.columns.iter().filter_map(|column| column.last()).map(|m| m.time.abs());
        let size = last.fold(self.start.abs(), f64::max);
        1e-12 * if size > 0.0 { size } else { 1.0 }
    }

    /// The distinct times at which something was measured, ascending.
    pub fn times(&self) -> Vec<f64> {
        sorted(self.columns.iter().flatten().map(|m| m.time))
    }

    /// The times at which a step input changes, ascending.
    pub fn jumps(&self) -> Vec<f64> {
        sorted(self.inputs.iter().flat_map(Input::jumps))
    }
}

pub(super) fn sorted(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

impl Input {
    /// The value at `t`; at a jump, the new one. Outside its times, the nearest value.
    pub fn at(&self, t: f64) -> f64 {
        let after = self.times.partition_point(|&time| time <= t);
        if after == 0 || after == self.times.len() || self.interpolation == Interpolation::Step {
            return self.values[after.saturating_sub(1)];
        }
        let i = after - 1;
        let (width, secant) = self.piece(i);
        let s = (t - self.times[i]) / width;
        let line = self.values[i] + s * width * secant;
        if self.interpolation == Interpolation::Linear {
            return line;
        }
        let (left, right) = (self.slope(i) - secant, self.slope(after) - secant);
        line + width * s * (1.0 - s) * ((1.0 - s) * left - s * right)
    }

    fn jumps(&self) -> impl Iterator<Item = f64> {
        let steps = self.interpolation == Interpolation::Step;
        (1..self.times.len())
            .filter(move |&i| steps && self.values[i] != self.values[i - 1])
            .map(|i| self.times[i])
    }

    /// The width and the mean slope between points `i` and `i + 1`.
    fn piece(&self, i: usize) -> (f64, f64) {
        let width = self.times[i + 1] - self.times[i];
        (width, (self.values[i + 1] - self.values[i]) / width)
    }

    fn slope(&self, i: usize) -> f64 {
        if self.times.len() == 2 {
            return self.piece(0).1;
        }
        let middle = i.clamp(1, self.times.len() - 2);
        let ((h0, d0), (h1, d1)) = (self.piece(middle - 1), self.piece(middle));
        let offset = self.times[i] - self.times[middle];
        (h1 * d0 + h0 * d1 + 2.0 * (d1 - d0) * offset) / (h0 + h1)
    }
}
