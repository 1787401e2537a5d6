//! Which unknowns each address and each direction depends on.

use std::ops::Range;

use super::{Formulas, Input, Network};
use crate::sparse::Rows;

#[derive(Debug)]
pub(super) struct Sparsity {
    pub addresses: Supports,
    /// Term by term, direction by direction, row by row.
    pub directions: Rows,
    /// Where each term begins among `directions`, and then the end.
    pub terms: Vec<usize>,
}

/// Lists of unknowns, end to end.
#[derive(Debug)]
pub(super) struct Supports {
    pub starts: Vec<usize>,
    pub columns: Vec<u32>,
}

impl Supports {
    fn new() -> Self {
        Self { starts: vec![0], columns: Vec::new() }
    }

    #[inline]
    pub(super) fn entries(&self, list: usize) -> Range<usize> {
        self.starts[list]..self.starts[list + 1]
    }

    fn append(&mut self, other: Self) {
        self.starts.extend(other.starts[1..].iter().map(|start| start + self.columns.len()));
        self.columns.extend(other.columns);
    }

    /// The supports of `formulas` at each row, given these of the addresses.
    fn through(&self, formulas: &Formulas, rows: usize, inputs: &[Input], dim: usize) -> Self {
        let (mut found, mut seen_by) = (Self::new(), vec![0; dim]);
        for formula in 0..formulas.count() {
            for row in 0..rows {
                let list = found.starts.len();
                for slope in &formulas.slopes[formulas.slopes_of(formula)] {
                    inputs[slope.variable].each(row, |address, _| {
                        let new =
                            |&&c: &&u32| std::mem::replace(&mut seen_by[c as usize], list) != list;
                        found
                            .columns
                            .extend(self.columns[self.entries(address)].iter().filter(new));
                    });
                }
                found.starts.push(found.columns.len());
            }
        }
        found
    }
}

impl Sparsity {
    pub(super) fn new(network: &Network) -> Self {
        let (mut addresses, mut directions, dim) = (Supports::new(), Supports::new(), network.dim);
        for unknown in 0..dim {
            let free = network.held.binary_search(&unknown).is_err();
            addresses.columns.extend(free.then_some(unknown as u32));
            addresses.starts.push(addresses.columns.len());
        }
        for layer in &network.layers {
            addresses.append(addresses.through(&layer.formulas, layer.rows, &layer.inputs, dim));
        }
        let mut terms = vec![0];
        for term in &network.terms {
            directions.append(addresses.through(
                &term.density.directions,
                term.rows,
                &term.inputs,
                dim,
            ));
            terms.push(directions.starts.len() - 1);
        }
        let directions = Rows::new(directions.starts, directions.columns, network.order.to_vec());
        Self { addresses, directions, terms }
    }
}
