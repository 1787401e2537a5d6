//! A network evaluated at one point, with every value kept.

use std::sync::Arc;

use super::{Formulas, Input, Network};
use crate::expr::Program;

/// For each variable, a value for each row or one for all.
pub(super) type Columns = Vec<Vec<f64>>;

pub struct Trace {
    pub(super) network: Arc<Network>,
    /// By address.
    pub(super) values: Vec<f64>,
    pub(super) layer_inputs: Vec<Columns>,
    pub(super) term_inputs: Vec<Columns>,
    /// For each term, each row's log-density.
    densities: Vec<Vec<f64>>,
}

/// Formulas and then their slopes, at every row.
pub(super) struct Table {
    pub rows: usize,
    count: usize,
    cells: Vec<f64>,
}

impl Table {
    pub(super) fn new(formulas: &Formulas, rows: usize, columns: &Columns) -> Self {
        let cells = formulas.with_slopes.tabulate(rows, |variable| &columns[variable]);
        Self { rows, count: formulas.count(), cells }
    }

    pub(super) fn values(&self) -> &[f64] {
        &self.cells[..self.count * self.rows]
    }

    #[inline]
    pub(super) fn slope(&self, slope: usize) -> &[f64] {
        &self.cells[(self.count + slope) * self.rows..][..self.rows]
    }

    /// The chain rule: adds to `adjoints` what `seeds`, laid out as the values, send to the inputs.
    pub(super) fn pull(
        &self,
        formulas: &Formulas,
        inputs: &[Input],
        seeds: &[f64],
        adjoints: &mut [f64],
    ) {
        for (k, slope) in formulas.slopes.iter().enumerate() {
            let pairs = seeds[slope.formula * self.rows..].iter().zip(self.slope(k));
            // A row that nothing reads need not have a finite slope.
            for (row, (seed, value)) in pairs.enumerate().filter(|(_, pair)| *pair.0 != 0.0) {
                inputs[slope.variable]
                    .each(row, |at, weight| adjoints[at] += weight * seed * value);
            }
        }
    }
}

impl Trace {
    pub fn new(network: &Arc<Network>, point: &[f64]) -> Self {
        assert_eq!(point.len(), network.dim);
        let mut values = point.to_vec();
        let gather = |inputs: &[Input], rows: usize, values: &[f64]| -> Columns {
            inputs.iter().map(|input| input.column(rows, values)).collect()
        };
        let (mut layer_inputs, mut term_inputs, mut densities) =
            (Vec::new(), Vec::new(), Vec::new());
        for layer in &network.layers {
            let columns = gather(&layer.inputs, layer.rows, &values);
            values.extend(layer.formulas.values.tabulate(layer.rows, |v| &columns[v]));
            layer_inputs.push(columns);
        }
        for term in &network.terms {
            let columns = gather(&term.inputs, term.rows, &values);
            densities.push(term.density.log_density.values.tabulate(term.rows, |v| &columns[v]));
            term_inputs.push(columns);
        }
        Self { network: Arc::clone(network), values, layer_inputs, term_inputs, densities }
    }

    pub fn point(&self) -> &[f64] {
        &self.values[..self.network.dim]
    }

    /// By address.
    pub(crate) fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn log_density(&self) -> f64 {
        self.network.constant + self.densities.iter().flatten().sum::<f64>()
    }

    /// Each row's part of a term.
    pub fn densities(&self, term: usize) -> &[f64] {
        &self.densities[term]
    }

    /// A term's directions, one after the other, at each row.
    pub fn directions(&self, term: usize) -> Vec<f64> {
        self.tabulate(term, &self.network.terms[term].density.directions.values)
    }

    /// Other formulas of a term's variables, one after the other, at each of its rows.
    pub(crate) fn tabulate(&self, term: usize, program: &Program) -> Vec<f64> {
        program.tabulate(self.network.terms[term].rows, |v| &self.term_inputs[term][v])
    }

    /// Every term's directions, end to end: the rows of a [`Linear`](super::Linear).
    pub fn all_directions(&self) -> Vec<f64> {
        (0..self.network.terms.len()).flat_map(|term| self.directions(term)).collect()
    }

    /// A term's weights, laid out as its directions.
    pub fn weights(&self, term: usize) -> Vec<f64> {
        self.tabulate(term, &self.network.terms[term].density.weights.values)
    }

    /// A layer's slopes at each row, each with its formula and its variable.
    pub(crate) fn slopes(&self, index: usize) -> Vec<(usize, usize, Vec<f64>)> {
        let layer = &self.network.layers[index];
        let table = Table::new(&layer.formulas, layer.rows, &self.layer_inputs[index]);
        let slopes = layer.formulas.slopes.iter().enumerate();
        slopes.map(|(k, slope)| (slope.formula, slope.variable, table.slope(k).to_vec())).collect()
    }

    pub fn gradient(&self) -> Vec<f64> {
        self.gradient_through(&self.layer_tables())
    }

    pub(super) fn layer_tables(&self) -> Vec<Table> {
        let layers = self.network.layers.iter().zip(&self.layer_inputs);
        layers.map(|(layer, columns)| Table::new(&layer.formulas, layer.rows, columns)).collect()
    }

    pub(super) fn gradient_through(&self, tables: &[Table]) -> Vec<f64> {
        let mut adjoints = vec![0.0; self.values.len()];
        for (term, columns) in self.network.terms.iter().zip(&self.term_inputs) {
            let formulas = &term.density.log_density;
            let table = Table::new(formulas, term.rows, columns);
            table.pull(formulas, &term.inputs, &vec![1.0; term.rows], &mut adjoints);
        }
        self.backward(tables, adjoints)
    }

    /// Carries `adjoints` from every address back to the unknowns.
    pub(super) fn backward(&self, tables: &[Table], mut adjoints: Vec<f64>) -> Vec<f64> {
        for (layer, table) in self.network.layers.iter().zip(tables).rev() {
            let seeds = adjoints.split_off(layer.first);
            table.pull(&layer.formulas, &layer.inputs, &seeds, &mut adjoints);
        }
        self.network.held.iter().for_each(|&unknown| adjoints[unknown] = 0.0);
        adjoints
    }
}
