//! The catalogue of what a fit reports, laid out as one row of numbers for each draw.

use std::ops::Range;

use super::Evaluator;
use super::horizon::Horizon;
use crate::outcome::Kind;
use crate::problem::Problem;
use crate::stages::Mode;

/// What an entry is, by its index in the model.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    State(usize),
    Parameter(usize),
    Definition(usize),
    Noise(usize),
    /// A column's value without noise.
    Expected(usize),
    /// A column's future measurements.
    Predicted(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    pub kind: Kind,
    /// Its place in a row.
    pub range: Range<usize>,
    /// One for each number of a curve; empty for a scalar.
    pub times: Vec<f64>,
    pub(super) source: Source,
}

pub(crate) struct Quantities<'a> {
    pub(super) problem: &'a Problem,
    pub(super) mode: &'a Mode,
    entries: Vec<Entry>,
    /// The grid's nodes that are reported.
    pub(super) nodes: Vec<usize>,
    pub(super) horizon: Option<Horizon>,
}

impl Entry {
    pub(crate) fn is_curve(&self) -> bool {
        !self.times.is_empty()
    }

    /// Whether it has a name of its own in the outputs, and is not only kept for a plot.
    pub(crate) fn is_reported(&self) -> bool {
        !matches!(self.source, Source::Expected(_))
    }
}

impl<'a> Quantities<'a> {
    pub(crate) fn new(problem: &'a Problem, mode: &'a Mode) -> Self {
        let (model, grid) = (&problem.model, &mode.posterior.design().grid);
        let horizon = problem.settings.horizon.map(|length| Horizon::new(problem, grid, length));
        let mut all = Self { problem, mode, entries: Vec::new(), nodes: grid.distinct(), horizon };
        let (times, fitted) = (all.times(), all.nodes.len());
        let over_time = |varies: bool| if varies { &times[..] } else { &[] };

        for (d, state) in model.states.iter().enumerate() {
            all.add(&state.name, Kind::State, Source::State(d), &times);
        }
        for (p, spec) in model.parameters.iter().enumerate() {
            all.add(
                &spec.name,
                Kind::Parameter,
                Source::Parameter(p),
                over_time(spec.varying.is_some()),
            );
        }
        for (k, varies) in model.varying_definitions().into_iter().enumerate() {
            all.add(
                &model.definitions[k].name,
                Kind::Definition,
                Source::Definition(k),
                over_time(varies),
            );
        }
        for (c, spec) in model.observations.iter().enumerate() {
            if spec.estimates_sigma() {
                all.add(&spec.sigma_name(), Kind::Noise, Source::Noise(c), &[]);
            }
            if let Some(future) =
                all.horizon.as_ref().map(|horizon| horizon.measurements[c].clone())
            {
                all.add(
                    &format!("predicted[{}]", spec.column),
                    Kind::Prediction,
                    Source::Predicted(c),
                    &future,
                );
            }
            if all.same_curve(c).is_none() {
                let mut measured: Vec<f64> =
                    problem.experiments[0].columns[c].iter().map(|m| m.time).collect();
                measured.dedup();
                let at = if spec.over.is_some() { &measured[..] } else { &times[..fitted] };
                all.add(
                    &format!("expected[{}]", spec.column),
                    Kind::Definition,
                    Source::Expected(c),
                    at,
                );
            }
        }
        all
    }

    fn add(&mut self, name: &str, kind: Kind, source: Source, times: &[f64]) {
        let range = self.len()..self.len() + times.len().max(1);
        self.entries.push(Entry {
            name: name.to_owned(),
            kind,
            range,
            times: times.to_vec(),
            source,
        });
    }

    /// The curve that a column measures directly, if there is one.
    pub(super) fn same_curve(&self, column: usize) -> Option<&Entry> {
        let spec = &self.problem.model.observations[column];
        let same = |entry: &&Entry| entry.is_curve() && entry.name == spec.of.trim();
        self.entries.iter().find(same).filter(|_| spec.over.is_none())
    }

    pub(super) fn find(&self, source: Source) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.source == source)
    }

    /// The grid's, and then the forecast's.
    pub(crate) fn times(&self) -> Vec<f64> {
        let grid = self.mode.posterior.design().grid.times();
        let future = self.horizon.iter().flat_map(|horizon| &horizon.times);
        self.nodes.iter().map(|&node| &grid[node]).chain(future).copied().collect()
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The length of a row.
    pub(crate) fn len(&self) -> usize {
        self.entries.last().map_or(0, |entry| entry.range.end)
    }

    /// Such as `vi`, or `beta at t = 3.5`.
    pub(crate) fn label(&self, index: usize) -> String {
        let entry = &self.entries[self.entries.partition_point(|entry| entry.range.end <= index)];
        match entry.times.get(index - entry.range.start) {
            Some(&time) => format!("{} at {}", entry.name, self.problem.when(time)),
            None => entry.name.clone(),
        }
    }

    /// The places in a row that hold the forecast.
    pub(crate) fn future(&self) -> impl Iterator<Item = usize> {
        self.entries.iter().flat_map(|entry| match entry.source {
            Source::Predicted(_) => entry.range.clone(),
            Source::Expected(_) => 0..0,
            _ => entry.range.start + self.nodes.len()..entry.range.end,
        })
    }

    pub(crate) fn evaluator(&self) -> Evaluator<'_> {
        Evaluator::new(self)
    }
}
