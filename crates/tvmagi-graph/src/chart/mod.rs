//! The sampler's coordinates, in which the posterior is close to a unit Gaussian.
//!
//! A point of the chart goes through a linear map that the sampler learns, then through the
//! [`funnels`] of the scales, and then onto the [`sheet`] of the ties. Each map is exact, with a
//! known Jacobian, so the chart changes how fast the sampler mixes and never what it samples.

mod funnels;
mod order;
mod sheet;
mod small_matrix;
#[cfg(test)]
mod tests;
mod walker;

use std::sync::Arc;

use self::funnels::{Funnel, Funnels};
use self::sheet::Sheet;
pub use self::walker::Walker;
use crate::posterior::{Fused, Lanes, Posterior};
use crate::sparse::{Conditional, Reordering};
use crate::terms::Network;

/// The change of a log scale by which its effects are measured.
const NUDGE: f64 = 0.02;

/// Coordinate `i` belongs to unknown `i`, and the origin is the centre. Clones share their contents.
#[derive(Clone)]
pub struct Chart {
    rest: Arc<Network>,
    sheet: Arc<Sheet>,
    funnels: Arc<Funnels>,
    stretch: Arc<Stretch>,
    alertness: f64,
}

/// A linear map that mixes some coordinates, and only scales the others.
#[derive(Clone, Debug)]
pub struct Stretch {
    /// One for each coordinate. Those of the mixed ones are not used.
    pub factors: Vec<f64>,
    pub mixed: Vec<usize>,
    /// Among the mixed coordinates, by columns.
    pub matrix: Vec<f64>,
}

impl Chart {
    /// `None` if the posterior's ties do not decide its states node by node, or if its curvature
    /// at `centre` cannot be factorised.
    pub fn new(posterior: &Posterior, centre: &[f64]) -> Option<Self> {
        let (mut circuit, nodes) = posterior.unrolled_ties()?;
        let rest = Arc::new(posterior.without_ties());
        let (scales, curvature) = (posterior.scales(), posterior.curvature(centre));
        let mut couplings = curvature.couplings();
        couplings.retain(|pair| !pair.iter().any(|&at| scales.contains(&(at as usize))));
        let order = order::forward_in_time(&circuit, &nodes, &scales, &couplings);
        let reordering = Reordering::new(couplings, order.into_iter().rev().collect());
        let factor = reordering.apply(&curvature).ridged_cholesky()?;

        let mut fused = Fused::new(&rest, Lanes::scalar());
        let mut force = |point: &[f64]| factor.whitened(&fused.at(&[point]).remove(0).gradient);
        let (pivots, forces) = (factor.pivots(), force(centre));
        let funnel = |&scale: &usize| {
            let mut point = centre.to_vec();
            point[scale] += NUDGE;
            let nudged = reordering.apply(&posterior.curvature(&point)).ridged_cholesky()?;
            let (moved, pulled, excess) = (nudged.pivots(), force(&point), (-2.0 * NUDGE).exp_m1());
            let effect = |at: usize| {
                let gain = if scales.contains(&at) { 0.0 } else { moved[at] / pivots[at] - 1.0 };
                (gain / excess, (pulled[at] - forces[at]) / excess)
            };
            let effects = (0..centre.len()).map(effect).collect();
            Some(Funnel { scale, sd: pivots[scale].sqrt().recip(), effects })
        };
        let funnels = Arc::new(Funnels::new(scales.iter().filter_map(funnel), centre.len()));
        let conditionals = factor.conditionals().map(|conditional| {
            let is_held = posterior.held().binary_search(&conditional.unknown).is_ok();
            if is_held { Conditional { sd: 0.0, ..conditional } } else { conditional }
        });
        let stretch = Stretch { factors: vec![1.0; centre.len()], mixed: vec![], matrix: vec![] };
        Some(Self {
            stretch: Arc::new(stretch),
            sheet: Arc::new(Sheet::new(&mut circuit, &nodes, centre, conditionals)),
            alertness: alertness(posterior),
            funnels,
            rest,
        })
    }

    /// The chart that begins with `stretch`, in the place of this one's.
    pub fn stretched(&self, stretch: Stretch) -> Self {
        Self { stretch: Arc::new(stretch), ..self.clone() }
    }

    /// What to evaluate at the points that a [`Walker`] gives: the posterior without its ties.
    pub fn rest(&self) -> &Network {
        &self.rest
    }
}

/// The share of a state's departure from its prediction that the sheet answers at one node.
///
/// A curve's hold on the states may be several times what it is at the centre, as when it trades
/// off against a constant. Knots that answered every departure at once would then overshoot, and
/// ever more. So they take a few of their own intervals over it.
fn alertness(posterior: &Posterior) -> f64 {
    const A_KNOT: f64 = 0.4;
    let layout = posterior.layout();
    let knots = |experiment: usize| {
        let curves =
            (0..posterior.model().parameters.len()).filter_map(|p| layout.curve_in(p, experiment));
        let nodes = layout.nodes(experiment).len();
        curves.map(|curve| curve.values.len()).max().map_or(nodes, |knots| knots.min(nodes))
    };
    let knots: usize = (0..posterior.experiments().len()).map(knots).sum();
    A_KNOT * knots as f64 / layout.node_count() as f64
}
