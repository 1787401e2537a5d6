//! The true system, solved.

use rand::Rng;
use tvmagi_graph::model::{Data, Input};

use super::Paths;
use crate::base::location::quoted;
use crate::config::Truth;
use crate::integrate::noise::measure;
use crate::integrate::{Solver, System, Trajectory};
use crate::outcome::{TrueCurve, TrueValues};
use crate::problem::Problem;
use crate::{Error, Result};

/// Far below any noise, and below the digits that a simulated table keeps.
const TOLERANCE: f64 = 1e-12;

/// How many even times a true curve is drawn at, besides those of the measurements.
const DRAWN_TIMES: usize = 600;

/// A truth on some clock: its own, or that of a model fitted to its data.
#[derive(Clone, Copy)]
pub(crate) struct TrueSystem<'t> {
    truth: &'t Truth,
    /// The truth's time when this clock reads zero.
    offset: f64,
}

impl<'t> TrueSystem<'t> {
    pub(super) fn new(truth: &'t Truth) -> Self {
        Self { truth, offset: 0.0 }
    }

    /// With dates, a model counts days from its own start, which depends on its data.
    pub(crate) fn seen_from(truth: &'t Truth, problem: &Problem) -> Result<Self> {
        let offset = match (truth.calendar, problem.calendar) {
            (Some(ours), Some(theirs)) => ours.time(theirs.origin),
            _ => 0.0,
        };
        let (true_system, data) = (Self { truth, offset }, &problem.experiments[0]);
        if data.start + offset < truth.start - 1e-9 * (data.end() - data.start) {
            let (model, truth) = (problem.when(data.start), true_system.when(truth.start - offset));
            return Err(Error::input(format!(
                "the model starts at {model}, before its truth does, at {truth}"
            ))
            .help("set `start` under [truth], or `from` under [data]"));
        }
        Ok(true_system)
    }

    /// Every name that has a true value, at `times`, which ascend. A noise level has one if it is
    /// of the kind that the fit assumes.
    pub(crate) fn paths(self, times: &[f64]) -> Result<Paths> {
        let Truth { system: model, series, columns, .. } = self.truth;
        let own = self.own_times(times.iter().copied());
        let solution = self.solve(&own)?;
        let states = |index| &solution.at(index)[..model.states.len()];
        let mut paths =
            Paths::along(model, System::new(model, &known(series)), &own, states, |_, _| {});
        let sigmas = (model.observations.iter().zip(columns))
            .filter(|(real, column)| real.noise == column.fitted.observation.noise)
            .map(|(real, column)| (real.sigma_name(), column.sigma));
        let level = |(name, value)| (name, vec![value; own.len()]);
        paths.0.extend(model.constants.iter().cloned().chain(sigmas).map(level));
        Ok(paths)
    }

    /// What a fit's report draws beside its estimates, the forecast included.
    pub(crate) fn for_report(self, problem: &Problem) -> Result<TrueValues> {
        let end = problem.experiments[0].end() + problem.settings.horizon.unwrap_or(0.0);
        let mut times = evenly(problem.experiments[0].start, end, DRAWN_TIMES);
        times.extend(problem.experiments[0].times());
        times.sort_by(f64::total_cmp);
        let mut truth = TrueValues::default();
        for (name, values) in self.paths(&times)?.0 {
            if values.iter().all(|&value| value == values[0]) {
                truth.constants.push((name, values[0]));
            } else {
                truth.curves.push(TrueCurve { name, times: times.clone(), values });
            }
        }
        Ok(truth)
    }

    /// The index of the column called `name`.
    pub(crate) fn column(self, name: &str) -> Option<usize> {
        self.truth.system.observations.iter().position(|entry| entry.column == name)
    }

    /// A column with its noise at `times`, which ascend.
    pub(crate) fn measure(
        self,
        column: usize,
        times: &[f64],
        rng: &mut impl Rng,
    ) -> Result<Vec<f64>> {
        let observation = &self.truth.system.observations[column];
        let sigma = self.truth.columns[column].sigma;
        let draw = |(mean, &time): (f64, &f64)| {
            measure(observation.noise, mean, sigma, rng).map_err(|fault| {
                let (name, when) = (quoted(&observation.column), self.when(time));
                Error::input(format!("the true value of {name} {fault}, but is {mean} at {when}"))
                    .help("change the column's `times` or `noise`, or the values in [truth]")
            })
        };
        self.expected(column, times)?.into_iter().zip(times).map(draw).collect()
    }

    fn expected(self, column: usize, times: &[f64]) -> Result<Vec<f64>> {
        let Truth { system: model, series, .. } = self.truth;
        let own = self.own_times(times.iter().copied());
        let (ends, count) = (self.solve(&own)?, model.states.len());
        if let Some(over) = model.observations[column].over {
            let starts = self.solve(&self.own_times(times.iter().map(|time| time - over)))?;
            let totals = ends.series(count + column).into_iter().zip(starts.series(count + column));
            // The two solutions differ by their errors, which must not make a count negative.
            let between = |(end, start): (f64, f64)| match end - start {
                total if total < 0.0 && -total < 1e3 * TOLERANCE * end.abs() => 0.0,
                total => total,
            };
            return Ok(totals.map(between).collect());
        }
        let mut system = System::new(model, &known(series));
        let mut row = vec![0.0; model.observations.len()];
        let at = |(index, &time)| {
            let (dynamics, point) = system.at(time, &ends.at(index)[..count], &[]);
            dynamics.observables(point, &mut row);
            row[column]
        };
        Ok(own.iter().enumerate().map(at).collect())
    }

    /// Rounding may put a time just before the start.
    fn own_times(self, times: impl Iterator<Item = f64>) -> Vec<f64> {
        times.map(|time| (time + self.offset).max(self.truth.start)).collect()
    }

    /// The states, and after them each column's running total.
    fn solve(self, own_times: &[f64]) -> Result<Trajectory> {
        let Truth { system, series, start, initial, .. } = self.truth;
        let mut solver = Solver::new(system, &known(series)).with_tolerance(TOLERANCE);
        solver.solve_with_totals(*start, initial, |_, _| {}, own_times).map_err(|failure| {
            let when = self.when(failure.time() - self.offset);
            Error::input(format!("the truth cannot be followed past {when}: {failure}"))
                .help("check `values` and `initial` of [truth]")
        })
    }

    fn when(self, time: f64) -> String {
        crate::problem::calendar::when(self.truth.calendar, time + self.offset)
    }
}

fn known(series: &[Input]) -> Data {
    Data { inputs: series.to_vec(), ..Data::default() }
}

/// `count` times from `start` to `end`.
pub(crate) fn evenly(start: f64, end: f64, count: usize) -> Vec<f64> {
    (0..count).map(|index| start + (end - start) * (index as f64 / (count - 1) as f64)).collect()
}
