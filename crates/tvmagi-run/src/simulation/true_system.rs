//! One group of the true system, solved.

use chrono::Datelike;
use rand::Rng;
use tvmagi_graph::model::{Data, Event, Measurement, Sigma};

use super::Paths;
use super::draws::{self, Stream};
use crate::base::location::quoted;
use crate::config::{PerGroup, TrueSeries, Truth, moment};
use crate::integrate::noise::measure;
use crate::integrate::{Expectation, Failure, Solver, System};
use crate::outcome::WEEKDAYS;
use crate::problem::Problem;
use crate::text::number::{exact, to_digits};
use crate::{Error, Result};

/// Of a number in a simulated table that is not a count.
pub(super) const DIGITS: usize = 9;
/// Far below any noise, and below the digits that a simulated table keeps.
const TOLERANCE: f64 = 1e-12;
/// A truth is solved once, so it may take many more steps than a fit's trial does.
const BUDGET: usize = 2_000_000;
/// A drawn curve is known this many times as long as the data last, for forecasts.
const DRAWN_SPANS: f64 = 3.0;

/// One group's truth on some clock: its own, or that of a model fitted to its data.
#[derive(Clone)]
pub(crate) struct TrueSystem<'t> {
    truth: &'t Truth,
    /// The group's inputs, covariates and events. Its columns only say how long it lasts.
    data: Data,
    /// The truth's time when this clock reads zero.
    offset: f64,
}

/// A row's mean, and what [`measure`] takes beside it: the noise level, or the trials.
#[derive(Clone, Copy)]
pub(super) struct Distribution {
    pub mean: f64,
    pub sigma: f64,
}

impl<'t> TrueSystem<'t> {
    /// The group with this index, as the table with this seed has it.
    pub(super) fn new(truth: &'t Truth, seed: u64, group: usize) -> Result<Self> {
        let lasts = truth.columns.iter().map(|column| column.times[column.times.len() - 1]);
        let columns = lasts.map(|last| vec![Measurement::exact(last, 0.0)]).collect();
        let mut data = Data {
            name: truth.groups[group].clone(),
            start: truth.start,
            columns,
            ..Data::default()
        };
        let span = [data.start, data.start + DRAWN_SPANS * (data.end() - data.start)];
        for (index, covariate) in truth.covariates.iter().enumerate() {
            data.covariates.push(match covariate {
                PerGroup::Listed(values) => values[group % values.len()],
                PerGroup::Drawn(prior) => {
                    draws::number(*prior, &mut Stream::Covariate(index).open(seed, group))
                }
            });
        }
        for (index, series) in truth.series.iter().enumerate() {
            data.inputs.push(match *series {
                TrueSeries::Listed(ref input) => input.clone(),
                TrueSeries::Drawn { nu, length_scale } => draws::curve(
                    nu,
                    length_scale,
                    span,
                    &mut Stream::Series(index).open(seed, group),
                ),
            });
        }
        let mut system = Self { truth, data, offset: 0.0 };
        system.data.events = system.events()?;
        Ok(system)
    }

    /// The truth of each experiment of `problem`, whose table was simulated with `seed`.
    ///
    /// With dates, a model counts days from its own start, which depends on its data.
    pub(crate) fn of_experiments(
        truth: &'t Truth,
        problem: &Problem,
        seed: u64,
    ) -> Result<Vec<Self>> {
        let offset = match (truth.calendar, problem.calendar) {
            (Some(ours), Some(theirs)) => ours.time(theirs.origin),
            _ => 0.0,
        };
        let groups = (0..truth.groups.len()).map(|group| Self::new(truth, seed, group));
        let groups = groups.collect::<Result<Vec<_>>>()?;
        let names = groups.iter().map(|group| Ok(group.labels()?.join("/")));
        let names = names.collect::<Result<Vec<_>>>()?;
        let seen = |data: &Data| {
            let Some(index) = names.iter().position(|name| *name == data.name) else {
                return Err(Error::input(format!("[truth] has no group {}", quoted(&data.name)))
                    .help("list the table's groups in its `groups`"));
            };
            let system = Self { offset, ..groups[index].clone() };
            if data.start + offset < truth.start - 1e-9 * (data.end() - data.start) {
                let (model, truth) = (problem.when(data.start), system.when(truth.start - offset));
                return Err(Error::input(format!(
                    "the model starts at {model}, before its truth does, at {truth}"
                ))
                .help("set `start` under [truth], or `from` under [data]"));
            }
            Ok(system)
        };
        problem.experiments.iter().map(seen).collect()
    }

