//! Solutions of one experiment's equations under given parameters.

use std::sync::Arc;

use tvmagi_graph::model::{
    Data, Delay, Event, Forcing, Initial, Measurement, Model, Observation, Point, State, Timing,
};

use super::progress::Equations;
use super::steady::steady_state;
use super::{Failure, Integrator, System, Trajectory};

/// Solves one experiment many times, on the natural scale. Clone one for each thread.
///
/// Each `parameters` argument writes the value of every parameter at the time that it is given.
#[derive(Clone, Debug)]
pub(crate) struct Solver {
    experiment: Arc<Experiment>,
    system: System,
    integrator: Integrator,
    /// The breaks and landmarks that no parameter moves, up to `scanned`.
    timing: Timing,
    scanned: f64,
    parameters: Vec<f64>,
}

#[derive(Debug)]
struct Experiment {
    data: Data,
    states: Vec<State>,
    forcing: Forcing,
    /// For each observation, whether its measurements need its integral.
    totals: Vec<bool>,
}

/// Whether the events at the start of a solution are already in the state that it is given.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    BeforeEvents,
    AfterEvents,
}

/// Whether some of a column's rows need its formula's integral.
pub(super) fn is_total(observation: &Observation, rows: &[Measurement]) -> bool {
    observation.over.is_some()
        || observation.delay.is_some_and(|delay| !matches!(delay, Delay::Fixed(_)))
        || rows.iter().any(|row| row.over.is_some())
}

impl Solver {
    pub(crate) fn new(model: &Model, data: &Data) -> Self {
        let totals = model.observations.iter().enumerate().map(|(index, observation)| {
            is_total(observation, data.columns.get(index).map_or(&[], |column| column))
        });
        let forcing = Forcing::new(model, data);
        let timing = forcing.timing(data, data.end());
        let mut integrator = Integrator::new(Vec::new());
        (integrator.timing, integrator.margin) = (timing.clone(), data.margin());
        let positive = (0..model.states.len()).filter(|&state| model.states[state].positive);
        integrator.progress.positive = positive.collect();
        let (states, totals) = (model.states.clone(), totals.collect());
        Self {
            experiment: Arc::new(Experiment { data: data.clone(), states, forcing, totals }),
            system: System::new(model, data),
            integrator,
            timing,
            scanned: data.end(),
            parameters: vec![0.0; model.parameters.len()],
        }
    }

    /// Sets the relative error allowed in one step.
    pub(crate) fn with_tolerance(mut self, tolerance: f64) -> Self {
        self.integrator = self.integrator.with_tolerance(tolerance);
        self
    }

    /// Sets the steps allowed in one call, beyond those that its times and breaks ask for.
    pub(crate) fn with_budget(mut self, steps: usize) -> Self {
        self.integrator.budget = steps;
        self
    }

    /// The formulas, with this experiment's inputs and covariates.
    pub(crate) fn system(&mut self) -> &mut System {
        &mut self.system
    }

    /// The states at the experiment's start, before any event there.
    ///
    /// `free` has a value for each state. It is the start of one that the model leaves open, and
    /// where the search begins for one that is steady.
    pub(crate) fn initial(
        &mut self,
        free: &[f64],
        mut parameters: impl FnMut(f64, &mut [f64]),
    ) -> Result<Vec<f64>, Failure> {
        let Experiment { data, states, .. } = &*self.experiment;
        parameters(data.start, &mut self.parameters);
        let (dynamics, point) = self.system.at(data.start, free, &self.parameters);
        let value = |(index, state): (usize, &State)| match state.initial {
            Some(Initial::Known(value)) => value,
            // A search from zero would stay at the extinct state that many models have.
            Some(Initial::Steady) if !free[index].is_normal() => 1.0,
            _ => dynamics.initial(index, point).unwrap_or(free[index]),
        };
        let initial: Vec<f64> = states.iter().enumerate().map(value).collect();
        if !initial.iter().all(|value| value.is_finite()) {
            return Err(Failure::NotFinite { time: data.start });
        }
        let before = data.start - data.margin();
        steady_state(&mut self.system, states, before, &self.parameters, initial)
            .ok_or(Failure::NoSteadyState { time: data.start })
    }

    /// The states at `times`, which ascend, from `initial` just before any events at `start`.
    ///
    /// A time gives the states before its events, and the same time again gives them after.
    pub(crate) fn solve(
        &mut self,
        start: f64,
        initial: &[f64],
        parameters: impl FnMut(f64, &mut [f64]),
        times: &[f64],
    ) -> Result<Trajectory, Failure> {
        self.run((start, Side::BeforeEvents), initial, parameters, times, &[])
    }

