//! A lower-triangular matrix that stores each row from its first non-zero to the diagonal.

use crate::numeric::dot;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Band {
    /// Where each row begins in `values`, and then the end.
    pub(super) starts: Vec<usize>,
    pub(super) values: Vec<f64>,
}

fn add_scaled(sum: &mut [f64], scale: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += scale * value);
}

impl Band {
    pub(super) fn new() -> Self {
        Self { starts: vec![0], values: Vec::new() }
    }

    /// Appends a row whose last entry is on the diagonal.
    pub(super) fn push(&mut self, row: &[f64]) {
        self.values.extend_from_slice(row);
        self.starts.push(self.values.len());
    }

    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The first stored column, and the entries from there to the diagonal.
    #[inline]
    pub(crate) fn row(&self, r: usize) -> (usize, &[f64]) {
        let row = &self.values[self.starts[r]..self.starts[r + 1]];
        (r + 1 - row.len(), row)
    }

    fn row_mut(&mut self, r: usize) -> &mut [f64] {
        &mut self.values[self.starts[r]..self.starts[r + 1]]
    }

    pub(crate) fn rows(&self) -> impl Iterator<Item = (usize, &[f64])> {
        (0..self.len()).map(|r| self.row(r))
    }

    #[inline]
    pub(crate) fn get(&self, r: usize, c: usize) -> f64 {
        let (first, row) = self.row(r);
        row.get(c.wrapping_sub(first)).copied().unwrap_or(0.0)
    }

    pub(crate) fn diagonal(&self) -> impl Iterator<Item = f64> {
        self.starts[1..].iter().map(|&end| self.values[end - 1])
    }

    pub(crate) fn log_det(&self) -> f64 {
        self.diagonal().map(f64::ln).sum()
    }

    pub(crate) fn scale_rows(mut self, scale: impl Fn(usize) -> f64) -> Self {
        for r in 0..self.len() {
            let scale = scale(r);
            self.row_mut(r).iter_mut().for_each(|value| *value *= scale);
        }
        self
    }

    /// A matrix of the same shape, with the given entries.
    pub(crate) fn filled(&self, entry: impl Fn(usize, usize) -> f64) -> Self {
        let places =
            self.rows().zip(0..).flat_map(|((first, _), r)| (first..=r).map(move |c| (r, c)));
        Self { starts: self.starts.clone(), values: places.map(|(r, c)| entry(r, c)).collect() }
    }

    pub(crate) fn times(&self, v: &[f64]) -> Vec<f64> {
        self.rows().map(|(first, row)| dot(row, &v[first..])).collect()
    }

    #[cfg(test)]
    pub(crate) fn transposed_times(&self, v: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.len()];
        for ((first, row), &v) in self.rows().zip(v) {
            add_scaled(&mut product[first..], v, row);
        }
        product
    }

    /// Solves `Wᵀx = b` in place.
    pub(crate) fn solve_transposed(&self, b: &mut [f64]) {
        for r in (0..self.len()).rev() {
            let (first, row) = self.row(r);
            b[r] /= row[r - first];
            let solved = b[r];
            add_scaled(&mut b[first..r], -solved, row);
        }
    }

    /// The lower triangle of `WᵀW`.
    pub(crate) fn gram(&self) -> Self {
        let mut firsts: Vec<usize> = self.rows().map(|(first, _)| first).collect();
        for r in (1..firsts.len()).rev() {
            firsts[r - 1] = firsts[r - 1].min(firsts[r]);
        }
        let mut gram = Self::new();
        for (r, first) in firsts.iter().enumerate() {
            gram.starts.push(gram.starts[r] + r + 1 - first);
        }
        gram.values = vec![0.0; gram.starts[self.len()]];
        for (first, row) in self.rows() {
            for (r, &value) in (first..).zip(row) {
                add_scaled(&mut gram.row_mut(r)[first - firsts[r]..], value, row);
            }
        }
        gram
    }

    /// Overwrites the lower triangle of a positive definite matrix with its Cholesky factor,
    /// raising each pivot to at least `floor` of its diagonal entry.
    pub(crate) fn factorise(&mut self, floor: impl Fn(f64) -> f64) {
        for r in 0..self.len() {
            let (done, rest) = self.values.split_at_mut(self.starts[r]);
            let row = &mut rest[..self.starts[r + 1] - self.starts[r]];
            let first = r + 1 - row.len();
            for c in first..r {
                let above = &done[self.starts[c]..self.starts[c + 1]];
                let shared = (above.len() - 1).min(c - first);
                let known =
                    dot(&row[c - first - shared..c - first], &above[above.len() - 1 - shared..]);
                row[c - first] = (row[c - first] - known) / above[above.len() - 1];
            }
            let (left, diagonal) = row.split_at_mut(r - first);
            diagonal[0] = (diagonal[0] - dot(left, left)).max(floor(diagonal[0])).sqrt();
        }
    }

    /// Solves `Wx = b` in place.
    pub(crate) fn solve(&self, b: &mut [f64]) {
        for (r, (first, row)) in self.rows().enumerate() {
            b[r] = (b[r] - dot(row, &b[first..r])) / row[r - first];
        }
    }

    pub(crate) fn add_to_diagonal(&mut self, values: impl Iterator<Item = f64>) {
        for (&end, value) in self.starts[1..].iter().zip(values) {
            self.values[end - 1] += value;
        }
    }
}
