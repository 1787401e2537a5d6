//! Runge-Kutta steps across one interval, with their sensitivities, on the natural scale.

use std::ops::Range;

use tvmagi_graph::model::Model;

use crate::integrate::{Rk4, System};

/// Carries the states, then the running totals, while the parameters move along a line.
pub(super) struct Flow {
    pub system: System,
    pub longest_step: f64,
    /// The equations are read this far inside an interval, as they may jump at its ends.
    margin: f64,
    states: usize,
    /// The observation that each running total integrates.
    totals: Vec<usize>,
    rk4: Rk4,
    parameters: Vec<f64>,
    observables: Vec<f64>,
    jacobian: Vec<f64>,
}

impl Flow {
    pub(super) fn new(system: System, model: &Model, margin: f64, totals: Vec<usize>) -> Self {
        let (states, observations) = (model.states.len(), model.observations.len());
        let width = states + model.parameters.len();
        Self {
            system,
            longest_step: f64::INFINITY,
            margin,
            states,
            totals,
            rk4: Rk4::default(),
            parameters: vec![0.0; model.parameters.len()],
            observables: vec![0.0; observations],
            jacobian: vec![0.0; (states + observations) * width],
        }
    }

    /// Moves `values` across `interval`, at whose two ends the parameters are `ends`.
    ///
    /// After the states and totals, `values` may hold a row for each of them, with its slopes by
    /// the states at the start, the parameters at the start, and the parameters at the end.
    pub(super) fn carry(&mut self, interval: Range<f64>, ends: [&[f64]; 2], values: &mut [f64]) {
        let (states, length) = (self.states, interval.end - interval.start);
        let width = states + self.parameters.len();
        let carried = states + self.totals.len();
        let mut rates = |time: f64, values: &[f64], out: &mut [f64]| {
            let along = (time - interval.start) / length;
            for (p, value) in self.parameters.iter_mut().enumerate() {
                *value = ends[0][p] + along * (ends[1][p] - ends[0][p]);
            }
            let time = time.max(interval.start + self.margin).min(interval.end - self.margin);
            let (dynamics, point) = self.system.at(time, &values[..states], &self.parameters);
            let (out, slopes_out) = out.split_at_mut(carried);
            dynamics.rates(point, &mut out[..states]);
            if carried > states {
                dynamics.observables(point, &mut self.observables);
                for (rate, &observation) in out[states..].iter_mut().zip(&self.totals) {
                    *rate = self.observables[observation];
                }
            }
            if slopes_out.is_empty() {
                return;
            }
            let (of_rates, of_observables) = self.jacobian.split_at_mut(states * width);
            dynamics.rate_jacobian(point, of_rates);
            if carried > states {
                dynamics.observable_jacobian(point, of_observables);
            }
            let sources = (0..states).chain(self.totals.iter().map(|total| states + total));
            for (source, out) in sources.zip(slopes_out.chunks_exact_mut(2 * width - states)) {
                let row = self.jacobian[source * width..][..width].split_at(states);
                sensitivity_rates(row, along, &values[carried..], out);
            }
        };
        let steps = (length / self.longest_step - 1e-6).ceil().max(1.0) as usize;
        let mut from = interval.start;
        for left in (0..steps).rev() {
            let to = interval.end - length * left as f64 / steps as f64;
            self.rk4.step(&mut rates, from, to, values);
            from = to;
        }
    }
}

/// One row of `Ṁ = fₓM + [0, (1 − s)f_θ, s f_θ]`, where `s` is how far along the interval we are.
fn sensitivity_rates(
    (by_states, by_parameters): (&[f64], &[f64]),
    along: f64,
    sensitivities: &[f64],
    out: &mut [f64],
) {
    let (initial, ends) = out.split_at_mut(by_states.len());
    let (first, last) = ends.split_at_mut(by_parameters.len());
    initial.fill(0.0);
    for ((first, last), slope) in first.iter_mut().zip(last).zip(by_parameters) {
        (*first, *last) = ((1.0 - along) * slope, along * slope);
    }
    for (&slope, row) in by_states.iter().zip(sensitivities.chunks_exact(out.len())) {
        if slope != 0.0 {
            out.iter_mut().zip(row).for_each(|(rate, sensitivity)| *rate += slope * sensitivity);
        }
    }
}
