//! How large a change of each unknown is. Every rule that needs a size takes it from here, so that
//! no result depends on units.

use tvmagi_graph::model::Transform;
use tvmagi_graph::posterior::Unknown;

use super::candidate::{Candidate, Move};

/// Under this share of its usual size, a value is zero but for rounding and a solver's errors.
pub(super) const NOTHING: f64 = 1e-11;

/// Sizes for what is on its natural scale. On a log or logit scale a sizeable change is 1.
#[derive(Clone, Debug)]
pub(super) struct Sizes {
    /// For each state, the size that it has where its own path is zero.
    pub states: Vec<f64>,
    pub parameters: Vec<f64>,
    /// The moves from a peak to the edges of the posterior, once they are known.
    pub tails: Vec<Move>,
}

pub(super) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()))
}

impl Sizes {
    /// A sizeable change of a state at its peak.
    pub(super) fn of_state(&self, fit: &Candidate, experiment: usize, state: usize) -> f64 {
        match (
            fit.design().experiments[experiment].transforms[state],
            largest(fit.state(experiment, state)),
        ) {
            (Transform::Identity, peak) if peak > NOTHING * self.states[state] => peak,
            (Transform::Identity, _) => self.states[state],
            _ => 1.0,
        }
    }

    /// A sizeable change of each value of a state: the value itself, plus `share` of its peak.
    pub(super) fn local(&self, fit: &Candidate, share: f64) -> Vec<f64> {
        let mut sizes = vec![1.0; fit.layout().states().len()];
        for (e, experiment) in fit.design().experiments.iter().enumerate() {
            for d in
                (0..self.states.len()).filter(|&d| experiment.transforms[d] == Transform::Identity)
            {
                let (floor, path) = (share * self.of_state(fit, e, d), fit.state(e, d));
                for (node, size) in sizes[fit.layout().state(e, d)].iter_mut().enumerate() {
                    // A value that passes through zero is as large as its neighbours.
                    *size = floor + largest(&path[node.max(1) - 1..path.len().min(node + 2)]);
                }
            }
        }
        sizes
    }

    /// For each unknown, a sizeable change. The values of a path share one between them, so that
    /// moving the whole path counts as much as moving one constant.
    pub(super) fn scales(&self, fit: &Candidate) -> Vec<f64> {
        let (design, layout) = (fit.design(), fit.layout());
        let mut scales = vec![1.0; layout.dim()];
        let nodes = (layout.node_count() as f64).sqrt();
        for (e, d) in
            (0..design.experiments.len()).flat_map(|e| (0..self.states.len()).map(move |d| (e, d)))
        {
            scales[layout.state(e, d)].fill(nodes * self.of_state(fit, e, d));
        }
        let size = |p: usize, values: &[f64]| match design.parameters[p].transform {
            Transform::Identity => self.parameters[p].max(largest(values)),
            _ => 1.0,
        };
        for (unknown, at) in layout.unknowns() {
            if let Unknown::Value(of) | Unknown::Harmonic(of, _) = unknown {
                scales[at] = size(of.parameter, &fit.point[at..=at]);
            }
        }
        for (of, curve) in layout.curves() {
            let scale = size(of.parameter, &fit.point[curve.values.clone()]);
            scales[curve.values.clone()].fill((curve.knots.count as f64).sqrt() * scale);
        }
        scales
    }
}
