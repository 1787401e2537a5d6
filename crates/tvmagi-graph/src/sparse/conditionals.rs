//! A Gaussian as a chain of conditional distributions, in an order of the caller's choosing.

use std::sync::Arc;

use super::{Cholesky, Pattern, Symmetric};

/// Copies some entries of a matrix into one that has another order of elimination.
pub(crate) struct Reordering {
    couplings: Vec<[u32; 2]>,
    pattern: Arc<Pattern>,
}

/// One unknown, given those that are eliminated after it.
pub(crate) struct Conditional {
    pub unknown: usize,
    pub sd: f64,
    /// How its mean moves with each of those.
    pub slopes: Vec<(usize, f64)>,
}

impl Reordering {
    /// Keeps the diagonal and the `couplings`.
    pub(crate) fn new(couplings: Vec<[u32; 2]>, order: Vec<usize>) -> Self {
        let cliques: Vec<&[u32]> = couplings.iter().map(<[u32; 2]>::as_slice).collect();
        Self { pattern: Arc::new(Pattern::eliminate(&cliques, order)), couplings }
    }

    pub(crate) fn apply(&self, matrix: &Symmetric) -> Symmetric {
        let mut copy = Symmetric::zeros(Arc::clone(&self.pattern));
        let couplings = self.couplings.iter().map(|&[a, b]| (a as usize, b as usize));
        for (a, b) in couplings.chain(self.pattern.order.iter().map(|&unknown| (unknown, unknown)))
        {
            copy.values[self.pattern.slot(a, b)] = matrix.values[matrix.pattern.slot(a, b)];
        }
        copy
    }
}

impl Pattern {
    /// For each place in the order, its unknown and what is stored below its diagonal entry:
    /// another unknown, and where in the values that entry is.
    fn columns(
        &self,
    ) -> impl DoubleEndedIterator<Item = (usize, impl Iterator<Item = (usize, usize)>)> {
        self.fronts.iter().flat_map(move |front| {
            front.columns.clone().map(move |place| {
                let rows = (place + 1..front.columns.end).chain(front.below.iter().copied());
                let unknown = self.order[place];
                (unknown, rows.map(|row| self.order[row]).zip(self.diagonal[unknown] + 1..))
            })
        })
    }
}

impl Symmetric {
    /// The pairs of different unknowns whose entry is not zero.
    pub(crate) fn couplings(&self) -> Vec<[u32; 2]> {
        let mut pairs = Vec::new();
        for (unknown, below) in self.pattern.columns() {
            let coupled = below.filter(|&(_, slot)| self.values[slot] != 0.0);
            pairs.extend(coupled.map(|(other, _)| [unknown as u32, other as u32]));
        }
        pairs
    }
}

impl Cholesky {
    /// Of the Gaussian whose precision is the matrix, from the last unknown eliminated to the first.
    pub(crate) fn conditionals(&self) -> impl Iterator<Item = Conditional> {
        self.pattern.columns().rev().map(|(unknown, below)| {
            let sd = self.values[self.pattern.diagonal[unknown]].recip();
            let slopes = below.map(|(other, slot)| (other, -sd * self.values[slot]));
            Conditional { unknown, sd, slopes: slopes.filter(|slope| slope.1 != 0.0).collect() }
        })
    }

    /// Each unknown's precision in its [`Conditional`].
    pub(crate) fn pivots(&self) -> Vec<f64> {
        self.pattern.diagonal.iter().map(|&slot| self.values[slot].powi(2)).collect()
    }

    /// `L⁻¹·gradient`, in the order of the unknowns.
    pub(crate) fn whitened(&self, gradient: &[f64]) -> Vec<f64> {
        let solved = self.half_solve(gradient);
        self.pattern.place.iter().map(|&place| solved[place]).collect()
    }
}
