//! The Gauss-Newton curvature of the negative log-posterior, in the model's sparsity.

use std::sync::Arc;

use super::formulas::Table;
use super::gaussian::GaussianTerm;
use super::likelihood::{Block, Detail};
use super::{Posterior, Symmetric};
use crate::numeric::dot;
use crate::sparse::Pattern;

/// The curvature's pattern, and where in it each call of the assembly's `add` lands.
pub(super) struct Sparsity {
    pattern: Arc<Pattern>,
    slots: Vec<u32>,
}

/// The gradient of one measurement's `η`, as (unknown, slope).
pub(super) type SparseRow = [(usize, f64)];

impl Posterior {
    /// Never indefinite. Each noise level has its expected curvature, and is coupled to nothing.
    pub fn curvature(&self, point: &[f64]) -> Symmetric {
        let table = self.formulas.tabulate(&self.formulas.terms, point);
        let sparsity = self.sparsity.get_or_init(|| self.find_sparsity(point, &table));
        let mut matrix = Symmetric::zeros(Arc::clone(&sparsity.pattern));
        let mut free = vec![true; self.dim()];
        self.held().iter().for_each(|&unknown| free[unknown] = false);
        let mut slots = sparsity.slots.iter();
        self.assemble(point, &table, |a, b, value| {
            if let (Some(&slot), true) = (slots.next(), free[a] && free[b]) {
                matrix.values[slot as usize] += value;
            }
        });
        let mut priors = vec![0.0; self.priors.unknowns.len()];
        self.priors.curvature.eval(|unknown| point[unknown], &mut Vec::new(), &mut priors);
        for (&unknown, value) in self.priors.unknowns.iter().zip(priors) {
            *matrix.diagonal_mut(unknown) += value;
        }
        self.held().iter().for_each(|&unknown| *matrix.diagonal_mut(unknown) = 1.0);
        matrix
    }

    fn find_sparsity(&self, point: &[f64], table: &Table) -> Sparsity {
        let mut entries = Vec::new();
        self.assemble(point, table, |a, b, _| entries.push((a as u32, b as u32)));
        let assembled = entries.len();
        // The variance of a definition needs the covariances of all that it is made of.
        let layout = self.layout();
        for slopes in &self.formulas.reported.slopes {
            for node in 0..layout.nodes {
                let row: Vec<_> =
                    slopes.iter().map(|&(v, _)| (layout.unknown(v, node), 0.0)).collect();
                outer_product(&row, 0.0, &mut |a, b, _| entries.push((a as u32, b as u32)));
            }
        }
        let pairs: Vec<[u32; 2]> = entries.iter().map(|&(a, b)| [a, b]).collect();
        let pattern =
            Pattern::new(&pairs.iter().map(|p| &p[..]).collect::<Vec<_>>(), layout.by_time());
        let slot = |&(a, b): &(u32, u32)| pattern.slot(a as usize, b as usize) as u32;
        Sparsity {
            slots: entries[..assembled].iter().map(slot).collect(),
            pattern: Arc::new(pattern),
        }
    }

    /// Calls `add` for entries of one triangle, in an order that depends on no value.
    fn assemble(&self, point: &[f64], table: &Table, mut add: impl FnMut(usize, usize, f64)) {
        for term in &self.terms {
            self.assemble_term(term, table, &mut add);
        }
        self.each_measurement(point, table, |block, _, row, detail| {
            outer_product(row, detail.weight, &mut add);
            if let Some(unknown) = self.layout().noise(block.column) {
                add(unknown, unknown, detail.sigma_information);
            }
        });
    }

