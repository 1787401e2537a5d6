//! A problem as a discrete state-space model, shared by the filters and the least squares.

use std::ops::Range;
use std::rc::Rc;

use nalgebra::{DMatrix, DVector};
use tvmagi_graph::model::{Initial, Interpolation, Transform};

use super::estimate::{PointEstimate, split_parameters};
use super::flow::Flow;
use super::reading::Reading;
use super::scales::Scales;
use super::schedule::Schedule;
use crate::integrate::{Curves, System};
use crate::problem::Problem;
use crate::stages::FirstStage;
use crate::{Error, Result};

/// The error allowed across one interval, in units of each state.
const STEP_TOLERANCE: f64 = 3e-4;

/// The most Runge-Kutta steps from the start to the end.
const MAX_STEPS: f64 = 50_000.0;

/// The augmented state is the states, the parameters, then the running totals of windows.
/// Positive states and bounded parameters are held on their unconstrained scales.
pub(super) struct StateSpace {
    pub schedule: Rc<Schedule>,
    /// The augmented state at each node, by the first stage.
    pub first_path: Vec<DVector<f64>>,
    /// A large but plausible change in each component at the start; zero if it is known.
    pub units: DVector<f64>,
    /// Where the parameters are in the augmented state.
    pub parameters: Range<usize>,
    /// Indices among the parameters.
    pub varying: Vec<usize>,
    pub constant: Vec<usize>,
    /// For the states and the parameters.
    transforms: Vec<Transform>,
    flow: Flow,
    /// The states, the parameters, and the parameters at the next node, on the natural scale.
    natural: Vec<f64>,
    carried: Vec<f64>,
    observables: Vec<f64>,
    observable_jacobian: Vec<f64>,
}

impl StateSpace {
    pub(super) fn new(problem: &Problem, stage: &FirstStage) -> Result<Self> {
        let model = &problem.model;
        let schedule = Rc::new(Schedule::new(problem, &stage.sigmas));
        let mut system = System::new(model, &problem.experiments[0]);
        let scales = Scales::new(model, &mut system, stage);
        let parameters = model.states.len()..model.states.len() + model.parameters.len();
        let mut units = DVector::zeros(parameters.end + schedule.totals.len());
        let mut transforms = Vec::new();
        for (i, (state, path)) in model.states.iter().zip(&stage.states).enumerate() {
            let starts_empty = state.initial == Some(Initial::Known(0.0));
            let log = state.positive && !starts_empty && path.iter().all(|&x| x > 0.0);
            transforms.push(if log { Transform::LOG } else { Transform::Identity });
            units[i] = if log { 1.0 } else { scales.states[i] };
        }
        for (p, parameter) in model.parameters.iter().enumerate() {
            let transform = Transform::onto(parameter.bounds());
            let unit = scales.parameters[p] / transform.slope(stage.parameters[p]);
            transforms.push(transform);
            units[parameters.start + p] =
                if transform == Transform::Identity { unit } else { unit.min(1.0) };
        }
        let (varying, constant) = split_parameters(model);
        let mut space = Self {
            flow: Flow::new(
                system,
                model,
                problem.experiments[0].margin(),
                schedule.totals.clone(),
            ),
            natural: vec![0.0; parameters.end + parameters.len()],
            carried: Vec::new(),
            observables: vec![0.0; model.observations.len()],
            observable_jacobian: vec![0.0; model.observations.len() * parameters.end],
            first_path: Vec::new(),
            schedule,
            units,
            parameters,
            varying,
            constant,
            transforms,
        };
        space.first_path = space.sample(stage);
        space.choose_step(problem)?;
        for (i, state) in model.states.iter().enumerate() {
            if let Some(Initial::Known(value)) = state.initial {
                space.first_path[0][i] = space.transforms[i].unconstrained(value);
                space.units[i] = 0.0;
            }
        }
        space.fill_totals();
        Ok(space)
    }

    pub(super) fn dimension(&self) -> usize {
        self.units.len()
    }

    fn sample(&self, stage: &FirstStage) -> Vec<DVector<f64>> {
        let series = stage.states.iter().cloned().chain(stage.parameters.iter().map(|&p| vec![p]));
        let unconstrained = series.zip(&self.transforms).map(|(values, transform)| {
            values.into_iter().map(|value| transform.unconstrained(value)).collect()
        });
        let curves = Curves::new(&stage.times, unconstrained, Interpolation::Linear);
        let at = |&time: &f64| {
            let mut point = DVector::zeros(self.dimension());
            curves.fill(time, point.as_mut_slice());
            point
        };
        self.schedule.times.iter().map(at).collect()
    }