    /// As [`Solver::solve`], from states that already hold the events at `start`.
    pub(crate) fn solve_after(
        &mut self,
        start: f64,
        initial: &[f64],
        parameters: impl FnMut(f64, &mut [f64]),
        times: &[f64],
    ) -> Result<Trajectory, Failure> {
        self.run((start, Side::AfterEvents), initial, parameters, times, &[])
    }

    /// As [`Solver::solve`], with one more component for each observation after the states: its
    /// formula's integral since `start` if it has windows or a spread of delays, and zero if not.
    pub(crate) fn solve_with_totals(
        &mut self,
        start: f64,
        initial: &[f64],
        parameters: impl FnMut(f64, &mut [f64]),
        times: &[f64],
    ) -> Result<Trajectory, Failure> {
        let totals = &Arc::clone(&self.experiment).totals;
        self.run((start, Side::BeforeEvents), initial, parameters, times, totals)
    }

    /// `totals` is empty, or says of each observation whether to integrate it.
    pub(super) fn run(
        &mut self,
        (start, side): (f64, Side),
        initial: &[f64],
        mut parameters: impl FnMut(f64, &mut [f64]),
        times: &[f64],
        totals: &[bool],
    ) -> Result<Trajectory, Failure> {
        let Experiment { data, forcing, .. } = &*self.experiment;
        let end = times.last().map_or(start, |&end| end);
        let goes_further = end > self.scanned && end.is_finite();
        if goes_further {
            (self.timing, self.scanned) = (forcing.timing(data, end), end);
        }
        if goes_further || forcing.moves() {
            self.integrator.timing.clone_from(&self.timing);
        }
        if forcing.moves() && end > start && end.is_finite() {
            parameters(start, &mut self.parameters);
            forcing.add_moving(data, [start, end], &self.parameters, &mut self.integrator.timing);
        }
        let is_past = |e: &Event| e.time < start || e.time == start && side == Side::AfterEvents;
        let mut equations = Driven {
            system: &mut self.system,
            source: &mut parameters,
            parameters: &mut self.parameters,
            events: &data.events[data.events.partition_point(is_past)..],
            states: initial.len(),
            totals,
        };
        let mut extended = initial.to_vec();
        extended.resize(initial.len() + totals.len(), 0.0);
        self.integrator.run(&mut equations, start, &extended, times)
    }
}

/// The system under its parameters, with the observations' integrals after its states.
struct Driven<'s> {
    system: &'s mut System,
    source: &'s mut dyn FnMut(f64, &mut [f64]),
    parameters: &'s mut [f64],
    /// Those still to come.
    events: &'s [Event],
    states: usize,
    totals: &'s [bool],
}

impl Equations for Driven<'_> {
    fn has_jacobian(&self) -> bool {
        true
    }

    fn rates(&mut self, time: f64, extended: &[f64], out: &mut [f64]) {
        (self.source)(time, self.parameters);
        let (dynamics, point) = self.system.at(time, &extended[..self.states], self.parameters);
        let (rates, totals) = out.split_at_mut(self.states);
        dynamics.rates(point, rates);
        if self.totals.contains(&true) {
            dynamics.observables(point, totals);
        }
        for (total, _) in totals.iter_mut().zip(self.totals).filter(|(_, wanted)| !**wanted) {
            *total = 0.0;
        }
    }

    fn jacobian(&mut self, time: f64, extended: &[f64], out: &mut [f64]) {
        (self.source)(time, self.parameters);
        let (states, width) = (self.states, self.states + self.parameters.len());
        let (dynamics, point) = self.system.at(time, &extended[..states], self.parameters);
        let mut slopes = vec![0.0; extended.len() * width];
        let (rates, totals) = slopes.split_at_mut(states * width);
        dynamics.rate_jacobian(point, rates);
        if !totals.is_empty() {
            dynamics.observable_jacobian(point, totals);
        }
        let wanted = std::iter::repeat_n(&true, states).chain(self.totals);
        let rows = out.chunks_mut(extended.len()).zip(slopes.chunks(width));
        for ((out, row), _) in rows.zip(wanted).filter(|(_, wanted)| **wanted) {
            out[..states].copy_from_slice(&row[..states]);
        }
    }

    fn jump(&mut self, time: f64, extended: &mut [f64]) {
        while let Some((event, later)) = self.events.split_first().filter(|(e, _)| e.time <= time) {
            (self.source)(time, self.parameters);
            let before = extended[..self.states].to_vec();
            let (dynamics, point) = self.system.at(time, &before, self.parameters);
            let point = Point { fields: &event.fields, ..point };
            dynamics.event(event.rule, point, &mut extended[..self.states]);
            self.events = later;
        }
    }
}
