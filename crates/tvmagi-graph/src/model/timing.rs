//! What a model's functions of time alone do: where they jump, and where a pulse may hide.

use super::data::sorted;
use super::{Data, Input, Model};
use crate::expr::{Expr, Pool, Program};

/// Even steps of a scan. The parts of a formula are scanned from the inside out, each also at the
/// times that its own parts gave, so a narrow feature is found through the slow parts under it.
const SCAN_STEPS: usize = 4096;
/// A scan stops taking new times at this many.
const MAX_TIMES: usize = 100_000;

/// The times at which an experiment's equations need care. Each list ascends.
#[derive(Clone, Debug, Default)]
pub struct Timing {
    /// As [`Model::breaks`].
    pub breaks: Vec<f64>,
    /// Where some function of time alone turns or changes sign. A pulse has one near its peak.
    pub landmarks: Vec<f64>,
}

impl Model {
    /// The times at which a rate or a state jumps, ascending: where a step input changes, each
    /// event, and where a condition on time alone flips before the last measurement.
    ///
    /// A formula has its two values at [`Data::margin`] before and after such a time.
    pub fn breaks(&self, data: &Data) -> Vec<f64> {
        self.scan(data, data.end(), false).breaks
    }

    /// The breaks and landmarks, with the formulas scanned from the start to `end`.
    pub fn timing(&self, data: &Data, end: f64) -> Timing {
        self.scan(data, end, true)
    }

    fn scan(&self, data: &Data, end: f64, with_landmarks: bool) -> Timing {
        let pool = Pool::default();
        let mut bindings = self.natural_bindings(&pool);
        for (bound, &value) in bindings.covariates.iter_mut().zip(&data.covariates) {
            *bound = pool.number(value);
        }
        let expanded = self.expand(&bindings);
        let first_input = self.states.len() + self.parameters.len();
        let time = bindings.time.as_variable().expect("time is a variable");
        let known =
            |index| index == time || (first_input..).take(data.inputs.len()).any(|i| i == index);
        let mut parts =
            Expr::parts_of_only(&[expanded.rates, expanded.observables].concat(), known);
        if !with_landmarks {
            let steps: Vec<Expr> = parts.into_iter().filter(|part| part.is_step()).collect();
            parts = Expr::parts_of_only(&steps, known);
        }

        let mut breaks = sorted(data.jumps().into_iter().chain(data.events.iter().map(|e| e.time)));
        let mut landmarks = Vec::new();
        if !parts.is_empty() && end > data.start {
            let mut scan = Scan::new(data, end, first_input, time);
            for part in parts {
                if part.is_step() {
                    scan.crossings(part - 0.5)
                        .into_iter()
                        .for_each(|t| scan.insert(&mut breaks, t));
                } else if part.variables() == [time] {
                    landmarks.extend(scan.crossings(part.derivative(time)));
                    landmarks.extend(scan.crossings(part));
                }
            }
        }
        Timing { breaks, landmarks: sorted(landmarks.into_iter()) }
    }
}

struct Scan<'d> {
    inputs: &'d [Input],
    first_input: usize,
    time: usize,
    times: Vec<f64>,
    /// Times closer than this are one.
    resolution: f64,
}

impl<'d> Scan<'d> {
    fn new(data: &'d Data, end: f64, first_input: usize, time: usize) -> Self {
        let start = data.start;
        let even = (0..=SCAN_STEPS).map(|k| start + (end - start) * k as f64 / SCAN_STEPS as f64);
        let knots = data.inputs.iter().flat_map(|input| input.times.iter().copied());
        let times = sorted(even.chain(knots.filter(|&t| start < t && t < end)));
        Self { inputs: &data.inputs, first_input, time, times, resolution: 0.25 * data.margin() }
    }

    /// Where `formula` changes sign. Later scans look there too.
    fn crossings(&mut self, formula: Expr) -> Vec<f64> {
        if formula.as_number().is_some() {
            return Vec::new();
        }
        let (program, mut scratch) = (Program::new(&[formula]), Vec::new());
        let mut value = |t: f64| {
            let input = |index: usize| self.inputs[index - self.first_input].at(t);
            let mut out = [0.0];
            program.eval(|i| if i == self.time { t } else { input(i) }, &mut scratch, &mut out);
            out[0]
        };
        let (mut found, mut last) = (Vec::new(), None);
        for &t in &self.times {
            // A zero or a NaN has no sign: the change is between the values around it.
            let Some(positive) = Some(value(t)).filter(|v| v.abs() > 0.0).map(|v| v > 0.0) else {
                continue;
            };
            if let Some((mut low, _)) = last.filter(|&(_, before)| before != positive) {
                let mut high = t;
                while high - low > 0.1 * self.resolution && high > f64::next_up(low) {
                    let middle = 0.5 * (low + high);
                    *(if (value(middle) > 0.0) == positive { &mut high } else { &mut low }) =
                        middle;
                }
                found.push(self.rounded(high));
            }
            last = Some((t, positive));
        }
        if self.times.len() + found.len() <= MAX_TIMES {
            self.times = sorted(self.times.iter().chain(&found).copied());
        }
        found
    }

    /// The shortest decimal that cannot be told from `t`, so that `t > 0.3` breaks at 0.3.
    fn rounded(&self, t: f64) -> f64 {
        let decimals = (0..17).filter_map(|digits| format!("{t:.digits$e}").parse().ok());
        let mut candidates = [0.0].into_iter().chain(decimals);
        candidates.find(|near: &f64| (near - t).abs() <= self.resolution).unwrap_or(t)
    }

    /// Adds `t` to ascending `breaks`, unless one of them is the same time.
    fn insert(&self, breaks: &mut Vec<f64>, t: f64) {
        let at = breaks.partition_point(|&other| other < t - 2.0 * self.resolution);
        if breaks.get(at).is_none_or(|&other| other > t + 2.0 * self.resolution) {
            breaks.insert(at, t);
        }
    }
}
