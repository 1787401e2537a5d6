//! From one point of the posterior to its row of reported values.

use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::posterior::{Readout, Reported};

use super::Quantities;
use super::forecast::Forecaster;
use super::quantities::Source;

/// Has its own memory: make one for each thread.
pub(crate) struct Evaluator<'a> {
    quantities: &'a Quantities<'a>,
    readout: Readout,
    /// For each column that has an entry of expected values, the nodes and weights of each.
    expected: Vec<Vec<Vec<(usize, f64)>>>,
    forecaster: Option<Forecaster<'a>>,
}

impl<'a> Evaluator<'a> {
    pub(super) fn new(quantities: &'a Quantities<'a>) -> Self {
        let posterior = &quantities.mode.posterior;
        let weights = |column: usize| {
            let times =
                quantities.find(Source::Expected(column)).map_or(&[][..], |entry| &entry.times);
            let over = posterior.model().observations[column].over;
            times.iter().map(|&time| posterior.design().grid.observing(time, over)).collect()
        };
        Self {
            quantities,
            readout: Readout::new(posterior),
            expected: (0..posterior.model().observations.len()).map(weights).collect(),
            forecaster: quantities
                .horizon
                .as_ref()
                .map(|horizon| Forecaster::new(quantities, horizon)),
        }
    }

    /// Only a forecast uses `rng`. Where one cannot be integrated, its values are NaN.
    pub(crate) fn eval(&mut self, point: &[f64], rng: &mut impl Rng, row: &mut [f64]) {
        self.fill(point, Some(rng), row);
    }

    /// The row of the MAP, whose forecast has no chance in it.
    pub(super) fn at_mode(&mut self) -> Vec<f64> {
        let mut row = vec![0.0; self.quantities.len()];
        self.fill(&self.quantities.mode.point, None::<&mut Xoshiro256PlusPlus>, &mut row);
        row
    }

    fn fill(&mut self, point: &[f64], rng: Option<&mut impl Rng>, row: &mut [f64]) {
        let (posterior, nodes) = (&self.quantities.mode.posterior, &self.quantities.nodes);
        let (design, layout) = (posterior.design(), posterior.layout());
        self.readout.load(point);
        let readout = &self.readout;
        for entry in self.quantities.entries() {
            let out = &mut row[entry.range.clone()];
            match entry.source {
                Source::State(d) => copy(nodes, readout.state(d), out),
                Source::Definition(k) => copy(nodes, readout.formula(Reported::Definition(k)), out),
                Source::Parameter(p) => match readout.curve(p) {
                    Some(curve) => copy(nodes, curve, out),
                    None => {
                        out[0] = design.parameters[p].transform.natural(point[layout.parameter(p)])
                    }
                },
                Source::Noise(c) => out[0] = layout.noise(c).map_or(f64::NAN, |at| point[at].exp()),
                Source::Expected(c) => {
                    for (out, weights) in out.iter_mut().zip(&self.expected[c]) {
                        *out = weighted(readout, c, weights);
                    }
                }
                Source::Predicted(_) => {}
            }
        }
        // A known start is reported as it was given, without the rounding of its transform.
        for (entry, state) in self.quantities.entries().iter().zip(&posterior.model().states) {
            if let Some(tvmagi_graph::model::Initial::Known(value)) = state.initial {
                row[entry.range.start] = value;
            }
        }
        if let Some(forecaster) = &mut self.forecaster {
            forecaster.fill(point, readout, rng, row);
        }
    }
}

fn copy(nodes: &[usize], series: impl Fn(usize) -> f64, out: &mut [f64]) {
    out.iter_mut().zip(nodes).for_each(|(out, &node)| *out = series(node));
}

/// A weighted sum over nodes of a column's formula.
pub(super) fn weighted(readout: &Readout, column: usize, weights: &[(usize, f64)]) -> f64 {
    let values = readout.formula(Reported::Observable(column));
    weights.iter().map(|&(node, weight)| weight * values(node)).sum()
}
