//! One draw carried past the data: each curve by its Gaussian process, and the states by
//! integration from where they end.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use tvmagi_graph::model::{Measurement, Point, Sigma};
use tvmagi_graph::posterior::{Future, Instance, Paths};

use super::entry::{Entry, Quantity};
use super::horizon::Horizon;
use super::law::Law;
use super::posterior::Reader;
use super::quantities::Quantities;
use super::signal::{Reading, Signal};
use crate::base::warning::{Concern, Warning};
use crate::integrate::{Failure, Solver, Trajectory};

const TOLERANCE: f64 = 1e-5;

pub(super) struct Forecaster<'a> {
    quantities: &'a Quantities<'a>,
    future: Future,
    experiments: Vec<Outlook<'a>>,
}

impl<'a> Forecaster<'a> {
    pub(super) fn new(quantities: &'a Quantities<'a>) -> Self {
        let experiments = (0..quantities.horizons.len()).map(|e| Outlook::new(quantities, e));
        let end =
            quantities.horizons.iter().flat_map(|h| &h.times).fold(f64::MIN, |a, &b| a.max(b));
        Self {
            quantities,
            future: Future::new(&quantities.mode.posterior, end),
            experiments: experiments.collect(),
        }
    }

    /// Fills the forecast's places in `row`, whose other places are those of `reader`'s point.
    /// Without `rng`, curves follow their conditional means and measurements have no noise.
    pub(super) fn fill(
        &mut self,
        reader: &Reader,
        mut rng: Option<&mut impl Rng>,
        row: &mut [f64],
    ) {
        let normal = || rng.as_mut().map_or(0.0, |rng| rng.sample(StandardNormal));
        let paths = self.future.draw(&reader.point, normal);
        for entry in self.quantities.entries().iter().filter(|entry| entry.is_curve()) {
            let Quantity::Parameter(parameter) = entry.source.quantity else { continue };
            let instance = Instance { parameter, experiment: entry.source.experiment };
            for (place, &time) in entry.future().zip(&entry.times[entry.fitted..]) {
                row[place] = paths.natural(instance, time);
            }
        }
        for outlook in &mut self.experiments {
            if outlook.fill(reader, &paths, rng.as_deref_mut(), row).is_err() {
                let lost = outlook.entries.iter().flat_map(|entry| entry.future());
                lost.for_each(|place| row[place] = f64::NAN);
            }
        }
    }
}

/// One experiment's forecast.
struct Outlook<'a> {
    quantities: &'a Quantities<'a>,
    experiment: usize,
    horizon: &'a Horizon,
    /// Those that are its own.
    entries: Vec<&'a Entry>,
    /// The fitted times.
    past: Vec<f64>,
    /// For each column and future row, over the fitted times and then the horizon's.
    readings: Vec<Vec<Reading>>,
    solver: Solver,
}

impl<'a> Outlook<'a> {
    fn new(quantities: &'a Quantities<'a>, experiment: usize) -> Self {
        let (model, data) =
            (&quantities.problem.model, &quantities.problem.experiments[experiment]);
        let horizon = &quantities.horizons[experiment];
        let past = quantities.view.times(experiment);
        let times = [&past[..], &horizon.times].concat();
        let readings = (model.observations.iter().zip(&horizon.measurements))
            .map(|(spec, rows)| rows.iter().map(|row| Reading::new(&times, spec, row)).collect());
        let is_own = |entry: &&Entry| entry.source.experiment == Some(experiment);
        Self {
            quantities,
            experiment,
            horizon,
            entries: quantities.entries().iter().filter(is_own).collect(),
            past,
            readings: readings.collect(),
            solver: Solver::new(model, data).with_tolerance(TOLERANCE),
        }
    }

