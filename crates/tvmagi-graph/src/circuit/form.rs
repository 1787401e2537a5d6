//! Affine functions of a circuit's wires.

use std::hash::{Hash, Hasher};

/// An input of a circuit, or the result of one of its gates.
pub(crate) type Wire = usize;

/// `constant + Σ weight · wire`. Sums and multiples stay in this shape, and so need no gate.
#[derive(Clone, Debug, Default)]
pub(crate) struct Form {
    pub constant: f64,
    pub terms: Vec<(Wire, f64)>,
}

impl Form {
    pub(crate) fn number(constant: f64) -> Self {
        Self { constant, terms: Vec::new() }
    }

    pub(crate) fn wire(wire: Wire) -> Self {
        Self { constant: 0.0, terms: vec![(wire, 1.0)] }
    }

    pub(crate) fn as_number(&self) -> Option<f64> {
        self.terms.is_empty().then_some(self.constant)
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.as_number() == Some(0.0)
    }

    pub(crate) fn wires(&self) -> impl Iterator<Item = Wire> {
        self.terms.iter().map(|&(wire, _)| wire)
    }

    pub(crate) fn at(&self, values: &[f64]) -> f64 {
        self.terms.iter().fold(self.constant, |sum, &(wire, weight)| sum + weight * values[wire])
    }

    /// The same form, of other wires.
    pub(crate) fn moved(&self, place: impl Fn(Wire) -> Wire) -> Self {
        let terms = self.terms.iter().map(|&(wire, weight)| (place(wire), weight)).collect();
        Self { constant: self.constant, terms }
    }

    /// Adds `factor · other`. A wire may then stand twice, until [`Self::merged`].
    pub(crate) fn push(&mut self, factor: f64, other: &Self) {
        if factor != 0.0 {
            self.constant += factor * other.constant;
            self.terms.extend(other.terms.iter().map(|&(wire, weight)| (wire, factor * weight)));
        }
    }

    /// With the wires ascending, each at most once.
    pub(crate) fn merged(mut self) -> Self {
        self.terms.sort_by_key(|&(wire, _)| wire);
        self.terms.dedup_by(|later, kept| {
            let is_repeat = later.0 == kept.0;
            kept.1 += if is_repeat { later.1 } else { 0.0 };
            is_repeat
        });
        self.terms.retain(|&(_, weight)| weight != 0.0);
        self
    }

    pub(crate) fn times(&self, factor: f64) -> Self {
        let mut product = Self::default();
        product.push(factor, self);
        product
    }

    /// `self + factor · other`.
    pub(crate) fn plus(&self, factor: f64, other: &Self) -> Self {
        let mut sum = self.clone();
        sum.push(factor, other);
        sum.merged()
    }

    /// Forms of at most `longest` terms that add up to this one.
    pub(crate) fn pieces(&self, longest: usize) -> Vec<Self> {
        let mut chunks = self.terms.chunks(longest).map(<[_]>::to_vec);
        let first = Self { constant: self.constant, terms: chunks.next().unwrap_or_default() };
        [first].into_iter().chain(chunks.map(|terms| Self { constant: 0.0, terms })).collect()
    }

    fn bits(&self) -> impl Iterator<Item = u64> {
        let terms = self.terms.iter().flat_map(|&(wire, weight)| [wire as u64, weight.to_bits()]);
        terms.chain([self.constant.to_bits()])
    }
}

impl PartialEq for Form {
    fn eq(&self, other: &Self) -> bool {
        self.bits().eq(other.bits())
    }
}

impl Eq for Form {}

impl Hash for Form {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bits().for_each(|bits| state.write_u64(bits));
    }
}
