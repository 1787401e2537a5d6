//! A banded matrix packed for products with chains in SIMD lanes.

use std::ops::Range;

use pulp::Simd;

use crate::kernel::Band;

/// Rows multiplied together, so that each vector loaded serves several sums.
pub(super) const ROWS: usize = 4;

#[derive(Debug, Default)]
pub(super) struct Packed {
    /// For each [`ROWS`] rows: their first column, and their stretch of `columns`.
    groups: Vec<(usize, Range<usize>)>,
    /// On an even grid all the inner groups share one stretch, which then stays in cache.
    columns: Vec<[f64; ROWS]>,
}

impl Packed {
    pub(super) fn new(band: &Band) -> Self {
        let reach = |r| band.row(r).0..r + 1;
        Self::pack(band.len(), reach, |r, c| band.get(r, c))
    }

    pub(super) fn negated_transpose(band: &Band) -> Self {
        let mut ends = vec![0; band.len()];
        for (r, (first, _)) in band.rows().enumerate() {
            ends[first..=r].fill(r + 1);
        }
        Self::pack(band.len(), |r| r..ends[r], |r, c| -band.get(c, r))
    }

    fn pack(
        size: usize,
        reach: impl Fn(usize) -> Range<usize>,
        entry: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let (mut packed, mut previous) = (Self::default(), 0..0);
        for top in (0..size).step_by(ROWS) {
            let reaches = (top..size.min(top + ROWS)).map(&reach);
            let columns = reaches.fold(top..top, |a, b| a.start.min(b.start)..a.end.max(b.end));
            let column =
                |c| std::array::from_fn(|k| if top + k < size { entry(top + k, c) } else { 0.0 });
            let start = packed.columns.len();
            packed.columns.extend(columns.clone().map(column));
            if packed.columns[start..] == packed.columns[previous.clone()] {
                packed.columns.truncate(start);
            } else {
                previous = start..packed.columns.len();
            }
            packed.groups.push((columns.start, previous.clone()));
        }
        packed
    }

    /// Writes the product with `v`, padded with zeros to whole groups, and returns its square.
    #[inline(always)]
    pub(super) fn times<S: Simd>(&self, s: S, v: &[S::f64s], product: &mut [S::f64s]) -> S::f64s {
        let zero = s.splat_f64s(0.0);
        let mut squares = [zero; 2];
        for ((first, stretch), out) in self.groups.iter().zip(product.as_chunks_mut::<ROWS>().0) {
            let mut sums = [zero; ROWS];
            for (column, &value) in self.columns[stretch.clone()].iter().zip(&v[*first..]) {
                for k in 0..ROWS {
                    sums[k] = s.mul_add_e_f64s(s.splat_f64s(column[k]), value, sums[k]);
                }
            }
            for k in 0..ROWS {
                squares[k % 2] = s.mul_add_e_f64s(sums[k], sums[k], squares[k % 2]);
            }
            *out = sums;
        }
        s.add_f64s(squares[0], squares[1])
    }
}
