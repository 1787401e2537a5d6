//! The fits of a backtest, each to the table as it stood at one origin.

use std::sync::OnceLock;

use tvmagi_graph::model::{Data, Measurement, gaps};
use tvmagi_graph::numeric::median;

use super::baseline::flat_forecast;
use super::origins::{Origins, Schedule};
use super::score::Scored;
use crate::base::observer::Observer;
use crate::base::warning::Warning;
use crate::batch::{run_jobs, workers_on};
use crate::config::Config;
use crate::data::{Table, assemble};
use crate::outcome::{Column, Quantiles};
use crate::problem::Problem;
use crate::run::{self, Request};
use crate::text::number::exact;
use crate::{Error, ErrorKind, Result};

/// Rows further ahead than this many of the column's usual intervals count as one step.
const MAX_STEPS: usize = 1_000;

pub(crate) struct Trials {
    /// With every row. No fit sees it.
    pub(super) whole: Problem,
    pub(super) origins: Origins,
    /// One for each origin. Empty before they are run.
    pub(super) results: Vec<Result<Trial>>,
    pub(super) sampled: bool,
    config: Config,
}

/// What the fit at one origin gave.
pub(super) struct Trial {
    pub scored: Vec<Scored>,
    pub warnings: Vec<Warning>,
}

impl Trials {
    pub(crate) fn plan(config: &Config, table: &Table, schedule: Schedule) -> Result<Self> {
        // Nothing is forecast past the table, so its inputs need not reach further.
        let mut config = config.clone();
        let horizon = schedule.horizon.or(config.settings.horizon.take());
        let (whole, _) = assemble(&config, table)?;
        let mut times: Vec<f64> = whole.experiments.iter().flat_map(|data| data.times()).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        let origins = Schedule { horizon, ..schedule }.place(&times)?;
        Ok(Self { whole, origins, results: Vec::new(), sampled: false, config })
    }

    /// A fit that fails is a result, unless all of them do.
    pub(crate) fn run(
        &mut self,
        table: &Table,
        request: &Request,
        observer: &dyn Observer,
    ) -> Result<()> {
        let slots: Vec<OnceLock<Result<Trial>>> =
            self.origins.times.iter().map(|_| OnceLock::new()).collect();
        // The latest are the longest, so they go first.
        let jobs: Vec<usize> = (0..slots.len()).rev().collect();
        let workers = workers_on(&request.backend);
        run_jobs(&jobs, workers, "fitting origins", observer, |job, observer| {
            match self.trial(table, self.origins.times[job], request, observer) {
                Err(error) if error.kind() == ErrorKind::Interrupted => return Err(error),
                result => slots[job].get_or_init(|| result),
            };
            Ok(())
        })?;
        self.results = slots.into_iter().filter_map(OnceLock::into_inner).collect();
        self.sampled = request.sample;
        match self.results.last() {
            Some(Err(error)) if self.results.iter().all(Result::is_err) => Err(error.clone()),
            _ if self.scored().next().is_none() => {
                Err(Error::input("no measurement lies within the horizon of an origin")
                    .help("raise --horizon"))
            }
            _ => Ok(()),
        }
    }

    pub(super) fn scored(&self) -> impl Iterator<Item = &Scored> + Clone {
        self.results.iter().flatten().flat_map(|trial| &trial.scored)
    }

    fn trial(
        &self,
        table: &Table,
        origin: f64,
        request: &Request,
        observer: &dyn Observer,
    ) -> Result<Trial> {
        let mut problem = self.as_of(table, origin)?;
        let held_out = self.held_out(&problem, origin);
        let blank = |row: &Measurement| Measurement { value: f64::NAN, ..row.clone() };
        let blanked = |columns: &Vec<Vec<Measurement>>| {
            columns.iter().map(|rows| rows.iter().map(blank).collect()).collect()
        };
        problem.forecast_rows = held_out.iter().map(blanked).collect();
        let outcome = run::fit(&problem, request, observer).map_err(|e| self.config.locate(e))?;
        let of_column = |column: &Column| {
            scored(column, &held_out[column.experiment][column.observation], origin)
        };
        let scored = outcome.estimates.columns.iter().flat_map(of_column).collect();
        Ok(Trial { scored, warnings: outcome.warnings })
    }

