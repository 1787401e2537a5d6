//! The times at which a method stops, and what it reads at each.

use super::reading::Reading;
use crate::problem::Problem;

/// A window that opens within this part of the span from a node opens at that node.
const COINCIDENT: f64 = 1e-9;

pub(super) struct Schedule {
    /// The nodes: the start, each measurement, each jump of a rate and each opening of a window.
    pub times: Vec<f64>,
    pub readings: Vec<Vec<Reading>>,
    /// The observation that each running total integrates. Overlapping windows need one each.
    pub totals: Vec<usize>,
    /// At each node, the running totals that start again from zero after its readings.
    pub openings: Vec<Vec<usize>>,
}

impl Schedule {
    pub(super) fn new(problem: &Problem, sigmas: &[Option<f64>]) -> Self {
        let (observations, data) = (&problem.model.observations, &problem.experiments[0]);
        let mut times = nodes(problem);
        let tolerance = COINCIDENT * (data.end() - data.start);
        for (observation, column) in observations.iter().zip(&data.columns) {
            for opening in column.iter().filter_map(|m| Some(m.time - m.window(observation)?)) {
                let place = times.partition_point(|&time| time < opening - tolerance);
                if times[place] > opening + tolerance {
                    times.insert(place, opening);
                }
            }
        }
        let node = |time: f64| times.partition_point(|&other| other < time);
        let mut readings = vec![Vec::new(); times.len()];
        let mut openings = vec![Vec::new(); times.len()];
        let mut totals = Vec::new();
        for (index, (observation, column)) in observations.iter().zip(&data.columns).enumerate() {
            // For each of this column's totals, the node at which its latest window closes.
            let mut closings: Vec<usize> = Vec::new();
            for replicates in column.chunk_by(|a, b| (a.time, a.over) == (b.time, b.over)) {
                let end = node(replicates[0].time);
                let total = replicates[0].window(observation).map(|width| {
                    let begin = node(replicates[0].time - width - tolerance);
                    let free = closings.iter().position(|&closing| closing <= begin);
                    let slot = free.unwrap_or(closings.len());
                    closings.resize(closings.len().max(slot + 1), end);
                    closings[slot] = end;
                    openings[begin].push(totals.len() + slot);
                    totals.len() + slot
                });
                for measurement in replicates {
                    let mut reading =
                        Reading::new((index, observation), measurement, sigmas[index]);
                    reading.total = total;
                    readings[end].push(reading);
                }
            }
            totals.resize(totals.len() + closings.len(), index);
        }
        Self { times, readings, totals, openings }
    }

    pub(super) fn span(&self) -> f64 {
        self.times[self.times.len() - 1] - self.times[0]
    }

    /// The part of the span that is nearer to this node than to any other.
    pub(super) fn share(&self, node: usize) -> f64 {
        let after = self.times[(node + 1).min(self.times.len() - 1)];
        0.5 * (after - self.times[node.saturating_sub(1)]) / self.span()
    }
}

/// The start, the times of the measurements, and the times between them at which a rate jumps.
pub(super) fn nodes(problem: &Problem) -> Vec<f64> {
    let data = &problem.experiments[0];
    let span = data.start..data.end();
    let jumps = problem.model.breaks(data).into_iter().filter(|jump| span.contains(jump));
    let mut times: Vec<f64> = jumps.chain(data.times()).chain([data.start]).collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}