    fn fill_totals(&mut self) {
        let totals = self.parameters.end..self.dimension();
        for node in 1..self.first_path.len() {
            let mut point = self.first_path[node - 1].as_slice().to_vec();
            let same = point[self.parameters.clone()].to_vec();
            if self.advance(node - 1, &mut point, &same).is_some() {
                self.first_path[node].as_mut_slice()[totals.clone()]
                    .copy_from_slice(&point[totals.clone()]);
            }
        }
    }

    /// Halves the step until halving it again changes no interval's result.
    fn choose_step(&mut self, problem: &Problem) -> Result<()> {
        let (schedule, states) = (Rc::clone(&self.schedule), self.parameters.start);
        let mut longest = schedule.span();
        for (node, pair) in schedule.times.windows(2).enumerate() {
            // Starting off the path excites the fast modes, as the methods' own updates will.
            let mut start = self.first_path[node].as_slice().to_vec();
            start[..states].iter_mut().zip(&self.units).step_by(2).for_each(|(x, u)| *x += 0.1 * u);
            self.set_natural(&start, &start[self.parameters.clone()]);
            let allowed: Vec<f64> = (0..states)
                .map(|i| STEP_TOLERANCE * self.units[i] * self.transforms[i].slope(self.natural[i]))
                .collect();
            let mut end_by = |step: f64| {
                self.flow.longest_step = step;
                self.carry(node, &start, 0);
                self.carried.clone()
            };
            let settled = |((a, b), allowed): ((&f64, f64), &f64)| {
                (a - b).abs() <= allowed.max(STEP_TOLERANCE * b.abs()) && b.is_finite()
            };
            let mut step = longest.min(pair[1] - pair[0]);
            while !end_by(step).iter().zip(end_by(0.5 * step)).zip(&allowed).all(settled) {
                step *= 0.5;
                longest = step;
                if schedule.span() > MAX_STEPS * step {
                    return Err(Error::failed(format!(
                        "the equations are too stiff for fixed steps, or not finite, after {}",
                        problem.when(pair[0])
                    ))
                    .help("leave `rk4` and the filters out of --methods"));
                }
            }
        }
        self.flow.longest_step = longest;
        Ok(())
    }

    /// `next` may be empty, when only the point itself is wanted.
    fn set_natural(&mut self, point: &[f64], next: &[f64]) {
        let of_next = self.transforms[self.parameters.clone()].iter().zip(next);
        let unconstrained = self.transforms.iter().zip(point).chain(of_next);
        for (natural, (transform, &value)) in self.natural.iter_mut().zip(unconstrained) {
            *natural = transform.natural(value);
        }
    }

    /// Integrates from `self.natural` into `self.carried`, with `columns` sensitivities a row.
    fn carry(&mut self, node: usize, point: &[f64], columns: usize) {
        let (states, ends) = self.natural.split_at(self.parameters.start);
        self.carried.clear();
        self.carried.extend(states.iter().chain(&point[self.parameters.end..]));
        for total in &self.schedule.openings[node] {
            self.carried[states.len() + total] = 0.0;
        }
        let rows = self.carried.len();
        self.carried.resize(rows * (1 + columns), 0.0);
        for i in 0..states.len().min(columns) {
            self.carried[rows + i * columns + i] = 1.0;
        }
        let interval = self.schedule.times[node]..self.schedule.times[node + 1];
        self.flow.carry(interval, ends.split_at(self.parameters.len()).into(), &mut self.carried);
    }

    fn read_carried(&self, point: &mut [f64], next: &[f64]) -> Option<()> {
        let (states, rest) = point.split_at_mut(self.parameters.start);
        let (parameters, totals) = rest.split_at_mut(next.len());
        for (i, state) in states.iter_mut().enumerate() {
            *state = self.transforms[i].unconstrained(self.carried[i]);
        }
        parameters.copy_from_slice(next);
        totals.copy_from_slice(&self.carried[states.len()..][..totals.len()]);
        point.iter().all(|value| value.is_finite()).then_some(())
    }

