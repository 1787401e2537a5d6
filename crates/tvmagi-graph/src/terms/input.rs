//! Where a layer or a term gets each of its variables from.

use std::sync::Arc;

#[derive(Clone, Debug)]
pub(crate) enum Input {
    Unused,
    /// A number for each row, or one for all.
    Known(Arc<[f64]>),
    /// One address for all rows.
    Uniform(usize),
    /// Consecutive addresses, from this one.
    Rows(usize),
    Mapped(Arc<Map>),
}

/// A sparse linear map: each row is a weighted sum of addresses.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Map {
    /// Where each row begins in `sources` and `weights`, and then the end.
    pub starts: Vec<u32>,
    pub sources: Vec<u32>,
    pub weights: Vec<f64>,
}

impl Map {
    pub(crate) fn new() -> Self {
        Self { starts: vec![0], sources: Vec::new(), weights: Vec::new() }
    }

    /// Appends a row of (address, weight).
    pub(crate) fn push(&mut self, row: impl IntoIterator<Item = (usize, f64)>) {
        for (source, weight) in row {
            self.sources.push(source as u32);
            self.weights.push(weight);
        }
        self.starts.push(self.sources.len() as u32);
    }

    pub(crate) fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let entries = self.starts[row] as usize..self.starts[row + 1] as usize;
        let sources = self.sources[entries.clone()].iter().map(|&source| source as usize);
        sources.zip(self.weights[entries].iter().copied())
    }
}

/// The simplest input that does what the map does.
impl From<Map> for Input {
    fn from(map: Map) -> Self {
        let picks = map.starts.iter().zip(0..).all(|(&start, row)| start == row)
            && map.weights.iter().all(|&weight| weight == 1.0);
        let steps = |step: u32| map.sources.windows(2).all(|pair| pair[1] == pair[0] + step);
        match map.sources.first() {
            Some(&first) if picks && steps(0) => Input::Uniform(first as usize),
            Some(&first) if picks && steps(1) => Input::Rows(first as usize),
            _ => Input::Mapped(Arc::new(map)),
        }
    }
}

impl Input {
    pub(crate) fn known(values: impl IntoIterator<Item = f64>) -> Self {
        let values: Vec<f64> = values.into_iter().collect();
        let same = values.windows(2).all(|pair| pair[0] == pair[1]);
        Input::Known(values[..if same { values.len().min(1) } else { values.len() }].into())
    }

    /// One address for each row.
    pub(crate) fn picks(addresses: impl IntoIterator<Item = usize>) -> Self {
        let mut map = Map::new();
        addresses.into_iter().for_each(|address| map.push([(address, 1.0)]));
        map.into()
    }

    /// Calls `visit` with each address that `row` reads, and its weight.
    #[inline(always)]
    pub(crate) fn each(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match self {
            Input::Unused | Input::Known(_) => {}
            Input::Uniform(address) => visit(*address, 1.0),
            Input::Rows(first) => visit(first + row, 1.0),
            Input::Mapped(map) => map.row(row).for_each(|(source, weight)| visit(source, weight)),
        }
    }

    /// A value for each row, or one for all.
    pub(super) fn column(&self, rows: usize, values: &[f64]) -> Vec<f64> {
        match self {
            Input::Unused => Vec::new(),
            Input::Known(known) => known.to_vec(),
            Input::Uniform(address) => vec![values[*address]],
            Input::Rows(first) => values[*first..][..rows].to_vec(),
            Input::Mapped(map) => {
                let sum = |row| map.row(row).map(|(source, weight)| weight * values[source]).sum();
                (0..rows).map(sum).collect()
            }
        }
    }

    pub(super) fn same_sources(&self, other: &Self) -> bool {
        match (self, other) {
            (Input::Unused | Input::Known(_), Input::Unused | Input::Known(_)) => true,
            (Input::Uniform(a), Input::Uniform(b)) | (Input::Rows(a), Input::Rows(b)) => a == b,
            (Input::Mapped(a), Input::Mapped(b)) => {
                Arc::ptr_eq(a, b) || (&a.starts, &a.sources) == (&b.starts, &b.sources)
            }
            _ => false,
        }
    }
}
