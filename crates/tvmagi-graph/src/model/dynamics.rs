//! A model's formulas at one point, on the natural scale: for integration and checks.

use super::Model;
use crate::expr::{Expr, Pool, Program};

/// Values for a model's names, each list in the model's order.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point<'a> {
    pub time: f64,
    pub states: &'a [f64],
    /// Constant and varying parameters alike.
    pub parameters: &'a [f64],
    pub inputs: &'a [f64],
    pub covariates: &'a [f64],
    /// Those of a row or an event. Only events, noise levels and scales read them.
    pub fields: &'a [f64],
}

impl Point<'_> {
    /// The variable of `Model::natural_bindings` with this index.
    #[inline]
    fn variable(&self, mut index: usize) -> f64 {
        for values in [self.states, self.parameters, self.inputs, self.covariates] {
            match values.get(index) {
                Some(&value) => return value,
                None => index -= values.len(),
            }
        }
        index.checked_sub(1).map_or(self.time, |i| self.fields.get(i).copied().unwrap_or(f64::NAN))
    }
}

/// Compiled formulas, with scratch space: clone one for each thread.
#[derive(Clone, Debug)]
pub struct Dynamics {
    rates: Program,
    definitions: Program,
    observables: Program,
    initials: Vec<Option<Program>>,
    sigmas: Vec<Option<Program>>,
    scales: Vec<Option<Program>>,
    /// For each event's rule, every state's new value.
    events: Vec<Program>,
    rate_jacobian: Jacobian,
    observable_jacobian: Jacobian,
    /// For each parameter, the parameters that its slope in some rate depends on.
    interactions: Vec<Vec<usize>>,
    scratch: Vec<f64>,
}

/// The entries that are not always zero, and their places in the dense matrix.
#[derive(Clone, Debug)]
struct Jacobian {
    entries: Program,
    places: Vec<usize>,
    values: Vec<f64>,
}

impl Jacobian {
    fn new(rows: &[Expr], width: usize) -> Self {
        let (mut entries, mut places) = (Vec::new(), Vec::new());
        for (row, formula) in rows.iter().enumerate() {
            for column in formula.variables().into_iter().filter(|&column| column < width) {
                entries.push(formula.derivative(column));
                places.push(row * width + column);
            }
        }
        Self { values: vec![0.0; places.len()], entries: Program::new(&entries), places }
    }

    fn eval(&mut self, at: Point, scratch: &mut Vec<f64>, out: &mut [f64]) {
        self.entries.eval(|index| at.variable(index), scratch, &mut self.values);
        out.fill(0.0);
        for (&place, &value) in self.places.iter().zip(&self.values) {
            out[place] = value;
        }
    }
}

fn single(formula: &Program, at: Point, scratch: &mut Vec<f64>) -> f64 {
    let mut out = [0.0];
    formula.eval(|index| at.variable(index), scratch, &mut out);
    out[0]
}

impl Dynamics {
    pub fn new(model: &Model) -> Self {
        let pool = Pool::default();
        let bindings = model.natural_bindings(&pool);
        let expanded = model.expand(&bindings);
        let each = |formulas: &[Option<Expr>]| {
            formulas.iter().map(|formula| formula.map(|formula| Program::new(&[formula]))).collect()
        };
        let events = expanded.events.iter().map(|changes| {
            let mut states = bindings.states.clone();
            changes.iter().for_each(|&(state, value)| states[state] = value);
            Program::new(&states)
        });
        let parameters = model.states.len()..model.states.len() + model.parameters.len();
        let interactions = parameters.clone().map(|p| {
            let used = expanded.rates.iter().flat_map(|rate| rate.derivative(p).variables());
            used.filter(|q| parameters.contains(q)).map(|q| q - parameters.start).collect()
        });
        Self {
            rates: Program::new(&expanded.rates),
            definitions: Program::new(&expanded.definitions),
            observables: Program::new(&expanded.observables),
            initials: each(&expanded.initials),
            sigmas: each(&expanded.sigmas),
            scales: each(&expanded.scales),
            events: events.collect(),
            rate_jacobian: Jacobian::new(&expanded.rates, parameters.end),
            observable_jacobian: Jacobian::new(&expanded.observables, parameters.end),
            interactions: interactions.collect(),
            scratch: Vec::new(),
        }
    }

    /// Each state's derivative by time.
    pub fn rates(&mut self, at: Point, out: &mut [f64]) {
        self.rates.eval(|index| at.variable(index), &mut self.scratch, out);
    }

    pub fn definitions(&mut self, at: Point, out: &mut [f64]) {
        self.definitions.eval(|index| at.variable(index), &mut self.scratch, out);
    }

    /// Each observation's formula, before any integral over a window.
    pub fn observables(&mut self, at: Point, out: &mut [f64]) {
        self.observables.eval(|index| at.variable(index), &mut self.scratch, out);
    }

    /// A state's starting value, if that is a formula.
    pub fn initial(&mut self, state: usize, at: Point) -> Option<f64> {
        Some(single(self.initials[state].as_ref()?, at, &mut self.scratch))
    }

    /// An observation's noise level, if that is a formula.
    pub fn sigma(&mut self, observation: usize, at: Point) -> Option<f64> {
        Some(single(self.sigmas[observation].as_ref()?, at, &mut self.scratch))
    }

    /// What multiplies an observation's mean: 1 if it has no `scale`.
    pub fn scale(&mut self, observation: usize, at: Point) -> f64 {
        self.scales[observation].as_ref().map_or(1.0, |scale| single(scale, at, &mut self.scratch))
    }

    /// Every state just after an event, from the point just before it.
    pub fn event(&mut self, rule: usize, at: Point, out: &mut [f64]) {
        self.events[rule].eval(|index| at.variable(index), &mut self.scratch, out);
    }

    /// A row for each state, holding its rate's slopes by the states and then the parameters.
    pub fn rate_jacobian(&mut self, at: Point, out: &mut [f64]) {
        self.rate_jacobian.eval(at, &mut self.scratch, out);
    }

    /// A row for each observation, laid out as in [`Dynamics::rate_jacobian`].
    pub fn observable_jacobian(&mut self, at: Point, out: &mut [f64]) {
        self.observable_jacobian.eval(at, &mut self.scratch, out);
    }

    /// Two of `parameters`, perhaps the same one twice, in which the rates are not jointly linear.
    pub fn nonlinear_pair(&self, parameters: &[usize]) -> Option<(usize, usize)> {
        parameters.iter().find_map(|&p| {
            self.interactions[p].iter().find(|q| parameters.contains(q)).map(|&q| (p, q))
        })
    }
}