    /// Moves `point` from `node` to the one after, where the parameters are `next`.
    /// `None` if it does not stay finite, or a positive state does not stay positive.
    pub(super) fn advance(&mut self, node: usize, point: &mut [f64], next: &[f64]) -> Option<()> {
        self.set_natural(point, next);
        self.carry(node, point, 0);
        self.read_carried(point, next)
    }

    /// As [`StateSpace::advance`], and gives the result's slopes by `point` and by `next`.
    pub(super) fn linearise(
        &mut self,
        node: usize,
        point: &mut [f64],
        next: &[f64],
    ) -> Option<(DMatrix<f64>, DMatrix<f64>)> {
        let (columns, dimension) = (self.natural.len(), self.dimension());
        let Range { start: states, end: width } = self.parameters;
        self.set_natural(point, next);
        self.carry(node, point, columns);
        self.read_carried(point, next)?;
        let mut by_point = DMatrix::zeros(dimension, dimension);
        let mut by_next = DMatrix::zeros(dimension, next.len());
        let (values, sensitivities) = self.carried.split_at(dimension - next.len());
        let rows = (0..states).chain(width..dimension).zip(sensitivities.chunks_exact(columns));
        for (i, row) in rows {
            let outer = if i < states { self.transforms[i].slope(values[i]) } else { 1.0 };
            let slope =
                |j: usize, of: usize| row[j] * self.transforms[of].slope(self.natural[j]) / outer;
            (0..width).for_each(|j| by_point[(i, j)] = slope(j, j));
            (0..next.len()).for_each(|p| by_next[(i, p)] = slope(width + p, states + p));
            if i >= width && !self.schedule.openings[node].contains(&(i - width)) {
                by_point[(i, i)] = 1.0;
            }
        }
        (0..next.len()).for_each(|p| by_next[(states + p, p)] = 1.0);
        Some((by_point, by_next))
    }

    /// The expected reading, and its slope by the value of the observation's formula.
    fn expect_with_slope(&mut self, node: usize, point: &[f64], reading: &Reading) -> (f64, f64) {
        if let Some(total) = reading.total {
            return reading.expect(point[self.parameters.end + total]);
        }
        self.set_natural(point, &[]);
        let (states, parameters) =
            self.natural[..self.parameters.end].split_at(self.parameters.start);
        let (dynamics, at) = self.flow.system.at(self.schedule.times[node], states, parameters);
        dynamics.observables(at, &mut self.observables);
        reading.expect(self.observables[reading.observation])
    }

    /// The reading that `point` would give at `node`, without noise.
    pub(super) fn expect(&mut self, node: usize, point: &[f64], reading: &Reading) -> f64 {
        self.expect_with_slope(node, point, reading).0
    }

    /// As [`StateSpace::expect`], with the gradient by `point`.
    pub(super) fn expect_with_gradient(
        &mut self,
        node: usize,
        point: &[f64],
        reading: &Reading,
    ) -> (f64, DVector<f64>) {
        let (expected, outer) = self.expect_with_slope(node, point, reading);
        let (mut gradient, width) = (DVector::zeros(self.dimension()), self.parameters.end);
        if let Some(total) = reading.total {
            gradient[width + total] = outer;
            return (expected, gradient);
        }
        let (states, parameters) = self.natural[..width].split_at(self.parameters.start);
        let (dynamics, at) = self.flow.system.at(self.schedule.times[node], states, parameters);
        dynamics.observable_jacobian(at, &mut self.observable_jacobian);
        let row = &self.observable_jacobian[reading.observation * width..][..width];
        for (j, slope) in row.iter().enumerate() {
            gradient[j] = outer * slope * self.transforms[j].slope(self.natural[j]);
        }
        (expected, gradient)
    }

    /// Reads off a path, which has a point at each node. A constant is its average over time.
    pub(super) fn estimate(&self, path: &[DVector<f64>]) -> PointEstimate {
        let series = |j: usize| path.iter().map(move |point| self.transforms[j].natural(point[j]));
        let mut parameters: Vec<Vec<f64>> =
            self.parameters.clone().map(|j| series(j).collect()).collect();
        for &p in &self.constant {
            let weighted = parameters[p].iter().zip(0..).map(|(x, k)| x * self.schedule.share(k));
            let average = weighted.sum();
            parameters[p].fill(average);
        }
        PointEstimate {
            times: self.schedule.times.clone(),
            parameters,
            initial: (0..self.parameters.start).flat_map(|i| series(i).next()).collect(),
            interpolation: Interpolation::Linear,
        }
    }
}
