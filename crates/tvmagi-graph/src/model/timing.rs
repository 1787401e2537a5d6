//! What a model's functions of time alone do: where they jump, and where a pulse may hide.

use super::data::sorted;
use super::{Data, Interpolation, Model};
use crate::expr::{Expr, Pool, Program};

/// Even steps of a scan. The parts of a formula are scanned from the inside out, each also at the
/// times that its own parts gave, so a narrow feature is found through the slow parts under it.
const SCAN_STEPS: usize = 4096;
/// Even steps of a scan that is repeated for each value of the parameters.
const QUICK_STEPS: usize = 64;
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

/// The parts of one experiment's formulas that are known before the states are.
#[derive(Clone, Debug)]
pub struct Forcing {
    /// Functions of time and the inputs.
    fixed: Vec<Probe>,
    /// Functions of those and of constant parameters, such as `t - lag`.
    moving: Vec<Probe>,
    /// The variables' indices: the parameters come just before the inputs.
    first_parameter: usize,
    first_input: usize,
    time: usize,
}

/// A formula whose changes of sign are wanted.
#[derive(Clone, Debug)]
struct Probe {
    formula: Program,
    is_break: bool,
}

impl Model {
    /// The times at which a rate or a state jumps, ascending: where a step input changes, each
    /// event, and where a condition on time alone flips before the last measurement.
    ///
    /// A formula has its two values at [`Data::margin`] before and after such a time.
    pub fn breaks(&self, data: &Data) -> Vec<f64> {
        let mut forcing = Forcing::new(self, data);
        while forcing.fixed.pop_if(|probe| !probe.is_break).is_some() {}
        forcing.timing(data, data.end()).breaks
    }

    /// The breaks and landmarks, with the formulas scanned from the start to `end`.
    pub fn timing(&self, data: &Data, end: f64) -> Timing {
        Forcing::new(self, data).timing(data, end)
    }
}

impl Forcing {
    pub fn new(model: &Model, data: &Data) -> Self {
        let pool = Pool::default();
        let mut bindings = model.natural_bindings(&pool);
        for (bound, &value) in bindings.covariates.iter_mut().zip(&data.covariates) {
            *bound = pool.number(value);
        }
        let expanded = model.expand(&bindings);
        let formulas = [expanded.rates, expanded.observables].concat();
        let first_parameter = model.states.len();
        let first_input = first_parameter + model.parameters.len();
        let time = bindings.time.as_variable().expect("time is a variable");
        let is_given = |v| v == time || (first_input..first_input + data.inputs.len()).contains(&v);
        let is_constant = |v: usize| {
            (first_parameter..first_input).contains(&v)
                && model.parameters[v - first_parameter].varying.is_none()
        };
        let jump = |step: Expr| Probe { formula: Program::new(&[step - 0.5]), is_break: true };
        let turns = |part: Expr| -> Vec<Probe> {
            let changing = [part.derivative(time), part].into_iter();
            (changing.filter(|formula| formula.variables().contains(&time)))
                .map(|formula| Probe { formula: Program::new(&[formula]), is_break: false })
                .collect()
        };

        let (mut fixed, mut moving) = (Vec::new(), Vec::new());
        for part in Expr::parts_of_only(&formulas, |v| is_given(v) || is_constant(v)) {
            let variables = part.variables();
            match (
                variables.iter().any(|&v| is_given(v)),
                variables.iter().any(|&v| is_constant(v)),
            ) {
                (false, _) => {}
                (true, false) if part.is_step() => fixed.push(jump(part)),
                (true, false) if variables == [time] => fixed.extend(turns(part)),
                (true, false) => {}
                (true, true) => {
                    // A sum or a product of slow parts is slow, so only what bends one is scanned.
                    moving.extend(part.bent_operand().into_iter().flat_map(turns));
                    moving.extend(part.is_step().then(|| jump(part)));
                }
            }
        }
        Self { fixed, moving, first_parameter, first_input, time }
    }

