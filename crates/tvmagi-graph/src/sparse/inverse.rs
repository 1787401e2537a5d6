//! The entries of a matrix's inverse that lie in its factor's pattern (Takahashi's equations).

use std::sync::Arc;

use super::dense::{Block, invert_lower, subtract_product};
use super::{Cholesky, Symmetric};

impl Cholesky {
    /// Costs about two factorisations.
    pub fn selected_inverse(&self) -> Symmetric {
        let fronts = &self.pattern.fronts;
        let mut inverse = Symmetric::zeros(Arc::clone(&self.pattern));
        // For each front, the inverse among the rows below it, which its parent hands down.
        let mut handed: Vec<Vec<f64>> = vec![Vec::new(); fronts.len()];
        for (f, front) in fronts.iter().enumerate().rev() {
            let (width, below, height) = (front.columns.len(), front.below.len(), front.height());
            let factor = &self.values[front.panel()];
            let outer = std::mem::take(&mut handed[f]);

            // With the factor's panel [A; B] and Y = −B·A⁻¹, the inverse's panel is
            // [A⁻ᵀA⁻¹ + YᵀΣY; ΣY]. `panel` holds its negative until the end.
            let unit = invert_lower(factor, width, height);
            let unit = Block::new(&unit, (width, width), width);
            let (mut y, mut side) = (vec![0.0; below * width], vec![0.0; below * width]);
            subtract_product(
                &mut y,
                below,
                Block::new(&factor[width..], (below, width), height),
                unit,
            );
            let y = Block::new(&y, (below, width), below);
            subtract_product(&mut side, below, Block::new(&outer, (below, below), below), y);
            let panel = &mut inverse.values[front.panel()];
            subtract_product(
                panel,
                height,
                y.transposed(),
                Block::new(&side, (below, width), below),
            );
            panel.iter_mut().for_each(|value| *value = -*value);
            subtract_product(panel, height, unit.transposed(), unit);
            for (c, column) in panel.chunks_exact_mut(height).enumerate() {
                column[width..].copy_from_slice(&side[c * below..][..below]);
            }
            panel.iter_mut().for_each(|value| *value = -*value);

            for &child in &front.children {
                let rows = &fronts[child].in_parent;
                let (inner, rest) = rows.split_at(rows.partition_point(|&row| row < width));
                let block = &mut handed[child];
                block.reserve_exact(rows.len() * rows.len());
                for &c in inner {
                    block.extend(rows.iter().map(|&r| panel[r.min(c) * height + r.max(c)]));
                }
                for &c in rest {
                    let column = &outer[(c - width) * below..];
                    block.extend(inner.iter().map(|&r| panel[r * height + c]));
                    block.extend(rest.iter().map(|&r| column[r - width]));
                }
            }
        }
        inverse
    }
}
