//! The priors of the globals and of the starting values.

use super::{Belief, Design, Layout};
use crate::expr::{Expr, Pool, Program};
use crate::model::{Prior, Transform};

/// Past the end of a prior's support its log-density falls by one half over this share of its
/// range. A hard wall would stop the optimiser and the sampler alike.
const WALL: f64 = 0.03;

#[derive(Debug)]
pub(super) struct Priors {
    /// The unknowns that have a prior. The variables of the programs are unknowns too.
    pub unknowns: Vec<usize>,
    /// The summed log-density, and then its slope by each of `unknowns`.
    pub density: Program,
    /// For each of `unknowns`, a curvature that is never negative.
    pub curvature: Program,
    /// Ascending.
    pub held: Vec<usize>,
}

impl Priors {
    pub(super) fn new(design: &Design, layout: &Layout) -> Self {
        let starts = (design.states.iter().enumerate())
            .map(|(d, state)| (layout.state(d).start, state.start, state.transform));
        let parameters = (design.parameters.iter().enumerate())
            .map(|(p, role)| (layout.parameter(p), role.belief, role.transform));
        let noise = (design.noise.iter().enumerate())
            .filter_map(|(c, &belief)| Some((layout.noise(c)?, belief?, Transform::LOG)));

        let pool = Pool::default();
        let (mut unknowns, mut held, mut curvature) = (Vec::new(), Vec::new(), Vec::new());
        let mut density = vec![pool.number(0.0)];
        for (unknown, belief, transform) in starts.chain(parameters).chain(noise) {
            if belief == Belief::Held {
                held.push(unknown);
            }
            let Some(term) = belief.log_density(pool.variable(unknown), transform) else {
                continue;
            };
            let slope = term.derivative(unknown);
            unknowns.push(unknown);
            curvature.push((-slope.derivative(unknown)).max(pool.number(0.0)));
            density[0] = density[0] + term;
            density.push(slope);
        }
        Self {
            unknowns,
            density: Program::new(&density),
            curvature: Program::new(&curvature),
            held,
        }
    }
}

impl Belief {
    /// On the unconstrained scale, up to a constant.
    fn log_density(self, u: Expr, transform: Transform) -> Option<Expr> {
        match self {
            Belief::Held | Belief::Flat => None,
            Belief::Gaussian { mean, sd } => Some(Prior::Normal { mean, sd }.log_density(u)),
            Belief::Scale { log_scale, count } => {
                Some((u + ((log_scale - u) * 2.0).exp() * 0.5) * -count)
            }
            Belief::Natural(prior) => {
                let x = transform.natural_expr(u);
                Some(
                    prior.log_density(x)
                        + transform.slope_expr(u).ln()
                        + walls(prior, x, transform),
                )
            }
        }
    }

    /// The log-density at each of some unconstrained values, up to a constant; `None` if flat.
    pub fn profile(self, transform: Transform, values: &[f64]) -> Option<Vec<f64>> {
        let pool = Pool::default();
        let program = Program::new(&[self.log_density(pool.variable(0), transform)?]);
        let (mut scratch, mut profile) = (Vec::new(), values.to_vec());
        for (&u, out) in values.iter().zip(profile.chunks_mut(1)) {
            program.eval(|_| u, &mut scratch, out);
        }
        Some(profile)
    }
}

/// Keeps `x` within the prior's support wherever the transform does not.
fn walls(prior: Prior, x: Expr, transform: Transform) -> Expr {
    let (low, high) = prior.support();
    let width = WALL * if high.is_finite() { high - low } else { prior.centre() };
    let zero = x.pool.number(0.0);
    let reachable = |&(end, _): &(f64, Expr)| transform.unconstrained(end).is_finite();
    [(low, low - x), (high, x - high)].into_iter().filter(reachable).fold(zero, |sum, (_, past)| {
        let past = (past / width).max(zero);
        sum - past * past * 0.5
    })
}
