//! Each constant's posterior beside its prior: for the plots, and to find what the data leave open.

use nalgebra::DMatrix;
use tvmagi_graph::model::Transform;
use tvmagi_graph::numeric::{dot, mean, spread};
use tvmagi_graph::posterior::Belief;

use super::Quantities;
use super::quantities::{Entry, Source};
use crate::base::warning::{Concern, Warning};
use crate::outcome::{Density, Kind};

const PLOT_POINTS: usize = 61;
/// A direction in which the posterior keeps this share of the prior's variance is not identified.
const OPEN: f64 = 0.64;
/// Nor is a constant that keeps this share of a prior that the product chose to be weak...
const OPEN_IF_WEAK: f64 = 0.3;
/// ...or this share of an unbounded constant's, which is a hundred times its size.
const OPEN_IF_WIDE: f64 = 1e-3;

/// A constant or a noise level, as an unknown of the posterior.
#[derive(Clone, Copy)]
pub(super) struct Scalar {
    pub unknown: usize,
    pub transform: Transform,
    belief: Belief,
}

/// A scalar's draws, on its unconstrained scale.
pub(super) struct Marginal<'a> {
    entry: &'a Entry,
    scalar: Scalar,
    centre: f64,
    sd: f64,
    /// Standardised.
    draws: Vec<f64>,
    /// The logarithm of the prior's normalising constant, and its standard deviation.
    prior: Option<(f64, f64)>,
}

impl Quantities<'_> {
    pub(super) fn scalar(&self, entry: &Entry) -> Option<Scalar> {
        let (design, layout) = (self.mode.posterior.design(), self.mode.posterior.layout());
        match entry.source {
            Source::Parameter(p) if !entry.is_curve() => {
                let role = design.parameters[p];
                Some(Scalar {
                    unknown: layout.parameter(p),
                    transform: role.transform,
                    belief: role.belief,
                })
            }
            Source::Noise(c) => Some(Scalar {
                unknown: layout.noise(c)?,
                transform: Transform::LOG,
                belief: design.noise[c]?,
            }),
            _ => None,
        }
    }
}

impl<'a> Marginal<'a> {
    /// `None` if the draws do not vary.
    pub(super) fn new(entry: &'a Entry, scalar: Scalar, natural: &[f64]) -> Option<Self> {
        // Far out, a value rounds to its bound.
        let unconstrained = |&x: &f64| match scalar.transform {
            Transform::Identity => x,
            bounded => bounded.unconstrained(x).clamp(-700.0, 700.0),
        };
        let draws: Vec<f64> = natural.iter().map(unconstrained).collect();
        let centre = mean(&draws);
        let sd = Some(spread(&draws, centre)).filter(|sd| sd.is_normal())?;
        let draws = draws.iter().map(|u| (u - centre) / sd).collect();
        Some(Self { entry, scalar, centre, sd, draws, prior: prior_moments(scalar, centre, sd) })
    }

    pub(super) fn density(&self) -> Density {
        let step = 8.0 / (PLOT_POINTS - 1) as f64;
        let mut counts = [0.0; PLOT_POINTS];
        for place in
            self.draws.iter().map(|z| ((z + 4.0) / step).round()).filter(|&place| place >= 0.0)
        {
            counts.get_mut(place as usize).into_iter().for_each(|count| *count += 1.0);
        }
        // Silverman's bandwidth, in bins.
        let width = (1.06 * (self.draws.len() as f64).powf(-0.2) / step).max(1.0);
        let smoothed = |k: usize| {
            let kernel = |(j, count): (usize, &f64)| {
                count * (-0.5 * (j.abs_diff(k) as f64 / width).powi(2)).exp()
            };
            let sum: f64 = counts.iter().enumerate().map(kernel).sum();
            sum / (self.draws.len() as f64 * width * step * self.sd * std::f64::consts::TAU.sqrt())
        };
        let Scalar { transform, belief, .. } = self.scalar;
        let places: Vec<f64> =
            (0..PLOT_POINTS).map(|k| self.centre + self.sd * (k as f64 * step - 4.0)).collect();
        let at: Vec<f64> = places.iter().map(|&u| transform.natural(u)).collect();
        let natural = |(density, &x): (f64, &f64)| {
            Some(density / transform.slope(x)).filter(|d| d.is_finite()).unwrap_or(0.0)
        };
        let prior =
            belief.profile(transform, &places).zip(self.prior).map(|(profile, (log_total, _))| {
                profile.iter().map(|log| (log - log_total).exp()).zip(&at).map(natural).collect()
            });
        Density {
            posterior: (0..PLOT_POINTS).map(smoothed).zip(&at).map(natural).collect(),
            prior,
            at,
        }
    }