    /// The group's cell in each column of `[data] group`. One that gives a covariate holds that.
    pub(super) fn labels(&self) -> Result<Vec<String>> {
        let covariates = self.covariates()?;
        let label = |covariate: &Option<usize>| match covariate {
            Some(index) => exact(covariates[*index]),
            None => self.data.name.clone(),
        };
        Ok(self.truth.group_covariates.iter().map(label).collect())
    }

    /// The values of the fitted model's covariates.
    pub(super) fn covariates(&self) -> Result<Vec<f64>> {
        let (model, names) = (&self.truth.system, &self.truth.fitted_covariates);
        if names.is_empty() {
            return Ok(Vec::new());
        }
        let (unknown, system) =
            (vec![f64::NAN; model.states.len()], System::new(model, &self.data));
        let paths = Paths::along(model, system, &[self.data.start], |_| &unknown, |_, _| {});
        let value = |name: &String| {
            let value = paths.get(name).map(|values| to_digits(values[0], DIGITS));
            value.filter(|value| value.is_finite()).ok_or_else(|| {
                Error::input(format!(
                    "the true value of the constant {} is not a number",
                    quoted(name)
                ))
                .help("give it a finite value in [truth.values] that depends on no state")
            })
        };
        names.iter().map(value).collect()
    }

    /// As a fit reads them: at one time, those of rows come first.
    fn events(&self) -> Result<Vec<Event>> {
        let Truth { doses, timetable, system, calendar, start, .. } = self.truth;
        let event = |time, rule| Event { time, rule, fields: Vec::new() };
        let mut events = Vec::new();
        for rows in doses {
            events.extend(
                rows.times
                    .iter()
                    .flat_map(|&time| rows.rules.iter().map(move |&rule| event(time, rule))),
            );
        }
        let covariates = self.covariates()?;
        for rule in 0..system.events.len() {
            for listed in timetable.times(rule, &covariates)? {
                let dated = || Some(calendar.as_ref()?.time(moment(&listed.word.text)?));
                let time = listed.number.or_else(dated).filter(|time| time >= start).ok_or_else(|| {
                    (listed.word.error("this event has no place in the truth's time"))
                        .help("set `start` under [truth] before it, and write both as numbers or as ISO dates")
                })?;
                events.push(event(time, rule));
            }
        }
        events.sort_by(|a, b| a.time.total_cmp(&b.time));
        Ok(events)
    }

    /// The times at which a true input jumps, on the truth's own clock.
    pub(super) fn breaks(&self, end: f64) -> Vec<f64> {
        let data = Data { events: Vec::new(), ..self.data.clone() };
        self.truth.system.timing(&data, end).breaks
    }

    /// Every name that has a true value, at `times`, which ascend. At an event's time, a state is
    /// from before it, unless the time is given again.
    ///
    /// A noise level has a value if it is of the kind that the fit assumes. A pooled name has its
    /// group's value, and comes with `typical[NAME]` and `spread[NAME]`.
    pub(crate) fn paths(&self, times: &[f64]) -> Result<Paths> {
        let Truth { system: model, columns, pooled, .. } = self.truth;
        let own = self.own_times(times);
        let (mut solver, initial) = self.begin()?;
        let solution =
            solver.solve(self.data.start, &initial, |_, _| {}, &own).map_err(|f| self.lost(f))?;
        let mut paths =
            Paths::along(model, solver.system().clone(), &own, |i| solution.at(i), |_, _| {});
        let mut levels = Vec::new();
        for (name, typical, spread) in pooled {
            paths.rename(typical, format!("typical[{name}]"));
            levels.push((format!("spread[{name}]"), *spread));
        }
        for (real, column) in model.observations.iter().zip(columns) {
            let fitted = &column.fitted.observation;
            if real.noise == fitted.noise && real.sigma == Sigma::Estimated {
                levels.push((real.sigma_name(), column.sigma));
            }
            let days = WEEKDAYS.iter().zip(column.weekdays).filter(|_| fitted.weekday);
            levels.extend(
                days.map(|(day, factor)| (format!("weekday[{}, {day}]", real.column), factor)),
            );
        }
        paths.0.extend(levels.into_iter().map(|(name, value)| (name, vec![value; own.len()])));
        Ok(paths)
    }

