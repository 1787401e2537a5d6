//! The multistep rules that tie a state's value at a node to its past.

use serde::{Deserialize, Serialize};

use crate::model::Grid;
use crate::numeric::lagrange;

/// A rule has a lower order just after a break, where there is less past.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Rule {
    /// Adams-Moulton, of order 4. It is stable up to a step of 3 times the fastest time scale.
    Adams4,
    /// Of order 3, and stable up to 6.
    Adams3,
    /// Backward differences, of order 3. It damps what is faster than the step.
    Backward,
}

/// The tie `Σ value·u + Σ rate·f = 0`, as (node, weight). Each list begins with the tie's own node.
pub(super) struct Step {
    pub values: Vec<(usize, f64)>,
    pub rates: Vec<(usize, f64)>,
}

impl Rule {
    /// For a step that is `stiffness` times the fastest time scale. The margin to each limit is a
    /// factor of three, as the rates vary over the posterior.
    pub fn for_stiffness(stiffness: f64) -> Self {
        match stiffness {
            ..1.0 => Rule::Adams4,
            ..2.0 => Rule::Adams3,
            _ => Rule::Backward,
        }
    }

    /// The power of the step in a long stretch's error.
    pub fn order(self) -> usize {
        if self == Rule::Adams4 { 4 } else { 3 }
    }

    /// `node` ends an interval that has some length.
    pub(super) fn step(self, grid: &Grid, node: usize) -> Step {
        // Earlier nodes closer together than this share of the step are skipped: they would make
        // large weights, and backward differences unstable at a ratio of steps over 1.6.
        let (most, spacing) = match self {
            Rule::Adams4 => (4, 0.3),
            Rule::Adams3 => (3, 0.3),
            Rule::Backward => (4, 0.65),
        };
        let (times, mut nodes) = (grid.times(), vec![node, node - 1]);
        let step = times[node] - times[node - 1];
        while let Some(earlier) =
            grid.before(nodes[nodes.len() - 1], spacing * step).filter(|_| nodes.len() < most)
        {
            nodes.push(earlier);
        }
        // In steps, from the tie's own node.
        let places: Vec<f64> = nodes.iter().map(|&i| (times[i] - times[node]) / step).collect();
        if self != Rule::Backward {
            let gauss = [-0.5 - 12f64.sqrt().recip(), -0.5 + 12f64.sqrt().recip()];
            let mean = |k: usize| 0.5 * gauss.iter().map(|&x| lagrange(&places, k, x)).sum::<f64>();
            let rates = nodes.iter().enumerate().map(|(k, &i)| (i, -step * mean(k))).collect();
            return Step { values: vec![(node, 1.0), (node - 1, -1.0)], rates };
        }
        // The slope at the own node of each node's Lagrange polynomial.
        let own: f64 = places[1..].iter().map(|place| -1.0 / place).sum();
        let earlier = (1..nodes.len())
            .map(|k| (nodes[k], lagrange(&places[1..], k - 1, 0.0) / places[k] / own));
        Step {
            values: [(node, 1.0)].into_iter().chain(earlier).collect(),
            rates: vec![(node, -step / own)],
        }
    }

    /// The weight `β` of a node's own rate in its tie. It is zero where no step ends.
    pub fn own_weight(self, grid: &Grid, node: usize) -> f64 {
        if grid.ends_step(node) { -self.step(grid, node).rates[0].1 } else { 0.0 }
    }
}
