//! How stiff each step of a grid is: its rule, and what an error in its tie does to the states.

use nalgebra::{DMatrix, DVector};
use tvmagi_graph::model::Initial;
use tvmagi_graph::posterior::{Design, Rule, Ties};

use super::candidate::Candidate;
use super::driver::Peak;
use super::scales::Sizes;

/// Tighter ties than this, relative to a state, would cost the curvature's factor all its digits.
pub(super) const TIGHTEST: f64 = 1e-5;

/// The steps of every experiment, at one point. Nodes are numbered over all experiments.
pub(super) struct Steps {
    pub rules: Vec<Rule>,
    /// The weight of each node's own rates in its ties.
    weights: Vec<f64>,
    /// Two states, and the slope of the first one's rate by the second at each node.
    slopes: Slopes,
    /// The steady states, and whether each node is an experiment's first.
    steady: Vec<usize>,
    first: Vec<bool>,
    states: usize,
}

type Slopes = Vec<(usize, usize, Vec<f64>)>;

fn slopes(fit: &Candidate) -> Slopes {
    let mut slopes = fit.posterior.rate_slopes(&fit.posterior.trace(&fit.point));
    slopes
        .iter_mut()
        .flat_map(|slope| &mut slope.2)
        .filter(|s| !s.is_finite())
        .for_each(|s| *s = 0.0);
    slopes
}

/// Raises `fastest` to `share` of Gershgorin's bound on each node's fastest rate, under the scaling
/// that balances each pair of states.
fn raise(fastest: &mut [f64], slopes: &Slopes, share: f64) {
    for own in slopes.chunk_by(|a, b| a.0 == b.0) {
        let mut sums = vec![0.0; fastest.len()];
        for (d, e, there) in own {
            if let Ok(back) = slopes.binary_search_by_key(&(*e, *d), |slope| (slope.0, slope.1)) {
                let pairs = there.iter().zip(&slopes[back].2);
                sums.iter_mut().zip(pairs).for_each(|(sum, (a, b))| *sum += (a * b).abs().sqrt());
            }
        }
        fastest.iter_mut().zip(sums).for_each(|(fastest, sum)| *fastest = fastest.max(share * sum));
    }
}

impl Steps {
    pub(super) fn new(fit: &Candidate, sizes: &Sizes) -> Self {
        let (model, own) = (fit.posterior.model(), slopes(fit));
        let mut fastest = vec![0.0; fit.layout().node_count()];
        raise(&mut fastest, &own, 1.0);
        // In a tail a rule need only be stable, which it is up to three times its limit.
        sizes
            .tails
            .iter()
            .for_each(|tail| raise(&mut fastest, &slopes(&fit.moved(tail)), 1.0 / 3.0));
        let (mut rules, mut weights, mut first) = (Vec::new(), Vec::new(), Vec::new());
        for grid in fit.design().experiments.iter().map(|experiment| &experiment.grid) {
            for node in 0..grid.nodes() {
                let step = grid.times()[node] - grid.times()[node.max(1) - 1];
                let rate = fastest[rules.len()].max(fastest[rules.len() - node.min(1)]);
                let rule = Rule::for_stiffness(step * rate);
                rules.push(rule);
                weights.push(rule.own_weight(grid, node));
                first.push(node == 0);
            }
        }
        let states = model.states.len();
        let steady =
            (0..states).filter(|&d| model.states[d].initial == Some(Initial::Steady)).collect();
        Self { rules, weights, slopes: own, steady, first, states }
    }

    /// Column `d` is how far a unit error in state `d`'s tie moves each state at `node`.
    pub(super) fn response(&self, node: usize) -> DMatrix<f64> {
        let mut matrix = DMatrix::identity(self.states, self.states);
        let resting = |d: usize| self.first[node] && self.steady.contains(&d);
        (0..self.states).filter(|&d| resting(d)).for_each(|d| matrix[(d, d)] = 0.0);
        for (d, e, slopes) in &self.slopes {
            matrix[(*d, *e)] -= slopes[node] * if resting(*d) { 1.0 } else { self.weights[node] };
        }
        let inverse =
            matrix.try_inverse().filter(|inverse| inverse.iter().all(|entry| entry.is_finite()));
        inverse.unwrap_or_else(|| DMatrix::identity(self.states, self.states))
    }

    /// A node's entries of a list that has one for each value of a state.
    pub(super) fn at(&self, values: &[f64], node: usize) -> DVector<f64> {
        DVector::from_iterator(
            self.states,
            values[node..].iter().step_by(self.rules.len()).copied(),
        )
    }

    /// For each tie, the slack that lets the states drift by about `drift` of their sizes over an
    /// experiment, before the equations damp or amplify that.
    pub(super) fn slack(&self, fit: &Candidate, sizes: &Sizes, drift: f64) -> Vec<f64> {
        let (drift, nodes) = (drift.max(TIGHTEST), self.rules.len());
        let local = sizes.local(fit, drift.clamp(0.01, 1.0));
        let mut slack = local.clone();
        for (e, experiment) in fit.design().experiments.iter().enumerate() {
            let (grid, times) = (&experiment.grid, experiment.grid.times());
            for (i, node) in fit.layout().nodes(e).enumerate() {
                // Half of the variance goes by the steps' lengths, and half evenly.
                let share = 0.5
                    * ((times[i] - times[i.max(1) - 1]) / grid.span() + 1.0 / grid.nodes() as f64);
                let (response, sizes) = (self.response(node), self.at(&local, node));
                for (d, column) in response.column_iter().enumerate() {
                    slack[d * nodes + node] =
                        drift * share.sqrt() / column.component_div(&sizes).amax();
                }
            }
        }
        slack
    }

    /// Gives `design` these rules, and `slack`, which has an entry for each value of a state.
    pub(super) fn apply(&self, design: &mut Design, slack: &[f64]) {
        let mut first = 0;
        for experiment in &mut design.experiments {
            let own = first..first + experiment.grid.nodes();
            let slack = slack
                .chunks(self.rules.len())
                .flat_map(|state| &state[own.clone()])
                .copied()
                .collect();
            experiment.ties = Ties::Steps { rules: self.rules[own.clone()].to_vec(), slack };
            first = own.end;
        }
    }
}

/// `fit` under the rules that suit it, and ties that allow `drift`.
pub(super) fn tied(fit: &Candidate, sizes: &Sizes, drift: f64) -> Candidate {
    let steps = Steps::new(fit, sizes);
    fit.changed(|design| steps.apply(design, &steps.slack(fit, sizes, drift)))
}

/// Less than `drift` if the slack at `peak` has done some of the parameters' work, as it can where
/// the equations amplify it. The ties' loss falls as the square of the drift.
pub(super) fn tightened(peak: &Peak, drift: f64) -> f64 {
    /// Slack gains the measurements twice what the ties lose, and half a unit decides no ranking.
    const HARMLESS_LOSS: f64 = 0.25;
    let loss = -peak.linear.trace().densities(peak.fit.posterior.tie_term()).iter().sum::<f64>();
    if loss > HARMLESS_LOSS {
        drift * (0.5 * (HARMLESS_LOSS / loss).sqrt()).max(0.1)
    } else {
        drift
    }
}
