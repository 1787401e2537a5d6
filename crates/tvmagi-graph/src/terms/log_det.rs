//! The gradient of half the curvature's log-determinant, which Laplace's evidence needs.
//!
//! With `H = Σ w·g·gᵀ` and `C = H⁻¹`, `d(½ log|H|) = Σ ½ (gᵀCg) dw + w (Cg)ᵀ dg`. One reverse
//! sweep through the computation of the gradients `g` gives it for every unknown at once.

use super::trace::{Columns, Table};
use super::{Formulas, Input, Linear};
use crate::numeric::dot;
use crate::sparse::Symmetric;

struct Sweep<'a> {
    linear: &'a Linear,
    /// The adjoint of each address's gradient, and of its value.
    of_gradients: Vec<f64>,
    of_values: Vec<f64>,
    /// One gradient's adjoint, by unknown.
    spread: Vec<f64>,
}

impl Linear {
    /// `covariance` is the selected inverse of the curvature under `fixed`. The gradient is by
    /// every unknown, the fixed ones too.
    pub fn half_log_det_gradient(&self, covariance: &Symmetric, fixed: &[usize]) -> Vec<f64> {
        let (network, sparsity) = (&self.trace.network, self.sparsity());
        let (directions, rows) = (&sparsity.directions, self.rows_without(fixed));
        let products = directions.times(covariance, &rows);
        let mut sweep = Sweep {
            linear: self,
            of_gradients: vec![0.0; self.addresses.len()],
            of_values: vec![0.0; self.trace.values.len()],
            spread: vec![0.0; network.dim],
        };
        for (t, (term, columns)) in network.terms.iter().zip(&self.trace.term_inputs).enumerate() {
            let (density, own) = (&term.density, self.rows_of(t));
            if !density.weights.slopes.is_empty() {
                let entries = own.clone().map(|row| directions.entries(row));
                let seeds: Vec<f64> =
                    entries.map(|e| 0.5 * dot(&rows[e.clone()], &products[e])).collect();
                let table = Table::new(&density.weights, term.rows, columns);
                table.pull(&density.weights, &term.inputs, &seeds, &mut sweep.of_values);
            }
            let seed = |index: usize, _: &[f64], spread: &mut [f64]| {
                for entry in directions.entries(own.start + index) {
                    spread[directions.columns[entry] as usize] =
                        self.weights[own.start + index] * products[entry];
                }
            };
            sweep.through(
                &density.directions,
                &self.direction_tables[t],
                &term.inputs,
                columns,
                seed,
            );
        }
        for (l, layer) in network.layers.iter().enumerate().rev() {
            let seed = |index: usize, of_gradients: &[f64], spread: &mut [f64]| {
                for entry in sparsity.addresses.entries(layer.first + index) {
                    spread[sparsity.addresses.columns[entry] as usize] = of_gradients[entry];
                }
            };
            let columns = &self.trace.layer_inputs[l];
            sweep.through(&layer.formulas, &self.layer_tables[l], &layer.inputs, columns, seed);
        }
        self.trace.backward(&self.layer_tables, sweep.of_values)
    }
}

impl Sweep<'_> {
    /// Carries the adjoints of some formulas' gradients back to their inputs. `seed` spreads out
    /// the adjoint of one formula at one row.
    fn through(
        &mut self,
        formulas: &Formulas,
        table: &Table,
        inputs: &[Input],
        columns: &Columns,
        seed: impl Fn(usize, &[f64], &mut [f64]),
    ) {
        let (supports, rows) = (&self.linear.sparsity().addresses, table.rows);
        let mut of_slopes = vec![0.0; formulas.slopes.len() * rows];
        for index in 0..table.values().len() {
            let (formula, row) = (index / rows, index % rows);
            seed(index, &self.of_gradients, &mut self.spread);
            for k in formulas.slopes_of(formula) {
                let slope = table.slope(k)[row];
                inputs[formulas.slopes[k].variable].each(row, |address, weight| {
                    for entry in supports.entries(address) {
                        let adjoint = weight * self.spread[supports.columns[entry] as usize];
                        of_slopes[k * rows + row] += adjoint * self.linear.addresses[entry];
                        self.of_gradients[entry] += adjoint * slope;
                    }
                });
            }
        }
        let bends = formulas.bends();
        let pulled = bends.program.tabulate(rows, |v| match v.checked_sub(bends.first_weight) {
            Some(k) => &of_slopes[k * rows..][..rows],
            None => &columns[v],
        });
        for (&variable, column) in bends.variables.iter().zip(pulled.chunks(rows.max(1))) {
            // A second derivative may be infinite where a state rests at zero and nothing moves.
            for (row, adjoint) in column.iter().enumerate().filter(|(_, a)| a.is_finite()) {
                inputs[variable].each(row, |at, weight| self.of_values[at] += weight * adjoint);
            }
        }
    }
}
