//! Reading a series between the nodes of a grid, by cubics that never cross a break.

use super::Grid;
use crate::numeric::lagrange;

/// Nodes closer together than this share of an interval would give its cubic large weights.
const SPACING: f64 = 0.3;
/// The most nodes that are skipped for being too close.
const LOOK: usize = 24;

impl Grid {
    /// The latest node of the same stretch that is at least `gap` before `node`.
    pub(crate) fn before(&self, node: usize, gap: f64) -> Option<usize> {
        let earlier = (0..node).rev().take(LOOK).take_while(|&i| self.ends_step(i + 1));
        { earlier }.find(|&i| self.times()[node] - self.times()[i] >= gap)
    }

    fn after(&self, node: usize, gap: f64) -> Option<usize> {
        let later = (node + 1..).take(LOOK).take_while(|&i| self.ends_step(i));
        { later }.find(|&i| self.times()[i] - self.times()[node] >= gap)
    }

    /// The up to four nodes, and their times, whose polynomial serves the interval from `left`.
    fn stencil(&self, left: usize) -> (Vec<usize>, Vec<f64>) {
        let gap = SPACING * (self.times()[left + 1] - self.times()[left]);
        let (before, after) = (self.before(left, gap), self.after(left + 1, gap));
        let further =
            [before.and_then(|i| self.before(i, gap)), after.and_then(|i| self.after(i, gap))];
        let others = [before, after].into_iter().chain(further).flatten().take(2);
        let nodes: Vec<usize> = [left, left + 1].into_iter().chain(others).collect();
        let times = nodes.iter().map(|&node| self.times()[node]).collect();
        (nodes, times)
    }

    /// The nodes and weights that give a series at `t`; outside the grid, its nearer end. At a
    /// break that is the later side if `after` is set.
    pub fn interpolating(&self, t: f64, after: bool) -> Vec<(usize, f64)> {
        let (left, times) = (self.interval(t), self.times());
        let share = (t - times[left]) / (times[left + 1] - times[left]);
        if t < times[0] {
            return vec![(0, 1.0)];
        }
        if !(1e-9..1.0 - 1e-9).contains(&share) {
            return vec![(self.node_at(t, after), 1.0)];
        }
        let (nodes, times) = self.stencil(left);
        nodes.into_iter().enumerate().map(|(k, node)| (node, lagrange(&times, k, t))).collect()
    }

    /// The nodes and weights that give a series' integral over the part of a span that is on the
    /// grid. A node may appear more than once.
    pub fn integrating(&self, from: f64, to: f64) -> Vec<(usize, f64)> {
        let mut weights = Vec::new();
        for left in self.interval(from)..=self.interval(to) {
            let (a, b) = (from.max(self.times()[left]), to.min(self.times()[left + 1]));
            if b - a > 1e-9 * (to - from) {
                // Two Gauss points are exact for a cubic.
                let points = [-1.0, 1.0].map(|side| 0.5 * (a + b) + side * (b - a) / 12f64.sqrt());
                let (nodes, times) = self.stencil(left);
                let weight =
                    |k| 0.5 * (b - a) * points.iter().map(|&x| lagrange(&times, k, x)).sum::<f64>();
                weights.extend(nodes.into_iter().enumerate().map(|(k, node)| (node, weight(k))));
            }
        }
        weights
    }
}
