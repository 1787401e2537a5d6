//! The catalogue of what a fit reports, laid out as one row of numbers for each draw.
//!
//! Checkpoints hold such rows, so a model's layout is part of their format.

use std::collections::HashMap;

use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{Measurement, Model, Observation, Sharing};

use super::entry::{Entry, Quantity, Source};
use super::horizon::Horizon;
use super::posterior::View;
use crate::integrate::covered_days;
use crate::outcome::WEEKDAYS;
use crate::problem::Problem;
use crate::stages::Mode;

pub(crate) struct Quantities<'a> {
    pub(super) problem: &'a Problem,
    pub(super) mode: &'a Mode,
    pub(super) view: View<'a>,
    entries: Vec<Entry>,
    places: HashMap<Source, usize>,
    /// One for each experiment. Empty without a forecast.
    pub(super) horizons: Vec<Horizon>,
}

/// One observed column in one experiment.
#[derive(Clone, Copy)]
pub(crate) struct Measured<'a> {
    pub(super) experiment: usize,
    pub(super) observation: usize,
    pub spec: &'a Observation,
    pub group: Option<&'a str>,
    pub rows: &'a [Measurement],
}

impl<'a> Quantities<'a> {
    pub(crate) fn new(problem: &'a Problem, mode: &'a Mode) -> Self {
        let (model, experiments) = (&problem.model, 0..problem.experiments.len());
        let view = View::new(mode);
        let horizon =
            |e: usize| Some(Horizon::new(problem, e, &view.times(e), problem.settings.horizon?));
        let horizons = experiments.clone().filter_map(horizon).collect();
        let (entries, places) = Default::default();
        let mut all = Self { problem, mode, view, entries, places, horizons };

        for (d, state) in model.states.iter().enumerate() {
            experiments.clone().for_each(|e| all.add(&state.name, Quantity::State(d).of(e), true));
        }
        for (p, spec) in model.parameters.iter().enumerate() {
            let (parameter, varies) = (Quantity::Parameter(p), spec.varying.is_some());
            let sharing = spec.groups;
            if sharing != Sharing::Separate {
                all.add(&spec.name, parameter.shared(), varies);
            }
            if sharing != Sharing::Shared {
                experiments.clone().for_each(|e| all.add(&spec.name, parameter.of(e), varies));
            }
            if sharing == Sharing::Pooled {
                all.add(&format!("spread[{}]", spec.name), Quantity::Spread(p).shared(), false);
            }
        }
        for (k, varies) in model.varying_definitions().into_iter().enumerate() {
            let (name, definition) = (&model.definitions[k].name, Quantity::Definition(k));
            if varies || differs_by_group(model, k) {
                experiments.clone().for_each(|e| all.add(name, definition.of(e), varies));
            } else {
                all.add(name, definition.shared(), false);
            }
        }
        (0..model.observations.len()).for_each(|c| all.add_column(c));
        all
    }

    fn add_column(&mut self, c: usize) {
        let (problem, spec) = (self.problem, &self.problem.model.observations[c]);
        if spec.estimates_sigma() {
            self.add(&spec.sigma_name(), Quantity::Noise(c).shared(), false);
        }
        for (day, word) in WEEKDAYS.iter().enumerate().filter(|_| spec.weekday) {
            let name = format!("weekday[{}, {word}]", spec.column);
            self.add(&name, Quantity::Weekday(c, day).shared(), false);
        }
        for (e, data) in problem.experiments.iter().enumerate() {
            let column = &data.columns[c];
            if column.is_empty() {
                continue;
            }
            if let Some(horizon) = self.horizons.get(e).filter(|h| !h.measurements[c].is_empty()) {
                let times = horizon.measurements[c].iter().map(|m| m.time).collect();
                let name = format!("predicted[{}]", spec.column);
                self.push(&name, Quantity::Predicted(c).of(e), times, 0);
            }
            let name = format!("expected[{}]", spec.column);
            if is_read_by_row(spec, column) {
                let rows = shown_rows(column);
                let times = rows.iter().map(|&row| column[row].time).collect();
                self.push(&name, Quantity::Expected(c).of(e), times, rows.len());
            } else if self.expected(e, c).is_none() {
                let times = self.view.times(e);
                let count = times.len();
                self.push(&name, Quantity::Observable(c).of(e), times, count);
            }
        }
    }

    /// Adds a scalar, or a curve over its grid and its forecast.
    fn add(&mut self, name: &str, source: Source, varies: bool) {
        if !varies {
            return self.push(name, source, Vec::new(), 1);
        }
        let mut times = self.view.times_of(source);
        let fitted = times.len();
        times.extend(self.horizons.get(self.leader(source)).iter().flat_map(|ahead| &ahead.times));
        self.push(name, source, times, fitted);
    }

    fn push(&mut self, name: &str, source: Source, times: Vec<f64>, fitted: usize) {
        let range = self.len()..self.len() + times.len().max(1);
        let group = source.experiment.and_then(|e| self.problem.group(e)).map(str::to_owned);
        self.places.insert(source, self.entries.len());
        self.entries.push(Entry { name: name.to_owned(), group, range, times, fitted, source });
    }

    /// The experiment whose forecast gives a curve its future times. For what is shared, that is
    /// the one that ends last.
    pub(super) fn leader(&self, source: Source) -> usize {
        let end = |e: &usize| self.horizons[*e].start;
        let last = || (0..self.horizons.len()).max_by(|a, b| end(a).total_cmp(&end(b)));
        source.experiment.or_else(last).unwrap_or(0)
    }

