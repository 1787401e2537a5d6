//! Small dense systems of equations, one in each SIMD lane. Matrices are stored by rows.

use pulp::Simd;

/// The order in which partial pivoting takes the `rows`. Lanes cannot swap rows one by one, so
/// they all use the order that suits a typical matrix.
pub(super) fn pivots(mut rows: Vec<Vec<f64>>) -> Vec<usize> {
    let mut order = Vec::from_iter(0..rows.len());
    for k in 0..rows.len() {
        let size = |row: &usize| rows[*row][k].abs();
        let largest = (k..rows.len()).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(k);
        // The ties' own order is right for any short step, so it is kept while it will do.
        if size(&k) < 1e-3 * size(&largest) {
            rows.swap(k, largest);
            order.swap(k, largest);
        }
        let (done, rest) = rows.split_at_mut(k + 1);
        for row in rest {
            let factor = row[k] / done[k][k];
            row.iter_mut().zip(&done[k]).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    order
}

/// Replaces a matrix with its factors `LU`. `L` has a unit diagonal, and `U`'s is stored inverted.
#[inline(always)]
pub(super) fn factorise<S: Simd>(s: S, matrix: &mut [S::f64s], size: usize) {
    for k in 0..size {
        let (done, rest) = matrix.split_at_mut((k + 1) * size);
        let above = &mut done[k * size..];
        above[k] = s.div_f64s(s.splat_f64s(1.0), above[k]);
        for r in 0..size - k - 1 {
            let row = &mut rest[r * size..][..size];
            row[k] = s.mul_f64s(row[k], above[k]);
            let factor = s.neg_f64s(row[k]);
            for c in k + 1..size {
                row[c] = s.mul_add_e_f64s(factor, above[c], row[c]);
            }
        }
    }
}

/// Replaces `b` with the solution of `LUx = b`.
#[inline(always)]
pub(super) fn solve<S: Simd>(s: S, factors: &[S::f64s], b: &mut [S::f64s]) {
    let size = b.len();
    for r in 0..size {
        for c in 0..r {
            b[r] = s.mul_add_e_f64s(s.neg_f64s(factors[r * size + c]), b[c], b[r]);
        }
    }
    for r in (0..size).rev() {
        for c in (r + 1..size).rev() {
            b[r] = s.mul_add_e_f64s(s.neg_f64s(factors[r * size + c]), b[c], b[r]);
        }
        b[r] = s.mul_f64s(b[r], factors[r * size + r]);
    }
}

/// Replaces `b` with the solution of `(LU)ᵀx = b`.
#[inline(always)]
pub(super) fn solve_transposed<S: Simd>(s: S, factors: &[S::f64s], b: &mut [S::f64s]) {
    let size = b.len();
    for c in 0..size {
        for r in 0..c {
            b[c] = s.mul_add_e_f64s(s.neg_f64s(factors[r * size + c]), b[r], b[c]);
        }
        b[c] = s.mul_f64s(b[c], factors[c * size + c]);
    }
    for c in (0..size).rev() {
        for r in (c + 1..size).rev() {
            b[c] = s.mul_add_e_f64s(s.neg_f64s(factors[r * size + c]), b[r], b[c]);
        }
    }
}
