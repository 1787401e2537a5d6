//! A stretch of warm-up under one metric, and what it sees of the posterior.

use super::chain::Chain;
use super::stretch::{Moments, Stretch};

/// The points that a window keeps for the next metric.
const ANCHORS: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Window {
    pub length: usize,
    pub done: usize,
    /// For each unknown, the sum of its offsets from the MAP and of their squares.
    pub sums: Vec<[f64; 2]>,
    pub count: usize,
    pub anchors: Vec<Vec<f64>>,
    /// On a chart, these take the place of all the above.
    pub moments: Moments,
}

impl Window {
    pub(super) fn new(length: usize) -> Self {
        let (done, sums, count, anchors, moments) = Default::default();
        Self { length, done, sums, count, anchors, moments }
    }

    /// Notes where the transition that was just counted in `done` left the chains. The first third
    /// is left out, while they and the step find their level.
    pub(super) fn collect(&mut self, mode: &[f64], stretch: Option<&Stretch>, chains: &[Chain]) {
        let skipped = self.length / 3;
        if self.done <= skipped {
            return;
        }
        if let Some(stretch) = stretch {
            return stretch.observe(chains, &mut self.moments);
        }
        self.sums.resize(mode.len(), [0.0; 2]);
        self.count += chains.len();
        for chain in chains {
            for ((sums, value), centre) in self.sums.iter_mut().zip(&chain.point).zip(mode) {
                let offset = value - centre;
                *sums = [sums[0] + offset, sums[1] + offset * offset];
            }
        }
        let due = (self.done - skipped) * ANCHORS / (self.length - skipped);
        let chosen = (self.anchors.len()..due).take(chains.len());
        self.anchors.extend(chosen.map(|k| chains[k % chains.len()].point.clone()));
    }

    /// Of each unknown, over all chains.
    pub(super) fn variances(&self) -> Vec<f64> {
        let count = self.count as f64;
        self.sums
            .iter()
            .map(|[sum, squares]| ((squares - sum * sum / count) / count).max(0.0))
            .collect()
    }
}