    /// The index of the column called `name`.
    pub(crate) fn column(&self, name: &str) -> Option<usize> {
        self.truth.system.observations.iter().position(|entry| entry.column == name)
    }

    /// A column with its noise at `times`, which ascend, and with its usual window.
    pub(crate) fn measure(
        &self,
        column: usize,
        times: &[f64],
        rng: &mut impl Rng,
    ) -> Result<Vec<f64>> {
        let rows: Vec<_> = self.own_times(times).into_iter().map(|time| (time, None)).collect();
        let distributions = self.distributions(column, &rows)?.into_iter().zip(&rows);
        distributions
            .map(|(distribution, row)| self.draw(column, row.0, distribution, rng))
            .collect()
    }

    /// For rows that each have a time on the truth's own clock, and perhaps a window of their own.
    pub(super) fn distributions(
        &self,
        column: usize,
        rows: &[(f64, Option<f64>)],
    ) -> Result<Vec<Distribution>> {
        let Truth { system: model, columns, calendar, .. } = self.truth;
        let weekday = |time: f64| match calendar {
            Some(calendar) => calendar.moment(time).weekday().num_days_from_monday() as u8,
            None => time.floor().rem_euclid(7.0) as u8,
        };
        let row = |&(time, over)| Measurement {
            time,
            over,
            weekday: Some(weekday(time)),
            ..Measurement::default()
        };
        let mut wanted = vec![Vec::new(); columns.len()];
        wanted[column] = rows.iter().map(row).collect();
        let weekdays: Vec<[f64; 7]> = columns.iter().map(|column| column.weekdays).collect();
        let (mut solver, initial) = self.begin()?;
        let expected = Expectation::of(model, &self.data, &wanted)
            .values(&mut solver, self.data.start, &initial, |_, _| {}, &weekdays)
            .map_err(|failure| self.lost(failure))?;

        let mut sigmas: Vec<f64> =
            expected[column].iter().map(|e| e.sigma.unwrap_or(columns[column].sigma)).collect();
        if let Some(name) = &columns[column].trials {
            let times: Vec<f64> = rows.iter().map(|row| row.0 - self.offset).collect();
            sigmas = self
                .paths(&times)?
                .get(name)
                .unwrap_or_default()
                .iter()
                .map(|n| n.round())
                .collect();
        }
        Ok(expected[column]
            .iter()
            .zip(sigmas)
            .map(|(e, sigma)| Distribution { mean: e.mean, sigma })
            .collect())
    }

    pub(super) fn draw(
        &self,
        column: usize,
        own_time: f64,
        from: Distribution,
        rng: &mut impl Rng,
    ) -> Result<f64> {
        let (observation, Distribution { mean, sigma }) =
            (&self.truth.system.observations[column], from);
        let refuse = |what: &str, fault: &str, value: f64| {
            let (name, when) = (quoted(&observation.column), self.when(own_time - self.offset));
            Error::input(format!("the true {what} of {name} {fault}, but is {value} at {when}"))
                .help("change the column's `times` or `noise`, or the values in [truth]")
        };
        if !(0.0..f64::INFINITY).contains(&sigma) {
            let what =
                if observation.noise.has_sigma() { "noise level" } else { "number of trials" };
            return Err(refuse(what, "must be zero or more", sigma));
        }
        measure(observation.noise, mean, sigma, rng).map_err(|fault| refuse("value", fault, mean))
    }

    /// Rounding may put a time just before the start.
    fn own_times(&self, times: &[f64]) -> Vec<f64> {
        times.iter().map(|time| (time + self.offset).max(self.data.start)).collect()
    }

    fn begin(&self) -> Result<(Solver, Vec<f64>)> {
        let model = &self.truth.system;
        let mut solver =
            Solver::new(model, &self.data).with_tolerance(TOLERANCE).with_budget(BUDGET);
        let initial =
            solver.initial(&vec![1.0; model.states.len()], |_, _| {}).map_err(|f| self.lost(f))?;
        Ok((solver, initial))
    }

    fn lost(&self, failure: Failure) -> Error {
        let when = self.when(failure.time() - self.offset);
        Error::input(format!("the truth cannot be followed past {when}: {failure}"))
            .help("check `values` and `initial` of [truth]")
    }

    fn when(&self, time: f64) -> String {
        let when = crate::problem::calendar::when(self.truth.calendar, time + self.offset);
        if self.data.name.is_empty() {
            when
        } else {
            format!("{when} in the group {}", quoted(&self.data.name))
        }
    }
}
