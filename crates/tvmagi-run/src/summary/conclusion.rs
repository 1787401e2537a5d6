//! Joins the MAP and its uncertainty into [`Estimates`], and runs the checks that every fit gets.

use super::checks::{self, Fitted};
use super::columns::columns;
use super::entry::{Entry, Quantity};
use super::evaluator::Evaluator;
use super::marginal::Marginal;
use super::quantities::Quantities;
use super::sorted::Spread;
use crate::Result;
use crate::base::warning::Warning;
use crate::outcome::{Constant, Curve, Estimates, Interval};

/// Where the intervals come from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Basis {
    Laplace,
    Sampling,
}

/// `spreads` has one for each place in a row. `draws` gives those of a place, in the same order
/// for each.
pub(crate) fn conclude(
    quantities: &Quantities,
    basis: Basis,
    spreads: &[Spread],
    draws: &dyn Fn(usize) -> Result<Vec<f64>>,
) -> Result<(Estimates, Vec<Warning>)> {
    let interval = |(&map, &Spread { mean, sd, lower, upper }): (&f64, &Spread)| match sd {
        0.0 => Interval { map, mean: map, sd, lower: map, upper: map },
        _ => Interval { map, mean, sd, lower, upper },
    };
    let mut evaluator = Evaluator::new(quantities);
    let map = evaluator.at_mode();
    let intervals: Vec<Interval> = map.iter().zip(spreads).map(interval).collect();
    let is_sampled = basis == Basis::Sampling;

    let (mut curves, mut constants) = (Vec::new(), Vec::new());
    let is_listed = |entry: &&Entry| {
        entry.is_reported() && !matches!(entry.source.quantity, Quantity::Predicted(_))
    };
    for entry in quantities.entries().iter().filter(is_listed) {
        let (name, group, kind) = (entry.name.clone(), entry.group.clone(), entry.kind());
        let values = &intervals[entry.range.clone()];
        if entry.is_curve() {
            let (times, fitted) = (entry.times.clone(), entry.fitted);
            curves.push(Curve { name, group, kind, times, fitted, values: values.to_vec() });
            continue;
        }
        let marginal = Marginal::of(quantities, entry, &values[0]);
        let rests_on_prior = marginal.is_some_and(|m| m.is_known() && m.is_open());
        let density = match marginal.filter(|_| group.is_none()) {
            Some(marginal) if is_sampled => {
                Some(marginal.density(Some(&draws(entry.range.start)?)))
            }
            marginal => marginal.map(|marginal| marginal.density(None)),
        };
        constants.push(Constant { name, group, kind, value: values[0], rests_on_prior, density });
    }
    let columns = columns(quantities, &evaluator.reader, &map, &intervals, draws)?;
    let warnings = checks::run(&Fitted {
        quantities,
        reader: &evaluator.reader,
        map: &map,
        intervals: &intervals,
        columns: &columns,
        draws,
        is_sampled,
    })?;
    Ok((Estimates { curves, constants, columns }, warnings))
}