    pub(super) fn find(&self, source: Source) -> Option<&Entry> {
        self.places.get(&source).map(|&place| &self.entries[place])
    }

    /// An experiment's own entry for a quantity, or else the shared one.
    pub(super) fn within(&self, experiment: usize, quantity: Quantity) -> Option<&Entry> {
        self.find(quantity.of(experiment)).or_else(|| self.find(quantity.shared()))
    }

    /// The entry that holds a column's value without noise: its own, or the curve that it measures.
    pub(super) fn expected(&self, experiment: usize, column: usize) -> Option<&Entry> {
        let model = &self.problem.model;
        let of = model.observations[column].of.trim();
        let named = [
            model.states.iter().position(|state| state.name == of).map(Quantity::State),
            model.parameters.iter().position(|spec| spec.name == of).map(Quantity::Parameter),
            model.definitions.iter().position(|spec| spec.name == of).map(Quantity::Definition),
        ];
        [Quantity::Expected(column), Quantity::Observable(column)]
            .into_iter()
            .chain(named.into_iter().flatten())
            .find_map(|quantity| self.within(experiment, quantity).filter(|entry| entry.is_curve()))
    }

    /// A column's factors from Monday on, in the draw whose values are `row`.
    pub(super) fn weekdays(&self, column: usize, row: &[f64]) -> [f64; 7] {
        let entry = |day| self.find(Quantity::Weekday(column, day).shared());
        std::array::from_fn(|day| entry(day).map_or(1.0, |entry| row[entry.range.start]))
    }

    /// The mean of those factors over the days that a measurement covers.
    pub(super) fn weekday(&self, column: usize, measurement: &Measurement, row: &[f64]) -> f64 {
        let days = covered_days(&self.problem.model.observations[column], measurement);
        if days.is_empty() {
            return 1.0;
        }
        let factors = self.weekdays(column, row);
        days.iter().map(|&day| factors[day]).sum::<f64>() / days.len() as f64
    }

    /// The times of the first experiment's curves: the grid's, and then the forecast's.
    pub(crate) fn times(&self) -> &[f64] {
        &self.entries[0].times
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The length of a row.
    pub(crate) fn len(&self) -> usize {
        self.entries.last().map_or(0, |entry| entry.range.end)
    }

    /// Such as `vi`, or `beta[North] at t = 3.5`.
    pub(crate) fn label(&self, index: usize) -> String {
        let entry = &self.entries[self.entries.partition_point(|entry| entry.range.end <= index)];
        match entry.times.get(index - entry.range.start) {
            Some(&time) => format!("{} at {}", entry.full_name(), self.problem.when(time)),
            None => entry.full_name(),
        }
    }

    /// Whether the draws come with each measurement's log-likelihood.
    pub(crate) fn records_likelihoods(&self) -> bool {
        !self.problem.settings.first_layout
    }

    /// Each column of each experiment that measures it, in the order of `fitted.csv`.
    pub(crate) fn measured(&self) -> impl Iterator<Item = Measured<'a>> + use<'a> {
        let problem = self.problem;
        let of_observation = move |(observation, spec): (usize, &'a Observation)| {
            let all = problem.experiments.iter().enumerate().map(move |(experiment, data)| {
                let (group, rows) = (problem.group(experiment), &data.columns[observation][..]);
                Measured { experiment, observation, spec, group, rows }
            });
            all.filter(|measured: &Measured| !measured.rows.is_empty())
        };
        problem.model.observations.iter().enumerate().flat_map(of_observation)
    }

    /// The places in a row that hold the forecast.
    pub(crate) fn future(&self) -> impl Iterator<Item = usize> {
        self.entries.iter().flat_map(Entry::future)
    }

    /// For each experiment, a place that is not finite just when its whole forecast was lost.
    pub(super) fn forecast_markers(&self) -> impl Iterator<Item = usize> {
        let first_state = |e| self.find(Quantity::State(0).of(e))?.future().next();
        (0..self.horizons.len()).filter_map(first_state)
    }
}

/// Whether a row's mean is anything but the column's formula at the row's time.
fn is_read_by_row(spec: &Observation, column: &[Measurement]) -> bool {
    let has_factor = spec.weekday || spec.scale.is_some();
    has_factor || spec.delay.is_some() || column.iter().any(|m| m.window(spec).is_some())
}

/// The first row at each time.
pub(super) fn shown_rows(column: &[Measurement]) -> Vec<usize> {
    (0..column.len()).filter(|&row| row == 0 || column[row].time > column[row - 1].time).collect()
}

/// Whether a constant definition rests on a covariate, or on a parameter that is not shared.
fn differs_by_group(model: &Model, definition: usize) -> bool {
    let (mut open, mut seen) = (vec![definition], vec![false; model.definitions.len()]);
    while let Some(k) = open.pop() {
        let Ok(formula) = Formula::parse(&model.definitions[k].formula) else { return true };
        for (name, _) in formula.names() {
            let is_own =
                model.parameters.iter().any(|p| p.name == name && p.groups != Sharing::Shared);
            if is_own || model.covariates.iter().any(|covariate| covariate == name) {
                return true;
            }
            let used = model.definitions.iter().position(|other| other.name == name);
            open.extend(used.filter(|&used| !std::mem::replace(&mut seen[used], true)));
        }
    }
    false
}
