//! A network linearised at one point: the gradient of every direction, and from those the
//! Gauss-Newton curvature of the negative log-density.

use std::borrow::Cow;
use std::ops::Range;

use super::sparsity::Sparsity;
use super::trace::Table;
use super::{Formulas, Input, Trace};
use crate::numeric::dot;
use crate::sparse::Symmetric;

/// A *row* here is one direction of one row of a term.
pub struct Linear {
    pub(super) trace: Trace,
    pub(super) layer_tables: Vec<Table>,
    pub(super) direction_tables: Vec<Table>,
    /// The gradient of each address, and of each row, at their sparsity's entries.
    pub(super) addresses: Vec<f64>,
    pub(super) rows: Vec<f64>,
    pub(super) weights: Vec<f64>,
}

impl Linear {
    pub fn new(trace: Trace) -> Self {
        let (network, layer_tables) = (&trace.network, trace.layer_tables());
        let Sparsity { addresses: supports, directions, .. } = network.sparsity();
        let mut sums = vec![0.0; network.dim];
        // The chain rule for one formula at one row, summed by unknown.
        let add = |(formulas, table, inputs): (&Formulas, &Table, &[Input]),
                   index: usize,
                   known: &[f64],
                   sums: &mut [f64]| {
            let (formula, row) = (index / table.rows, index % table.rows);
            for k in formulas.slopes_of(formula) {
                let slope = table.slope(k)[row];
                inputs[formulas.slopes[k].variable].each(row, |address, weight| {
                    let entries = supports.entries(address);
                    for (&column, g) in
                        supports.columns[entries.clone()].iter().zip(&known[entries])
                    {
                        sums[column as usize] += slope * weight * g;
                    }
                });
            }
        };
        let mut addresses = vec![1.0; supports.starts[network.dim]];
        for (layer, table) in network.layers.iter().zip(&layer_tables) {
            for index in 0..table.values().len() {
                add((&layer.formulas, table, &layer.inputs), index, &addresses, &mut sums);
                let columns = &supports.columns[supports.entries(layer.first + index)];
                addresses.extend(columns.iter().map(|&c| std::mem::take(&mut sums[c as usize])));
            }
        }
        let (mut weights, mut direction_tables) = (Vec::new(), Vec::new());
        let mut rows = Vec::with_capacity(directions.columns.len());
        for (t, (term, columns)) in network.terms.iter().zip(&trace.term_inputs).enumerate() {
            let table = Table::new(&term.density.directions, term.rows, columns);
            for index in 0..table.values().len() {
                add((&term.density.directions, &table, &term.inputs), index, &addresses, &mut sums);
                let columns = &directions.columns[directions.entries(weights.len() + index)];
                rows.extend(columns.iter().map(|&c| std::mem::take(&mut sums[c as usize])));
            }
            weights.extend(trace.weights(t));
            direction_tables.push(table);
        }
        Self { trace, layer_tables, direction_tables, addresses, rows, weights }
    }

    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// Of the log-density.
    pub fn gradient(&self) -> Vec<f64> {
        self.trace.gradient_through(&self.layer_tables)
    }

    pub(super) fn sparsity(&self) -> &Sparsity {
        self.trace.network.sparsity()
    }

    /// A term's rows, direction by direction.
    pub fn rows_of(&self, term: usize) -> Range<usize> {
        self.sparsity().terms[term]..self.sparsity().terms[term + 1]
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub(crate) fn scale_weights(&mut self, rows: Range<usize>, factor: f64) {
        self.weights[rows].iter_mut().for_each(|weight| *weight *= factor);
    }

    /// About how many operations it takes to make this, its curvature and that one's factor.
    pub fn cost(&self) -> f64 {
        /// For each address, which has its formula and slopes worked out.
        const FORMULA: f64 = 200.0;
        self.sparsity().directions.cost() + FORMULA * self.trace.values.len() as f64
    }

    /// The rows' gradients, without their slopes by the unknowns `fixed`.
    pub(super) fn rows_without(&self, fixed: &[usize]) -> Cow<'_, [f64]> {
        if fixed.is_empty() {
            return Cow::Borrowed(&self.rows);
        }
        let mut free = vec![true; self.trace.network.dim];
        fixed.iter().for_each(|&unknown| free[unknown] = false);
        let entries = self.sparsity().directions.columns.iter().zip(&self.rows);
        entries.map(|(&column, &g)| if free[column as usize] { g } else { 0.0 }).collect()
    }

    /// Never indefinite. For the held unknowns, and those in `fixed`, it is the identity's.
    pub fn curvature(&self, fixed: &[usize]) -> Symmetric {
        let mut matrix = self.sparsity().directions.gram(&self.rows_without(fixed), &self.weights);
        for &unknown in self.trace.network.held.iter().chain(fixed) {
            *matrix.diagonal_mut(unknown) = 1.0;
        }
        matrix
    }

    /// The curvature's diagonal, with nothing fixed.
    pub fn diagonal(&self) -> Vec<f64> {
        let (directions, mut diagonal) =
            (&self.sparsity().directions, vec![0.0; self.trace.network.dim]);
        for (row, weight) in self.weights.iter().enumerate() {
            for entry in directions.entries(row) {
                diagonal[directions.columns[entry] as usize] += weight * self.rows[entry].powi(2);
            }
        }
        diagonal
    }

    /// How far each of `rows` moves along `step`.
    pub fn along(&self, rows: Range<usize>, step: &[f64]) -> Vec<f64> {
        let directions = &self.sparsity().directions;
        let moved = |row| {
            let entries = directions.entries(row);
            let slopes = directions.columns[entries.clone()].iter().zip(&self.rows[entries]);
            slopes.map(|(&column, g)| g * step[column as usize]).sum()
        };
        rows.map(moved).collect()
    }

    /// Adds to `sum` the gradients of `rows`, each times its factor.
    pub fn combine(
        &self,
        rows: Range<usize>,
        factors: impl IntoIterator<Item = f64>,
        sum: &mut [f64],
    ) {
        let directions = &self.sparsity().directions;
        for (entries, factor) in rows.map(|row| directions.entries(row)).zip(factors) {
            for (&column, g) in directions.columns[entries.clone()].iter().zip(&self.rows[entries])
            {
                sum[column as usize] += factor * g;
            }
        }
    }

    /// The curvature, with nothing fixed, times `step`.
    pub fn curvature_times(&self, step: &[f64]) -> Vec<f64> {
        let (all, mut product) = (0..self.weights.len(), vec![0.0; step.len()]);
        let moves = self.along(all.clone(), step);
        self.combine(all, moves.iter().zip(&self.weights).map(|(d, w)| d * w), &mut product);
        product
    }

    /// Each row's variance. `covariance` is the selected inverse of the curvature under `fixed`.
    pub fn variances(&self, covariance: &Symmetric, fixed: &[usize]) -> Vec<f64> {
        let (directions, rows) = (&self.sparsity().directions, self.rows_without(fixed));
        let products = directions.times(covariance, &rows);
        let variance = |entries: Range<usize>| dot(&rows[entries.clone()], &products[entries]);
        (0..self.weights.len()).map(|row| variance(directions.entries(row)).max(0.0)).collect()
    }
}
