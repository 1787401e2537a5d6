//! One reported quantity, and where its numbers stand in a draw's row.

use std::ops::Range;

use crate::outcome::{Kind, qualified};

/// What an entry is, by its index in the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Quantity {
    State(usize),
    /// Of no experiment, a pooled parameter is its typical value or its common curve.
    Parameter(usize),
    /// The groups' standard deviation of a pooled parameter, on its fitted scale.
    Spread(usize),
    Definition(usize),
    Noise(usize),
    /// A column's factor for a day of the week, from 0 for Monday.
    Weekday(usize, usize),
    /// A column's formula on the grid.
    Observable(usize),
    /// The value without noise of each of a column's `shown_rows`.
    Expected(usize),
    /// A column's future measurements.
    Predicted(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Source {
    pub quantity: Quantity,
    /// `None` for what all experiments share.
    pub experiment: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    /// `None` without groups, and for what the groups share.
    pub group: Option<String>,
    /// Its place in a row.
    pub range: Range<usize>,
    /// One for each number of a curve; empty for a scalar.
    pub times: Vec<f64>,
    /// How many of its numbers the posterior gives. The rest are a forecast.
    pub(super) fitted: usize,
    pub(super) source: Source,
}

impl Quantity {
    pub(super) fn of(self, experiment: usize) -> Source {
        Source { quantity: self, experiment: Some(experiment) }
    }

    pub(super) fn shared(self) -> Source {
        Source { quantity: self, experiment: None }
    }
}

impl Entry {
    pub(crate) fn is_curve(&self) -> bool {
        !self.times.is_empty()
    }

    /// Whether it has a name of its own in the outputs, and is not only kept for a plot.
    pub(crate) fn is_reported(&self) -> bool {
        !matches!(self.source.quantity, Quantity::Observable(_) | Quantity::Expected(_))
    }

    /// Its name with its group, as `V[3]`.
    pub(crate) fn full_name(&self) -> String {
        qualified(&self.name, self.group.as_deref())
    }

    pub(super) fn kind(&self) -> Kind {
        match self.source.quantity {
            Quantity::State(_) => Kind::State,
            Quantity::Parameter(_) => Kind::Parameter,
            Quantity::Spread(_) => Kind::Spread,
            Quantity::Noise(_) => Kind::Noise,
            Quantity::Weekday(..) => Kind::Weekday,
            Quantity::Predicted(_) => Kind::Prediction,
            _ => Kind::Definition,
        }
    }

    /// The places that the posterior fills.
    pub(super) fn past(&self) -> Range<usize> {
        self.range.start..self.range.start + self.fitted
    }

    /// The places that the forecast fills.
    pub(super) fn future(&self) -> Range<usize> {
        self.range.start + self.fitted..self.range.end
    }

    /// A few places spread over the fitted part, whose mean stands for a curve's level.
    pub(super) fn probes(&self) -> impl Iterator<Item = usize> + use<> {
        const PROBES: usize = 8;
        let step = self.fitted.div_ceil(PROBES).max(1);
        self.past().skip((step - 1) / 2).step_by(step)
    }
}
