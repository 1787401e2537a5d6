//! Independent Gaussian rows, whose means and standard deviations are known.

use std::f64::consts::TAU;

use super::site::Source;
use crate::terms::{Density, Input, Map, Term};

pub(super) struct Gaussian {
    map: Map,
    means: Vec<f64>,
    /// The reciprocals of the standard deviations.
    scales: Vec<f64>,
}

impl Gaussian {
    pub(super) fn new() -> Self {
        Self { map: Map::new(), means: Vec::new(), scales: Vec::new() }
    }

    /// A weighted sum of addresses. An infinite `sd` says nothing of it.
    pub(super) fn push(&mut self, row: impl IntoIterator<Item = (usize, f64)>, mean: f64, sd: f64) {
        self.map.push(row);
        self.means.push(mean);
        self.scales.push(sd.recip());
    }

    /// What makes each row a density of its sum.
    pub(super) fn normaliser(&self) -> f64 {
        self.scales
            .iter()
            .filter(|&&scale| scale > 0.0)
            .map(|scale| scale.ln() - 0.5 * TAU.ln())
            .sum()
    }

    /// Its one direction is each sum less its mean.
    pub(super) fn term(self, source: &Source) -> Term {
        let density = source.compile("gaussian".to_owned(), |pool| {
            let (gap, scale) = (pool.variable(0) - pool.variable(1), pool.variable(2));
            Density::new(gap * scale * (gap * scale) * -0.5, &[(gap, scale * scale)], 1)
        });
        let rows = self.map.rows();
        Term {
            density,
            rows,
            inputs: vec![self.map.into(), Input::known(self.means), Input::known(self.scales)],
        }
    }
}