    /// The posterior's standard deviation as a share of the prior's.
    fn kept(&self) -> f64 {
        self.prior.map_or(0.0, |(_, sd)| self.sd / sd)
    }
}

/// By quadrature on places that are dense near the posterior and reach millions of its widths.
fn prior_moments(scalar: Scalar, centre: f64, sd: f64) -> Option<(f64, f64)> {
    const STEP: f64 = 0.04;
    let steps = (-400..=400).map(|k| STEP * f64::from(k));
    let places: Vec<f64> = steps.clone().map(|s| centre + sd * s.sinh()).collect();
    let profile = scalar.belief.profile(scalar.transform, &places)?;
    let top = profile.iter().copied().filter(|log| log.is_finite()).fold(f64::MIN, f64::max);
    let weight = |(log, s): (&f64, f64)| {
        if log.is_finite() { (log - top).exp() * sd * s.cosh() * STEP } else { 0.0 }
    };
    let weights: Vec<f64> = profile.iter().zip(steps).map(weight).collect();
    let total: f64 = weights.iter().sum();
    let mean = dot(&weights, &places) / total;
    let squares: Vec<f64> = places.iter().map(|u| (u - mean).powi(2)).collect();
    Some((top + total.ln(), (dot(&weights, &squares) / total).sqrt()))
}

pub(super) fn unidentified(marginals: &[Marginal]) -> Vec<Warning> {
    let parameters =
        marginals.iter().filter(|m| m.entry.kind == Kind::Parameter && m.kept().is_finite());
    let (alone, mut rest): (Vec<&Marginal>, Vec<&Marginal>) =
        parameters.partition(|m| m.kept().powi(2) > OPEN);
    let mut messages: Vec<String> = alone
        .iter()
        .map(|m| format!("the data do not identify `{}`: its posterior is about its prior; fix it in [constants], or measure something that depends on it", m.entry.name))
        .collect();

    // Combinations that keep their prior's variance, found in units of the priors.
    let shared = |a: &Marginal, b: &Marginal| {
        a.kept() * b.kept() * dot(&a.draws, &b.draws) / a.draws.len() as f64
    };
    while rest.len() > 1 {
        let eigen = DMatrix::from_fn(rest.len(), rest.len(), |j, k| shared(rest[j], rest[k]))
            .symmetric_eigen();
        let (widest, variance) = eigen.eigenvalues.argmax();
        let direction = eigen.eigenvectors.column(widest);
        let mut loadings = direction.iter().map(|loading| loading.abs() > 0.3 * direction.amax());
        let (group, others): (Vec<&Marginal>, Vec<&Marginal>) =
            rest.iter().partition(|_| loadings.next() == Some(true));
        if variance <= OPEN || group.len() < 2 {
            break;
        }
        let names: Vec<String> = group.iter().map(|m| format!("`{}`", m.entry.name)).collect();
        messages.push(format!(
            "the data do not identify {} separately: they trade off; fix one in [constants], or give it a narrow prior",
            names.join(" and ")
        ));
        rest = others;
    }

    let open = |m: &&Marginal| match (m.scalar.belief, m.scalar.transform) {
        (Belief::Gaussian { .. }, Transform::Identity) => m.kept().powi(2) > OPEN_IF_WIDE,
        (Belief::Gaussian { .. }, _) => m.kept().powi(2) > OPEN_IF_WEAK,
        _ => false,
    };
    messages.extend(rest.into_iter().filter(open).map(|m| {
        format!("the data hardly identify `{}`: it may trade off with another parameter or a hidden state; give it a prior, or fix it in [constants]", m.entry.name)
    }));
    messages.into_iter().map(|message| Warning::new(Concern::Unidentified, message)).collect()
}
