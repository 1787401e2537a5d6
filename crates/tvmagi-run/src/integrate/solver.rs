//! Solutions of a model's equations under given parameter curves.

use tvmagi_graph::model::{Data, Input, Model};

use super::{Failure, Integrator, System, Trajectory};

/// Solves one model many times, on the natural scale. Clone one for each thread.
#[derive(Clone, Debug)]
pub(crate) struct Solver {
    system: System,
    integrator: Integrator,
    parameters: Vec<f64>,
    /// For each observation, whether it is a total over a window.
    windowed: Vec<bool>,
}

impl Solver {
    pub(crate) fn new(model: &Model, inputs: &[Input]) -> Self {
        let jumps = Data { inputs: inputs.to_vec(), ..Data::default() }.jumps();
        Self {
            system: System::new(model, inputs),
            integrator: Integrator::new(jumps),
            parameters: vec![0.0; model.parameters.len()],
            windowed: model.observations.iter().map(|entry| entry.over.is_some()).collect(),
        }
    }

    /// Sets the relative error allowed in one step.
    pub(crate) fn with_tolerance(mut self, tolerance: f64) -> Self {
        self.integrator = self.integrator.with_tolerance(tolerance);
        self
    }

    /// The states at `times`, which ascend from `start` or later.
    ///
    /// `parameters` writes the value of every parameter at the time it is given.
    pub(crate) fn solve(
        &mut self,
        start: f64,
        initial: &[f64],
        mut parameters: impl FnMut(f64, &mut [f64]),
        times: &[f64],
    ) -> Result<Trajectory, Failure> {
        let rates = |time, states: &[f64], out: &mut [f64]| {
            parameters(time, &mut self.parameters);
            self.system.rates(time, states, &self.parameters, out);
        };
        self.integrator.integrate(rates, start, initial, times)
    }

    /// As [`Solver::solve`], with one more component for each observation after the states: its
    /// formula's integral since `start` if it has a window, and zero if not.
    pub(crate) fn solve_with_totals(
        &mut self,
        start: f64,
        initial: &[f64],
        mut parameters: impl FnMut(f64, &mut [f64]),
        times: &[f64],
    ) -> Result<Trajectory, Failure> {
        let count = initial.len();
        let rates = |time, extended: &[f64], out: &mut [f64]| {
            parameters(time, &mut self.parameters);
            let (dynamics, point) = self.system.at(time, &extended[..count], &self.parameters);
            let (rates, totals) = out.split_at_mut(count);
            dynamics.rates(point, rates);
            dynamics.observables(point, totals);
            for (total, _) in totals.iter_mut().zip(&self.windowed).filter(|(_, kept)| !**kept) {
                *total = 0.0;
            }
        };
        let mut extended = initial.to_vec();
        extended.resize(count + self.windowed.len(), 0.0);
        self.integrator.integrate(rates, start, &extended, times)
    }
}
