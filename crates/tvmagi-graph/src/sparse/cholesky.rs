//! A sparse symmetric matrix and its multifrontal Cholesky factor.

use std::sync::Arc;

use super::Pattern;
use super::dense::{Block, subtract_product, subtract_scaled};
use crate::numeric::dot;

/// Columns of an update per product. Narrow strips skip most of the upper triangle.
const STRIP: usize = 48;

/// The lower triangle of a symmetric matrix, stored as its factor will be.
#[derive(Clone, Debug)]
pub struct Symmetric {
    pub(super) pattern: Arc<Pattern>,
    pub(crate) values: Vec<f64>,
}

/// `L` with `LLᵀ` equal to the matrix, its rows and columns in the order of elimination.
#[derive(Clone, Debug)]
pub struct Cholesky {
    pub(super) pattern: Arc<Pattern>,
    pub(super) values: Vec<f64>,
}

impl Symmetric {
    pub(crate) fn zeros(pattern: Arc<Pattern>) -> Self {
        Self { values: vec![0.0; pattern.stored], pattern }
    }

    #[cfg(test)]
    pub(crate) fn get(&self, a: usize, b: usize) -> f64 {
        self.values[self.pattern.slot(a, b)]
    }

    pub fn diagonal(&self, unknown: usize) -> f64 {
        self.values[self.pattern.diagonal[unknown]]
    }

    pub fn diagonal_mut(&mut self, unknown: usize) -> &mut f64 {
        &mut self.values[self.pattern.diagonal[unknown]]
    }

    /// Adds a matrix from the same posterior.
    pub fn add(&mut self, other: &Self) {
        subtract_scaled(&mut self.values, -1.0, &other.values);
    }

    pub fn scale(&mut self, factor: f64) {
        self.values.iter_mut().for_each(|value| *value *= factor);
    }

    /// The factor, after the least share of the diagonal is added that makes up for rounding.
    /// `None` if the matrix is not finite.
    pub fn ridged_cholesky(&self) -> Option<Cholesky> {
        [0.0, 1e-15, 1e-13, 1e-10, 1e-6].into_iter().find_map(|ridge: f64| {
            let mut matrix = self.clone();
            for &slot in &self.pattern.diagonal {
                let entry = &mut matrix.values[slot];
                *entry = if *entry == 0.0 { f64::EPSILON } else { *entry * (1.0 + ridge) };
            }
            matrix.cholesky()
        })
    }

    /// `None` unless the matrix is finite and positive definite.
    pub fn cholesky(self) -> Option<Cholesky> {
        let Self { pattern, mut values } = self;
        let mut updates: Vec<Vec<f64>> = vec![Vec::new(); pattern.fronts.len()];
        for (f, front) in pattern.fronts.iter().enumerate() {
            let (width, below, height) = (front.columns.len(), front.below.len(), front.height());
            let panel = &mut values[front.panel()];
            let mut update = vec![0.0; below * below];
            for &child in &front.children {
                let rows = &pattern.fronts[child].in_parent;
                let passed = std::mem::take(&mut updates[child]);
                for (j, column) in passed.chunks_exact(rows.len()).enumerate() {
                    let (target, skipped) = match rows[j].checked_sub(width) {
                        None => (&mut panel[rows[j] * height..], 0),
                        Some(c) => (&mut update[c * below..], width),
                    };
                    for (&row, value) in rows[j..].iter().zip(&column[j..]) {
                        target[row - skipped] += value;
                    }
                }
            }
            factorise_panel(panel, height)?;
            for c in (0..below).step_by(STRIP) {
                let rows = |count| Block::new(&panel[width + c..], (count, width), height);
                let strip = rows(STRIP.min(below - c)).transposed();
                subtract_product(&mut update[c * below + c..], below, rows(below - c), strip);
            }
            updates[f] = update;
        }
        Some(Cholesky { pattern, values })
    }
}

fn factorise_panel(panel: &mut [f64], height: usize) -> Option<()> {
    for c in 0..panel.len() / height {
        let (done, rest) = panel.split_at_mut(c * height);
        let column = &mut rest[c..height];
        for earlier in done.chunks_exact(height) {
            subtract_scaled(column, earlier[c], &earlier[c..]);
        }
        let scale = Some(column[0].sqrt().recip()).filter(|scale| scale.is_normal())?;
        column.iter_mut().for_each(|value| *value *= scale);
    }
    Some(())
}

impl Cholesky {
    /// The logarithm of the matrix's determinant.
    pub fn log_det(&self) -> f64 {
        2.0 * self.pattern.diagonal.iter().map(|&slot| self.values[slot].ln()).sum::<f64>()
    }

    /// `L⁻¹b`, in the order of elimination: its squared length is `bᵀA⁻¹b`.
    pub fn half_solve(&self, b: &[f64]) -> Vec<f64> {
        let mut y: Vec<f64> = self.pattern.order.iter().map(|&unknown| b[unknown]).collect();
        let mut sums = Vec::new();
        for front in &self.pattern.fronts {
            if y[front.columns.clone()].iter().all(|&value| value == 0.0) {
                continue;
            }
            sums.clear();
            sums.resize(front.height(), 0.0);
            for (c, column) in self.values[front.panel()].chunks_exact(front.height()).enumerate() {
                let solved = &mut y[front.columns.start + c];
                *solved = (*solved + sums[c]) / column[c];
                subtract_scaled(&mut sums[c + 1..], *solved, &column[c + 1..]);
            }
            for (&row, sum) in front.below.iter().zip(&sums[front.columns.len()..]) {
                y[row] += sum;
            }
        }
        y
    }

    /// `L⁻ᵀy`, back in the order of the unknowns. It turns white noise into a draw with
    /// covariance `A⁻¹`.
    pub fn finish_solve(&self, mut y: Vec<f64>) -> Vec<f64> {
        let mut local = Vec::new();
        for front in self.pattern.fronts.iter().rev() {
            local.clear();
            local.extend(&y[front.columns.clone()]);
            local.extend(front.below.iter().map(|&row| y[row]));
            let columns = self.values[front.panel()].chunks_exact(front.height());
            for (c, column) in columns.enumerate().rev() {
                let known = dot(&column[c + 1..], &local[c + 1..]);
                local[c] = (local[c] - known) / column[c];
            }
            y[front.columns.clone()].copy_from_slice(&local[..front.columns.len()]);
        }
        self.pattern.place.iter().map(|&place| y[place]).collect()
    }

    /// `A⁻¹b`.
    pub fn solve(&self, b: &[f64]) -> Vec<f64> {
        self.finish_solve(self.half_solve(b))
    }
}