    /// `JᵀWᵀWJ`, where `J` is the Jacobian of the term's `v`.
    fn assemble_term(
        &self,
        term: &GaussianTerm,
        table: &Table,
        add: &mut impl FnMut(usize, usize, f64),
    ) {
        let (layout, width) = (self.layout(), term.process.width());
        let slopes = &self.formulas.terms.slopes[term.process.formula..][..width];
        let mut variables: Vec<usize> = slopes.iter().flatten().map(|&(v, _)| v).collect();
        variables.sort_unstable();
        variables.dedup();
        // For each variable, the slopes of `v` by it: a series moves only its own node's entries.
        let column = |variable: usize| {
            let mut column = vec![0.0; term.factor.len()];
            for (entry, slopes) in slopes.iter().enumerate() {
                for &(_, output) in slopes.iter().filter(|slope| slope.0 == variable) {
                    (0..layout.nodes).for_each(|i| column[width * i + entry] = table.at(i, output));
                }
            }
            (variable, column)
        };
        let columns: Vec<(usize, Vec<f64>)> = variables.into_iter().map(column).collect();
        let (series, globals) = columns.split_at(columns.partition_point(|c| c.0 < layout.series));
        // One entry a node is treated as two, with zeros in the second's row and column of `q`.
        let pair = |v: &[f64], node: usize| [v[width * node], v[width * node + width - 1]];

        let gram = term.gram();
        for i in 0..layout.nodes {
            for j in gram.row(width * i).0 / width..=i {
                let entry = |a: usize, b: usize| {
                    let (r, c) = (width * i + a, width * j + b);
                    if a.max(b) < width { gram.get(r.max(c), r.min(c)) } else { 0.0 }
                };
                let q = [[entry(0, 0), entry(0, 1)], [entry(1, 0), entry(1, 1)]];
                for (k, (a, left)) in series.iter().enumerate() {
                    let [f, x] = pair(left, i);
                    let pulled = [f * q[0][0] + x * q[1][0], f * q[0][1] + x * q[1][1]];
                    for (b, right) in if i == j { &series[..=k] } else { series } {
                        let [f, x] = pair(right, j);
                        add(
                            layout.unknown(*a, i),
                            layout.unknown(*b, j),
                            pulled[0] * f + pulled[1] * x,
                        );
                    }
                }
            }
        }

        // A global's column is dense. It goes through W itself, as sums over WᵀW cancel badly.
        let whitened: Vec<Vec<f64>> = globals.iter().map(|(_, c)| term.factor.times(c)).collect();
        for (k, (global, _)) in globals.iter().enumerate() {
            let global = layout.unknown(*global, 0);
            for ((other, _), right) in globals[..=k].iter().zip(&whitened) {
                add(global, layout.unknown(*other, 0), dot(&whitened[k], right));
            }
            let pulled = term.factor.transposed_times(&whitened[k]);
            for (variable, column) in series {
                for i in 0..layout.nodes {
                    let product = (width * i..width * (i + 1)).map(|r| pulled[r] * column[r]).sum();
                    add(global, layout.unknown(*variable, i), product);
                }
            }
        }
    }

    pub(super) fn each_measurement(
        &self,
        point: &[f64],
        table: &Table,
        mut visit: impl FnMut(&Block, usize, &SparseRow, Detail),
    ) {
        let formulas = &self.formulas;
        let (mut gradient, mut scratch) = (Vec::new(), Vec::new());
        for block in &formulas.blocks {
            let formula = formulas.first_observable + block.column;
            let log_sigma = formulas.layout.noise(block.column).map(|unknown| point[unknown]);
            for (row, weights) in block.rows.iter().enumerate() {
                let eta =
                    formulas.combine((&formulas.terms, table), formula, weights, &mut gradient);
                visit(block, row, &gradient, block.detail(row, eta, log_sigma, &mut scratch));
            }
        }
    }
}

/// One triangle of `weight · row · rowᵀ`.
pub(super) fn outer_product(row: &SparseRow, weight: f64, add: &mut impl FnMut(usize, usize, f64)) {
    for (k, &(a, left)) in row.iter().enumerate() {
        for &(b, right) in &row[..=k] {
            add(a, b, weight * left * right);
        }
    }
}