    /// From the start to `end`, whatever the parameters are.
    pub fn timing(&self, data: &Data, end: f64) -> Timing {
        let knots = |smooth_only: bool| {
            let inputs = data.inputs.iter();
            inputs
                .filter(move |input| !smooth_only || input.interpolation != Interpolation::Step)
                .flat_map(|input| input.times.iter().copied())
                .filter(move |&t| data.start < t && t < end)
        };
        let mut timing = Timing {
            breaks: sorted(data.jumps().into_iter().chain(data.events.iter().map(|e| e.time))),
            landmarks: sorted(knots(true)),
        };
        if !self.fixed.is_empty() && end > data.start {
            let times = sorted(evenly(data.start, end, SCAN_STEPS).chain(knots(false)));
            Scan { forcing: self, data, parameters: &[], times }.run(&self.fixed, &mut timing);
        }
        timing
    }

    /// Whether [`Forcing::add_moving`] can find anything.
    pub fn moves(&self) -> bool {
        !self.moving.is_empty()
    }

    /// Adds the times within `span` that depend on these values of the parameters.
    pub fn add_moving(&self, data: &Data, span: [f64; 2], parameters: &[f64], timing: &mut Timing) {
        let times = evenly(span[0], span[1], QUICK_STEPS).collect();
        Scan { forcing: self, data, parameters, times }.run(&self.moving, timing);
    }
}

fn evenly(start: f64, end: f64, steps: usize) -> impl Iterator<Item = f64> {
    (0..=steps).map(move |k| start + (end - start) * k as f64 / steps as f64)
}

struct Scan<'s> {
    forcing: &'s Forcing,
    data: &'s Data,
    parameters: &'s [f64],
    times: Vec<f64>,
}

impl Scan<'_> {
    fn run(mut self, probes: &[Probe], timing: &mut Timing) {
        // Times closer than this are one.
        let resolution = 0.25 * self.data.margin();
        for probe in probes {
            let found = self.crossings(&probe.formula, resolution);
            let known = if probe.is_break { &mut timing.breaks } else { &mut timing.landmarks };
            for &t in &found {
                let at = known.partition_point(|&other| other < t - 2.0 * resolution);
                if known.get(at).is_none_or(|&other| other > t + 2.0 * resolution) {
                    known.insert(at, t);
                }
            }
            if !found.is_empty() && self.times.len() + found.len() <= MAX_TIMES {
                self.times = sorted(self.times.iter().chain(&found).copied());
            }
        }
    }

    /// Where `formula` changes sign.
    fn crossings(&self, formula: &Program, resolution: f64) -> Vec<f64> {
        let (&Forcing { first_parameter, first_input, time, .. }, mut scratch) =
            (self.forcing, Vec::new());
        let mut value = |t: f64| {
            let variable = |index: usize| match index.checked_sub(first_input) {
                _ if index == time => t,
                Some(input) => self.data.inputs[input].at(t),
                None => self.parameters[index - first_parameter],
            };
            let mut out = [0.0];
            formula.eval(variable, &mut scratch, &mut out);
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
                while high - low > 0.1 * resolution && high > f64::next_up(low) {
                    let middle = 0.5 * (low + high);
                    *(if (value(middle) > 0.0) == positive { &mut high } else { &mut low }) =
                        middle;
                }
                found.push(rounded(high, resolution));
            }
            last = Some((t, positive));
        }
        found
    }
}

/// The shortest decimal that cannot be told from `t`, so that `t > 0.3` breaks at 0.3.
fn rounded(t: f64, resolution: f64) -> f64 {
    let decimals = (0..17).filter_map(|digits| format!("{t:.digits$e}").parse().ok());
    let mut candidates = [0.0].into_iter().chain(decimals);
    candidates.find(|near: &f64| (near - t).abs() <= resolution).unwrap_or(t)
}
