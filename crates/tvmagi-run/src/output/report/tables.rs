//! The tables of a report.

use std::collections::HashMap;

use crate::outcome::{Column, Constant, Mixing, Sampling, TrueValues};
use crate::output::overview::{CONSTANT_HEADER, constant_cells, with_ends};
use crate::problem::Problem;
use crate::text::Listing;
use crate::text::number::{rounded, trimmed};

/// About the most rows in a table whose whole is in a file.
const MOST_ROWS: usize = 120;

pub(super) fn shared_constants(constants: &[Constant], truth: &TrueValues) -> Listing {
    let shared = || constants.iter().filter(|constant| constant.group.is_none());
    let has_truth = shared().any(|constant| truth.constant(&constant.name).is_some());
    let mut table = Listing::new(CONSTANT_HEADER.into_iter().chain(has_truth.then_some("truth")));
    for constant in shared() {
        let true_value = truth.constant(&constant.name).map(rounded).unwrap_or_default();
        table.row(constant_cells(constant).into_iter().chain(has_truth.then_some(true_value)));
    }
    table
}

/// A row for each group, and a column for each constant that the groups do not share.
pub(super) fn own_constants(problem: &Problem, constants: &[Constant]) -> Listing {
    let own = || constants.iter().filter_map(|c| Some(((&*c.name, c.group.as_deref()?), &c.value)));
    let values: HashMap<_, _> = own().collect();
    let mut names: Vec<&str> = own().map(|((name, _), _)| name).collect();
    names.dedup();
    let mut table = Listing::new(["group"].iter().chain(&names).copied());
    for data in problem.experiments.iter().filter(|_| !names.is_empty()) {
        let cell =
            |&name| values.get(&(name, &*data.name)).map(|v| with_ends(v)).unwrap_or_default();
        table.row([data.name.clone()].into_iter().chain(names.iter().map(cell)));
    }
    table
}

/// A long forecast is thinned, and keeps its last row.
pub(super) fn forecast(problem: &Problem, columns: &[Column]) -> Listing {
    const SHOWN: [f64; 5] = [0.5, 0.25, 0.75, 0.025, 0.975];
    let mut table = Listing::new(["column", "when", "median", "25%", "75%", "2.5%", "97.5%"]);
    let rows: usize = columns.iter().map(|column| column.predictions.len()).sum();
    for column in columns {
        for future in column.predictions.iter().rev().step_by(rows.div_ceil(MOST_ROWS).max(1)).rev()
        {
            let numbers = SHOWN.map(|level| plain(future.quantiles.at(level)));
            table.row([column.full_name(), problem.when(future.time)].into_iter().chain(numbers));
        }
    }
    table
}

pub(super) fn outliers(problem: &Problem, columns: &[Column]) -> Listing {
    let mut table = Listing::new(["outlier in", "when", "measured", "fitted"]);
    for column in columns {
        for row in column.rows.iter().filter(|row| row.is_outlier) {
            let (when, observed) = (problem.when(row.time), trimmed(row.observed, 7));
            table.row([column.full_name(), when, observed, rounded(row.fitted)]);
        }
    }
    table
}

/// Of very many quantities, those that mixed worst.
pub(super) fn mixing(sampling: &Sampling) -> Listing {
    let mut quantities: Vec<&Mixing> = sampling.diagnostics.quantities.iter().collect();
    if quantities.len() > MOST_ROWS {
        quantities.sort_by(|a, b| b.rhat.total_cmp(&a.rhat));
    }
    let mut table = Listing::new(["quantity", "R-hat", "bulk ESS", "tail ESS"]);
    for found in quantities.into_iter().take(MOST_ROWS) {
        let [bulk, tail] = [found.ess_bulk, found.ess_tail].map(|ess| format!("{ess:.0}"));
        table.row([found.name.clone(), format!("{:.3}", found.rhat), bulk, tail]);
    }
    table
}

/// A count gets no decimals.
fn plain(value: f64) -> String {
    if value.fract() == 0.0 { trimmed(value, 7) } else { rounded(value) }
}
