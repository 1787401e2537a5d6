//! The layers and terms of one log-density.

use std::sync::{Arc, OnceLock};

use super::sparsity::Sparsity;
use super::{Density, Formulas, Input};

/// Formulas at some rows. Later layers and the terms read them by their addresses.
#[derive(Clone, Debug)]
pub(crate) struct Layer {
    pub formulas: Arc<Formulas>,
    pub rows: usize,
    /// One for each variable.
    pub inputs: Vec<Input>,
    /// The address of the first formula's first row.
    pub first: usize,
}

/// A part of the log-density: the sum of a density over some rows.
#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub density: Arc<Density>,
    pub rows: usize,
    /// One for each variable.
    pub inputs: Vec<Input>,
}

/// The log-density is `constant` plus the terms.
#[derive(Clone, Debug)]
pub struct Network {
    pub(crate) dim: usize,
    pub(crate) layers: Vec<Layer>,
    pub(crate) terms: Vec<Term>,
    pub(crate) constant: f64,
    /// The unknowns that never move, ascending. Their gradient is zero.
    pub(crate) held: Vec<usize>,
    /// The unknowns in an order that keeps the curvature's factor sparse.
    pub(crate) order: Arc<[usize]>,
    sparsity: Arc<OnceLock<Sparsity>>,
}

impl Layer {
    pub(crate) fn address(&self, formula: usize, row: usize) -> usize {
        self.first + formula * self.rows + row
    }
}

impl Network {
    /// A network of these unknowns, with nothing in it yet.
    pub(crate) fn new(order: Vec<usize>) -> Self {
        let (layers, terms, held, sparsity) = Default::default();
        Self { dim: order.len(), layers, terms, constant: 0.0, held, order: order.into(), sparsity }
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    pub fn held(&self) -> &[usize] {
        &self.held
    }

    pub(crate) fn addresses(&self) -> usize {
        self.layers.last().map_or(self.dim, |last| last.address(last.formulas.count(), 0))
    }

    pub(crate) fn add_layer(
        &mut self,
        formulas: Arc<Formulas>,
        rows: usize,
        inputs: Vec<Input>,
    ) -> &Layer {
        self.sparsity = Arc::default();
        self.layers.push(Layer { formulas, rows, inputs, first: self.addresses() });
        &self.layers[self.layers.len() - 1]
    }

    /// Returns the term's index.
    pub(crate) fn add_term(&mut self, term: Term) -> usize {
        self.sparsity = Arc::default();
        self.terms.push(term);
        self.terms.len() - 1
    }

    /// Shares the analysis of `other`'s curvature, if only numbers differ between the two.
    pub(crate) fn share_sparsity(&mut self, other: &Self) {
        let inputs = |a: &[Input], b: &[Input]| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.same_sources(b))
        };
        let layer = |(a, b): (&Layer, &Layer)| {
            Arc::ptr_eq(&a.formulas, &b.formulas)
                && a.rows == b.rows
                && inputs(&a.inputs, &b.inputs)
        };
        let term = |(a, b): (&Term, &Term)| {
            Arc::ptr_eq(&a.density, &b.density) && a.rows == b.rows && inputs(&a.inputs, &b.inputs)
        };
        let size = |network: &Self| (network.dim, network.layers.len(), network.terms.len());
        if size(self) == size(other)
            && self.held == other.held
            && self.layers.iter().zip(&other.layers).all(layer)
            && self.terms.iter().zip(&other.terms).all(term)
        {
            self.sparsity = Arc::clone(&other.sparsity);
        }
    }

    pub(super) fn sparsity(&self) -> &Sparsity {
        self.sparsity.get_or_init(|| Sparsity::new(self))
    }
}
