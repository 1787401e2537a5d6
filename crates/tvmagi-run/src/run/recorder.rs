//! Turns draws into rows of the spool: the quantities, the sampler's statistics, and each
//! measurement's log-likelihood.

use std::ops::Range;

use crate::Result;
use crate::hmc::{Draw, Recorder, Statistics};
use crate::outcome::qualified;
use crate::store::draws::Variable;
use crate::store::spool::{Spool, Tile};
use crate::summary::{Entry, Evaluator, Measured, Quantities};

const STATISTICS: [&str; 6] =
    ["lp__", "accept_stat__", "stepsize__", "n_leapfrog__", "divergent__", "energy__"];

pub(super) fn columns(quantities: &Quantities) -> usize {
    let last = log_likelihoods(quantities).pop();
    last.map_or(quantities.len() + STATISTICS.len(), |variable| variable.columns.end)
}

pub(super) fn reported(quantities: &Quantities) -> Vec<Variable> {
    let variable = |entry: &Entry| Variable {
        name: entry.full_name(),
        columns: entry.range.clone(),
        is_curve: entry.is_curve(),
    };
    quantities.entries().iter().filter(|entry| entry.is_reported()).map(variable).collect()
}

pub(super) fn statistics(quantities: &Quantities) -> Vec<Variable> {
    let variable = |(name, column): (&str, usize)| Variable {
        name: name.to_owned(),
        columns: column..column + 1,
        is_curve: false,
    };
    STATISTICS.into_iter().zip(quantities.len()..).map(variable).collect()
}

pub(super) fn log_likelihoods(quantities: &Quantities) -> Vec<Variable> {
    let mut end = quantities.len() + STATISTICS.len();
    let variable = |column: Measured| {
        let start = end;
        end += column.rows.len();
        let name = qualified(&column.spec.column, column.group);
        Variable { name, columns: start..end, is_curve: true }
    };
    quantities.measured().filter(|_| quantities.records_likelihoods()).map(variable).collect()
}

/// Some chains' part of the spool's next block.
pub(super) struct TileRecorder<'a> {
    spool: &'a Spool,
    evaluator: Evaluator<'a>,
    /// How many places of a row the evaluator fills.
    quantities: usize,
    row: Vec<f64>,
    first_chain: usize,
    tiles: Vec<Tile>,
}

impl<'a> TileRecorder<'a> {
    pub(super) fn new(
        spool: &'a Spool,
        quantities: &'a Quantities,
        chains: Range<usize>,
        draws: usize,
    ) -> Self {
        Self {
            spool,
            evaluator: Evaluator::new(quantities),
            quantities: quantities.len(),
            row: vec![0.0; spool.columns],
            first_chain: chains.start,
            tiles: chains.map(|_| Tile::new(spool.columns, draws)).collect(),
        }
    }
}

impl Recorder for TileRecorder<'_> {
    fn record(&mut self, chain: usize, draw: usize, mut found: Draw) {
        let (quantities, rest) = self.row.split_at_mut(self.quantities);
        let (statistics, likelihoods) = rest.split_at_mut(STATISTICS.len());
        self.evaluator.eval(found.point, &mut found.rng, quantities);
        let found_likelihoods = self.evaluator.log_likelihoods();
        likelihoods.iter_mut().zip(found_likelihoods).for_each(|(out, value)| *out = value);
        let Statistics { log_density, acceptance, step, leapfrogs, divergent, energy } =
            found.statistics;
        statistics.copy_from_slice(&[
            log_density,
            acceptance,
            step,
            leapfrogs as f64,
            divergent.into(),
            energy,
        ]);
        self.tiles[chain].set(draw, &self.row);
    }

    fn finish(self) -> Result<()> {
        (self.first_chain..)
            .zip(self.tiles)
            .try_for_each(|(chain, tile)| self.spool.write(chain, tile))
    }
}
