//! Where a Cholesky factor is not zero: the order of elimination, and its dense fronts.

use std::ops::Range;

/// Columns join one front up to this many, while few zeros are stored for it.
const MAX_COLUMNS: usize = 32;
/// Up to this many they join whatever the zeros, as tiny fronts are all overhead.
const MIN_COLUMNS: usize = 8;
/// A fill-reducing order is tried once the given one costs this many products a column.
const REORDER_ABOVE: f64 = 4_000.0;

/// Consecutive columns of the factor that share their rows. Indices are places in the order.
#[derive(Debug)]
pub(super) struct Front {
    pub columns: Range<usize>,
    /// The rows under the diagonal block, ascending.
    pub below: Vec<usize>,
    /// Where the column-major panel, of `height()` rows, begins in the values.
    pub offset: usize,
    pub children: Vec<usize>,
    /// For each of `below`, its row in the parent's front.
    pub in_parent: Vec<usize>,
}

#[derive(Debug)]
pub(crate) struct Pattern {
    /// The unknown at each place, and the place of each unknown.
    pub(super) order: Vec<usize>,
    pub(super) place: Vec<usize>,
    pub(super) fronts: Vec<Front>,
    pub(super) front_of: Vec<usize>,
    pub(super) stored: usize,
    /// Where each unknown's diagonal entry is in the values.
    pub(super) diagonal: Vec<usize>,
}

impl Front {
    pub(super) fn height(&self) -> usize {
        self.columns.len() + self.below.len()
    }

    pub(super) fn panel(&self) -> Range<usize> {
        self.offset..self.offset + self.height() * self.columns.len()
    }

    fn row(&self, place: usize) -> Option<usize> {
        if self.columns.contains(&place) {
            return Some(place - self.columns.start);
        }
        Some(self.columns.len() + self.below.binary_search(&place).ok()?)
    }
}

impl Pattern {
    /// Each of `cliques` lists unknowns that are all coupled to each other. `banded` is an order
    /// of the unknowns to use unless minimum degree finds a cheaper one.
    pub(crate) fn new(cliques: &[&[u32]], banded: Vec<usize>) -> Self {
        let size = banded.len();
        let given = Self::eliminate(cliques, banded);
        // Cliques that are as wide as the fronts leave nothing for another order to gain.
        let least: f64 = cliques.iter().map(|clique| clique.len().pow(2) as f64).sum();
        if given.cost() < (REORDER_ABOVE * size as f64).max(least) {
            return given;
        }
        let reordered = minimum_degree(cliques, size).map(|order| Self::eliminate(cliques, order));
        reordered.filter(|reordered| reordered.cost() < given.cost()).unwrap_or(given)
    }

    /// Roughly twice the products in one factorisation.
    pub(super) fn cost(&self) -> f64 {
        self.fronts.iter().map(|f| (f.columns.len() * f.height() * f.height()) as f64).sum()
    }

    pub(super) fn eliminate(cliques: &[&[u32]], order: Vec<usize>) -> Self {
        let size = order.len();
        let mut place = vec![0; size];
        order.iter().enumerate().for_each(|(at, &unknown)| place[unknown] = at);
        let mut fronts: Vec<Front> = Vec::new();
        let mut inherited: Vec<Vec<usize>> = vec![Vec::new(); size];
        // Eliminating a clique's first unknown couples all the others.
        let mut begun: Vec<Vec<&[u32]>> = vec![Vec::new(); size];
        for clique in cliques {
            if let Some(first) = clique.iter().map(|&j| place[j as usize]).min() {
                begun[first].push(clique);
            }
        }
        let (mut seen_by, mut non_zeros) = (vec![usize::MAX; size], 0);
        for column in 0..size {
            let mut rows = std::mem::take(&mut inherited[column]);
            rows.extend(begun[column].iter().copied().flatten().map(|&j| place[j as usize]));
            rows.retain(|&r| r > column && std::mem::replace(&mut seen_by[r], column) != column);
            rows.sort();
            if let Some((&parent, rest)) = rows.split_first() {
                inherited[parent].extend(rest);
            }
            non_zeros += rows.len() + 1;
            let joins = |front: &&mut Front| {
                let width = front.columns.len() + 1;
                let stored = width * rows.len() + width * (width + 1) / 2;
                front.below.first() == Some(&column)
                    && (width <= MIN_COLUMNS
                        || width <= MAX_COLUMNS && 10 * stored <= 11 * non_zeros)
            };
            if let Some(front) = fronts.last_mut().filter(joins) {
                front.columns.end += 1;
                front.below = rows;
            } else {
                non_zeros = rows.len() + 1;
                let (offset, children, in_parent) = Default::default();
                let columns = column..column + 1;
                fronts.push(Front { columns, below: rows, offset, children, in_parent });
            }
        }
        Self::link(order, place, fronts)
    }

    fn link(order: Vec<usize>, place: Vec<usize>, mut fronts: Vec<Front>) -> Self {
        let front_of: Vec<usize> = fronts
            .iter()
            .enumerate()
            .flat_map(|(f, front)| front.columns.clone().map(move |_| f))
            .collect();
        let mut stored = 0;
        for f in 0..fronts.len() {
            fronts[f].offset = stored;
            stored = fronts[f].panel().end;
            if let Some(parent) = fronts[f].below.first().map(|&row| front_of[row]) {
                let row =
                    |&place| fronts[parent].row(place).expect("a parent has its child's rows");
                fronts[f].in_parent = fronts[f].below.iter().map(row).collect();
                fronts[parent].children.push(f);
            }
        }
        let mut pattern = Self { order, place, fronts, front_of, stored, diagonal: Vec::new() };
        pattern.diagonal = (0..pattern.order.len()).map(|i| pattern.slot(i, i)).collect();
        pattern
    }

    /// Where the entry for two unknowns is in the values.
    pub(crate) fn slot(&self, a: usize, b: usize) -> usize {
        let (a, b) = (self.place[a], self.place[b]);
        let (row, column) = (a.max(b), a.min(b));
        let front = &self.fronts[self.front_of[column]];
        let row = front.row(row).expect("only entries of the pattern are asked for");
        front.offset + (column - front.columns.start) * front.height() + row
    }
}

fn minimum_degree(cliques: &[&[u32]], size: usize) -> Option<Vec<usize>> {
    let mut members: Vec<Vec<&[u32]>> = vec![Vec::new(); size];
    for clique in cliques {
        clique.iter().for_each(|&unknown| members[unknown as usize].push(clique));
    }
    let (mut starts, mut rows, mut seen_by) = (vec![0], Vec::new(), vec![usize::MAX; size]);
    for (i, cliques) in members.iter().enumerate() {
        let neighbours = cliques.iter().copied().flatten().map(|&j| j as usize);
        rows.extend(neighbours.filter(|&j| j != i && std::mem::replace(&mut seen_by[j], i) != i));
        starts.push(rows.len());
    }
    amd::order(size, &starts, &rows, &amd::Control::default()).ok().map(|found| found.0)
}
