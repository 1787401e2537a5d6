//! The priors of single unknowns.

use std::collections::BTreeMap;

use super::Belief;
use super::gaussian::Gaussian;
use super::site::Site;
use crate::expr::{Expr, Pool, Program};
use crate::model::{Prior, Transform};
use crate::terms::{Density, Input, Term};

/// Past the end of a prior's support its log-density falls by one half over this share of its
/// range. A hard wall would stop the optimiser and the sampler alike.
const WALL: f64 = 0.03;
/// On a log or logit scale a proper prior has tails, even where it does not bend. This is the
/// curvature of one with a standard deviation of 10.
const LEAST_CURVATURE: f64 = 0.01;

/// Every unknown that can have a prior, with that and its transform.
pub(super) fn beliefs(site: &Site) -> Vec<(usize, Belief, Transform)> {
    let mut beliefs = Vec::new();
    for (e, experiment) in site.design.experiments.iter().enumerate() {
        let starts = experiment.starts.iter().zip(&experiment.transforms).enumerate();
        beliefs.extend(
            starts.map(|(d, (&belief, &transform))| {
                (site.layout.state(e, d).start, belief, transform)
            }),
        );
    }
    for (unknown, at) in site.layout.unknowns() {
        let (belief, transform) = site.design.belief(site.model, unknown);
        beliefs.push((at, belief, transform));
    }
    beliefs
}

/// The terms leave out their normalisers.
pub(super) fn terms(site: &Site, beliefs: &[(usize, Belief, Transform)]) -> Vec<Term> {
    let (mut gaussian, mut scales) = (Gaussian::new(), Vec::new());
    let mut natural: BTreeMap<String, (Prior, Transform, Vec<usize>)> = BTreeMap::new();
    for &(unknown, belief, transform) in beliefs {
        match belief {
            Belief::Held | Belief::Flat => {}
            Belief::Gaussian { mean, sd } => gaussian.push([(unknown, 1.0)], mean, sd),
            Belief::Scale { log_scale, count } => scales.push((unknown, log_scale, count)),
            Belief::Natural(prior) => {
                let key = format!("{prior:?} {transform:?}");
                natural.entry(key).or_insert((prior, transform, Vec::new())).2.push(unknown);
            }
        }
    }
    let conjugate = site.source.compile("scale".to_owned(), |pool| {
        let u = pool.variable(0);
        let log_density = scale(u, pool.variable(1), pool.variable(2));
        Density::new(log_density, &[(u, -log_density.derivative(0).derivative(0))], 1)
    });
    let inputs = vec![
        Input::picks(scales.iter().map(|scale| scale.0)),
        Input::known(scales.iter().map(|scale| scale.1)),
        Input::known(scales.iter().map(|scale| scale.2)),
    ];
    let mut terms =
        vec![gaussian.term(site.source), Term { density: conjugate, rows: scales.len(), inputs }];
    for (key, (prior, transform, unknowns)) in natural {
        let density = site.source.compile(key, |pool| {
            let (u, log_density) =
                (pool.variable(0), natural_density(pool.variable(0), prior, transform));
            let curvature = -log_density.derivative(0).derivative(0);
            Density::new(
                log_density,
                &[(u, curvature.max(least_curvature(u, prior, transform)))],
                1,
            )
        });
        terms.push(Term { density, rows: unknowns.len(), inputs: vec![Input::picks(unknowns)] });
    }
    terms.retain(|term| term.rows > 0);
    terms
}

/// A Laplace prior has all of its curvature at one point, so it is spread out.
fn least_curvature(u: Expr, prior: Prior, transform: Transform) -> Expr {
    let (x, slope) = (transform.natural_expr(u), transform.slope_expr(u));
    match prior {
        Prior::Laplace { scale, .. } => slope / scale * (slope / scale),
        Prior::Loglaplace { log_scale, .. } => slope / x / log_scale * (slope / x / log_scale),
        _ => u.pool.number(if transform == Transform::Identity { 0.0 } else { LEAST_CURVATURE }),
    }
}

fn scale<'p>(u: Expr<'p>, log_scale: Expr<'p>, count: Expr<'p>) -> Expr<'p> {
    -((u + ((log_scale - u) * 2.0).exp() * 0.5) * count)
}

fn natural_density(u: Expr, prior: Prior, transform: Transform) -> Expr {
    let x = transform.natural_expr(u);
    prior.log_density(x) + transform.slope_expr(u).ln() + walls(prior, x, transform)
}

impl Belief {
    /// The log-density at each of some unconstrained values, up to a constant; `None` if flat.
    pub fn profile(self, transform: Transform, values: &[f64]) -> Option<Vec<f64>> {
        let pool = Pool::default();
        let u = pool.variable(0);
        let log_density = match self {
            Belief::Held | Belief::Flat => return None,
            Belief::Gaussian { mean, sd } => Prior::Normal { mean, sd }.log_density(u),
            Belief::Scale { log_scale, count } => {
                scale(u, pool.number(log_scale), pool.number(count))
            }
            Belief::Natural(prior) => natural_density(u, prior, transform),
        };
        Some(Program::new(&[log_density]).tabulate(values.len(), |_| values))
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
