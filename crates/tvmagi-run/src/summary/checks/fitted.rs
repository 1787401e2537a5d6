//! What the checks are shown.

use tvmagi_graph::model::{State, Transform};

use crate::Result;
use crate::outcome::{Column, Interval};
use crate::summary::entry::{Entry, Quantity};
use crate::summary::marginal::Marginal;
use crate::summary::posterior::Reader;
use crate::summary::quantities::Quantities;
use crate::text::model::hidden_states;

pub(in crate::summary) struct Fitted<'a> {
    pub quantities: &'a Quantities<'a>,
    /// At the MAP.
    pub reader: &'a Reader<'a>,
    /// For each place in a row.
    pub map: &'a [f64],
    pub intervals: &'a [Interval],
    pub columns: &'a [Column],
    /// Those of a place that stands for a parameter or a state, in the same order for each.
    pub draws: &'a dyn Fn(usize) -> Result<Vec<f64>>,
    pub is_sampled: bool,
}

impl Fitted<'_> {
    /// Each parameter's entries, with the scale on which it has no bounds.
    pub(super) fn parameters(&self) -> impl Iterator<Item = (&Entry, Transform)> {
        let specs = &self.quantities.problem.model.parameters;
        self.quantities.entries().iter().filter_map(|entry| match entry.source.quantity {
            Quantity::Parameter(p) => Some((entry, Transform::onto(specs[p].bounds()))),
            _ => None,
        })
    }

    /// The states that no column measures by itself, likewise.
    pub(super) fn hidden_states(&self, experiment: usize) -> Vec<(&Entry, Transform)> {
        let model = &self.quantities.problem.model;
        let hidden = hidden_states(model);
        let states = model.states.iter().enumerate().filter(|(_, s)| hidden.contains(&s.name));
        let entry = |(d, state): (usize, &State)| {
            let transform = if state.positive { Transform::LOG } else { Transform::Identity };
            Some((self.quantities.find(Quantity::State(d).of(experiment))?, transform))
        };
        states.filter_map(entry).collect()
    }

    pub(super) fn marginal(&self, entry: &Entry) -> Option<Marginal> {
        Marginal::of(self.quantities, entry, &self.intervals[entry.range.start])
    }
}
