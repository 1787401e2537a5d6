//! The observation operator: the weights of the nodes that make a measurement, for a value at one
//! time, a total over a window, and either one after a delay.

use crate::model::{Data, Delay, Grid, Measurement, Observation};

/// A delay is this many point masses, one at the mean of each equal part of its reach. That takes
/// under a thousandth from the variance of a gamma delay.
const PARTS: usize = 64;

pub(super) struct Operator<'a> {
    spec: &'a Observation,
    /// Delays, and their chances.
    delays: Vec<(f64, f64)>,
}

impl<'a> Operator<'a> {
    pub(super) fn new(spec: &'a Observation) -> Self {
        let delays = match spec.delay {
            None => vec![(0.0, 1.0)],
            Some(Delay::Fixed(delay)) => vec![(delay, 1.0)],
            Some(delay) => {
                // The chance of a delay up to each end, and its part of the mean.
                let ends = (0..=PARTS).map(|k| delay.reach() * k as f64 / PARTS as f64);
                let below = |t: f64| (delay.cdf(t), t * delay.cdf(t) - delay.integrated_cdf(t));
                let ends: Vec<(f64, f64)> = ends.map(below).collect();
                let parts =
                    ends.windows(2).map(|pair| (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1));
                let parts = parts.filter(|&(chance, _)| chance > 1e-9);
                parts.map(|(chance, moment)| (moment / chance, chance / ends[PARTS].0)).collect()
            }
        };
        Self { spec, delays }
    }

    /// By ascending node. Before the start a total gains nothing, and a value is the first.
    pub(super) fn weights(&self, grid: &Grid, data: &Data, row: &Measurement) -> Vec<(usize, f64)> {
        let mut weights = Vec::new();
        for &(delay, chance) in &self.delays {
            let time = row.time - delay;
            let part = match row.window(self.spec) {
                Some(window) => grid.integrating(time - window, time),
                None => grid.interpolating(time, delay > 0.0 || comes_after(data, row)),
            };
            weights.extend(part.into_iter().map(|(node, weight)| (node, chance * weight)));
        }
        weights.sort_by_key(|&(node, _)| node);
        let sum = |same: &[(usize, f64)]| (same[0].0, same.iter().map(|entry| entry.1).sum());
        weights.chunk_by(|a, b| a.0 == b.0).map(sum).collect()
    }
}

/// Whether a measurement at a break is on its later side. Only an event makes it the earlier.
pub(super) fn comes_after(data: &Data, row: &Measurement) -> bool {
    row.after_event
        || data.events.binary_search_by(|event| event.time.total_cmp(&row.time)).is_err()
}