    fn fill(
        &mut self,
        reader: &Reader,
        paths: &Paths,
        mut rng: Option<&mut impl Rng>,
        row: &mut [f64],
    ) -> Result<(), Failure> {
        let (model, horizon) = (&self.quantities.problem.model, self.horizon);
        let count = model.states.len();
        let (experiment, from) =
            (self.experiment, reader.states_before(self.experiment, horizon.start));
        let parameters = |time, out: &mut [f64]| paths.fill(experiment, time, out);
        let solution =
            self.solver.solve_with_totals(horizon.start, &from, parameters, &horizon.times)?;
        let signals = self.follow(reader, paths, &solution, row);

        let mut parameters = vec![0.0; model.parameters.len()];
        for entry in &self.entries {
            let Quantity::Predicted(c) = entry.source.quantity else { continue };
            let rows = horizon.measurements[c].iter().zip(&self.readings[c]);
            for (place, (future, reading)) in entry.future().zip(rows) {
                let k = horizon.times.partition_point(|&time| time < future.time);
                let states = &solution.at(k.min(horizon.times.len() - 1))[..count];
                paths.fill(self.experiment, future.time, &mut parameters);
                let (dynamics, at) = self.solver.system().at(future.time, states, &parameters);
                let at = Point { fields: &future.fields, ..at };
                let (scale, sigma) = (dynamics.scale(c, at), dynamics.sigma(c, at));
                let sigma = sigma.unwrap_or_else(|| self.plain_sigma(c, future, row));
                let mean =
                    reading.of(&signals[c]) * scale * self.quantities.weekday(c, future, row);
                let law = Law::new(model.observations[c].noise, future, mean, sigma);
                row[place] = rng.as_mut().map_or(law.mean, |rng| law.draw(rng));
            }
        }
        Ok(())
    }

    /// Writes the states and the definitions, and returns each column's past and future.
    fn follow(
        &mut self,
        reader: &Reader,
        paths: &Paths,
        solution: &Trajectory,
        row: &mut [f64],
    ) -> Vec<Signal> {
        let model = &self.quantities.problem.model;
        let fitted = |c: usize| {
            let mut values = vec![0.0; self.past.len()];
            reader.read(Quantity::Observable(c).of(self.experiment), &self.past, &mut values);
            Signal::from_values(&self.past, values)
        };
        let mut signals: Vec<Signal> = (0..model.observations.len()).map(fitted).collect();
        let so_far: Vec<f64> = signals.iter().map(Signal::total).collect();
        let [mut parameters, mut definitions, mut observables] =
            [model.parameters.len(), model.definitions.len(), signals.len()].map(|n| vec![0.0; n]);
        for (k, &time) in self.horizon.times.iter().enumerate() {
            let (states, totals) = solution.at(k).split_at(model.states.len());
            paths.fill(self.experiment, time, &mut parameters);
            let (dynamics, at) = self.solver.system().at(time, states, &parameters);
            dynamics.definitions(at, &mut definitions);
            dynamics.observables(at, &mut observables);
            for (c, signal) in signals.iter_mut().enumerate() {
                signal.push(observables[c], so_far[c] + totals[c]);
            }
            for entry in self.entries.iter().filter(|entry| entry.is_curve()) {
                row[entry.future().start + k] = match entry.source.quantity {
                    Quantity::State(d) => states[d],
                    Quantity::Definition(d) => definitions[d],
                    _ => continue,
                };
            }
        }
        signals
    }

    /// A future row's noise level, where that is no formula.
    fn plain_sigma(&self, column: usize, future: &Measurement, row: &[f64]) -> f64 {
        let estimated =
            || Some(row[self.quantities.find(Quantity::Noise(column).shared())?.range.start]);
        match self.quantities.problem.model.observations[column].sigma {
            Sigma::Known(sigma) => sigma,
            _ => future.sigma.or_else(estimated).unwrap_or(0.0),
        }
    }
}

/// The warning for the forecasts that could not be integrated. `gaps` counts the draws, of
/// `total`, in which a place is not finite.
pub(crate) fn lost_forecasts(
    quantities: &Quantities,
    gaps: impl Fn(usize) -> usize,
    total: usize,
) -> Option<Warning> {
    let lost = quantities.forecast_markers().map(gaps).max().filter(|&lost| lost > 0)?;
    let message = format!(
        "{lost} of {total} forecasts grew without bound or could not be integrated, and are left \
         out of the intervals; try a shorter `forecast.horizon`, or bounds on the parameters"
    );
    Some(Warning::new(Concern::Forecast, message))
}