    /// The table is read again, since a later row may change an earlier one, as a correction does.
    fn as_of(&self, table: &Table, origin: f64) -> Result<Problem> {
        let to = match self.whole.calendar {
            Some(calendar) => {
                format!("\"{}\"", calendar.moment(origin).format("%Y-%m-%dT%H:%M:%S"))
            }
            None => exact(origin),
        };
        let mut config = self.config.with_overrides(&[format!("data.to={to}")])?;
        config.settings.horizon = Some(self.origins.horizon);
        let (mut problem, _) = assemble(&config, table)?;
        let is_cut =
            problem.experiments.iter().all(|data| data.end() <= origin + self.origins.margin);
        if !is_cut || problem.calendar != self.whole.calendar {
            return Err(Error::failed(format!(
                "the table could not be cut at {}",
                self.whole.when(origin)
            ))
            .help("give `start` under [data]"));
        }
        // The later doses and inputs are the plan, which a forecaster knows.
        let (cut, whole) = (&problem.model, &self.whole.model);
        if (&cut.events, &cut.inputs, &cut.fields) == (&whole.events, &whole.inputs, &whole.fields)
        {
            for data in &mut problem.experiments {
                let Some(all) = self.experiment(&data.name) else { continue };
                (data.events, data.inputs) = (all.events.clone(), all.inputs.clone());
            }
        }
        Ok(problem)
    }

    fn experiment(&self, group: &str) -> Option<&Data> {
        self.whole.experiments.iter().find(|data| data.name == group)
    }

    /// For each experiment and column of `known`, the exact rows within the horizon.
    fn held_out(&self, known: &Problem, origin: f64) -> Vec<Vec<Vec<Measurement>>> {
        let Origins { horizon, margin, .. } = self.origins;
        let is_held_out = |row: &&Measurement| {
            row.censoring.is_none()
                && (origin + margin..origin + horizon + margin).contains(&row.time)
        };
        let rows = |group: &str, column: &str| -> Option<Vec<Measurement>> {
            let data = self.experiment(group)?;
            let c = self.whole.model.observations.iter().position(|spec| spec.column == column)?;
            Some(data.columns[c].iter().filter(is_held_out).cloned().collect())
        };
        let columns = |group: &str| {
            let specs = known.model.observations.iter();
            specs.map(|spec| rows(group, &spec.column).unwrap_or_default()).collect()
        };
        known.experiments.iter().map(|data| columns(&data.name)).collect()
    }
}

/// `column` has a prediction for each of `rows`.
fn scored(column: &Column, rows: &[Measurement], origin: f64) -> Vec<Scored> {
    let past: Vec<f64> =
        column.rows.iter().map(|row| row.observed / row.trials.unwrap_or(1.0)).collect();
    let times: Vec<f64> = column.rows.iter().map(|row| row.time).collect();
    let pace = Some(gaps(&times)).filter(|gaps| !gaps.is_empty()).map_or(f64::INFINITY, median);
    let steps = |from: f64, row: &Measurement| {
        (((row.time - from) / pace).round() as usize).clamp(1, MAX_STEPS)
    };
    let last = times[times.len() - 1];
    let flat = flat_forecast(&past, rows.last().map_or(0, |row| steps(last, row)));
    let pairs = rows.iter().zip(&column.predictions).map(|(row, prediction)| Scored {
        origin,
        time: row.time,
        step: steps(origin, row),
        name: column.name.clone(),
        group: column.group.clone(),
        observed: row.value,
        model: prediction.quantiles,
        baseline: Quantiles(
            flat[steps(last, row) - 1].map(|share| share * row.trials.unwrap_or(1.0)),
        ),
    });
    pairs.collect()
}
