//! The sparse rows `g` of a matrix `Σ w·g·gᵀ`, sorted into the fronts of its factor.

use std::ops::Range;
use std::sync::Arc;

use super::{Pattern, Symmetric};

/// Where the rows are not zero. Their values are kept apart, in the order of `columns`.
#[derive(Debug)]
pub(crate) struct Rows {
    pattern: Arc<Pattern>,
    /// Where each row begins in `columns`, and then the end.
    pub starts: Vec<usize>,
    /// Each row's unknowns, in the order of elimination.
    pub columns: Vec<u32>,
    /// For each front, the rows that have some of its columns.
    visits: Vec<Vec<Visit>>,
}

#[derive(Clone, Debug)]
struct Visit {
    row: usize,
    /// The row's entries in the front's own columns. All that follow are in its rows.
    own: Range<usize>,
}

impl Rows {
    /// `banded` is as for [`Pattern::new`].
    pub(crate) fn new(starts: Vec<usize>, mut columns: Vec<u32>, banded: Vec<usize>) -> Self {
        let cliques: Vec<&[u32]> = starts.windows(2).map(|row| &columns[row[0]..row[1]]).collect();
        let pattern = Pattern::new(&cliques, banded);
        let mut visits = vec![Vec::new(); pattern.fronts.len()];
        let front = |&unknown: &u32| pattern.front_of[pattern.place[unknown as usize]];
        for (row, ends) in starts.windows(2).enumerate() {
            let entries = &mut columns[ends[0]..ends[1]];
            entries.sort_unstable_by_key(|&unknown| pattern.place[unknown as usize]);
            let mut first = ends[0];
            for run in entries.chunk_by(|a, b| front(a) == front(b)) {
                visits[front(&run[0])].push(Visit { row, own: first..first + run.len() });
                first += run.len();
            }
        }
        Self { pattern: Arc::new(pattern), starts, columns, visits }
    }

    /// Roughly the products in making the matrix and factorising it.
    pub(crate) fn cost(&self) -> f64 {
        let squares = self.starts.windows(2).map(|row| (row[1] - row[0]).pow(2) as f64);
        0.5 * (squares.sum::<f64>() + self.pattern.cost())
    }

    pub(crate) fn entries(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    /// Calls `visit` with a row, one of its entries, the place in a matrix's values where that
    /// entry's column begins, and the offsets from there of that entry and the later ones.
    fn each_column(&self, mut visit: impl FnMut(usize, usize, usize, &[usize])) {
        let order = &self.pattern.order;
        let (mut local, mut offsets) = (vec![0; order.len()], Vec::new());
        for (front, visits) in self.pattern.fronts.iter().zip(&self.visits) {
            let places = front.columns.clone().chain(front.below.iter().copied());
            places.enumerate().for_each(|(row, place)| local[order[place]] = row);
            for Visit { row, own } in visits {
                offsets.clear();
                let rest = &self.columns[own.start..self.starts[row + 1]];
                offsets.extend(rest.iter().map(|&unknown| local[unknown as usize]));
                for (k, entry) in own.clone().enumerate() {
                    visit(*row, entry, front.offset + offsets[k] * front.height(), &offsets[k..]);
                }
            }
        }
    }

    /// `Σ w·g·gᵀ`.
    pub(crate) fn gram(&self, values: &[f64], weights: &[f64]) -> Symmetric {
        let mut matrix = Symmetric::zeros(Arc::clone(&self.pattern));
        self.each_column(|row, entry, column, offsets| {
            let (scale, column) = (weights[row] * values[entry], &mut matrix.values[column..]);
            // A row of no weight need not be finite.
            if weights[row] != 0.0 && scale != 0.0 {
                offsets.iter().zip(&values[entry..]).for_each(|(&at, g)| column[at] += scale * g);
            }
        });
        matrix
    }

    /// For each row, the entries of `matrix·g` that `g` has.
    pub(crate) fn times(&self, matrix: &Symmetric, values: &[f64]) -> Vec<f64> {
        let mut products = vec![0.0; values.len()];
        self.each_column(|_, entry, column, offsets| {
            let (own, column) = (values[entry], &matrix.values[column..]);
            let mut sum = column[offsets[0]] * own;
            let later = products[entry + 1..].iter_mut().zip(&values[entry + 1..]);
            for (&at, (product, g)) in offsets[1..].iter().zip(later) {
                sum += column[at] * g;
                *product += column[at] * own;
            }
            products[entry] += sum;
        });
        products
    }
}
