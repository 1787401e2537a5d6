//! One unknown's posterior beside its prior, on the scale on which it is fitted.

use tvmagi_graph::model::Transform;
use tvmagi_graph::numeric::dot;
use tvmagi_graph::posterior::Belief;

use super::entry::Entry;
use super::law::{Z, normal_point};
use super::quantities::Quantities;
use crate::outcome::{Density, Interval};

const PLOT_POINTS: usize = 61;
/// A posterior that keeps this share of its prior's variance is within a fifth as wide.
pub(super) const OPEN: f64 = 0.64;
/// On the log scale, the standard deviation of a prior that holds a value within a factor of three.
const NARROW: f64 = 0.56;

#[derive(Clone, Copy, Debug)]
pub(super) struct Marginal {
    pub transform: Transform,
    pub belief: Belief,
    /// The middle of the 95% interval.
    pub centre: f64,
    /// That of the Gaussian with the same interval.
    pub sd: f64,
    /// `None` if it is flat.
    prior: Option<PriorShape>,
}

#[derive(Clone, Copy, Debug)]
struct PriorShape {
    /// The logarithm of the normalising constant.
    log_total: f64,
    sd: f64,
    /// The mass under the posterior's centre, and that over it.
    sides: (f64, f64),
}

/// Far out, a value rounds to its bound.
pub(super) fn unconstrained(transform: Transform, value: f64) -> f64 {
    match transform {
        Transform::Identity => value,
        bounded => bounded.unconstrained(value).clamp(-700.0, 700.0),
    }
}

impl Marginal {
    /// Of a scalar, or of a state's starting value. `None` if it has no prior of its own.
    pub(super) fn of(quantities: &Quantities, entry: &Entry, value: &Interval) -> Option<Self> {
        let (transform, belief) = quantities.view.prior(entry.source)?;
        Self::new(transform, belief, value)
    }

    /// `None` if the value is not in doubt.
    fn new(transform: Transform, belief: Belief, value: &Interval) -> Option<Self> {
        let [lower, upper] = [value.lower, value.upper].map(|x| unconstrained(transform, x));
        let (centre, sd) = (0.5 * (lower + upper), 0.5 * (upper - lower) / Z);
        let bare = Self { transform, belief, centre, sd, prior: None };
        sd.is_normal().then(|| Self { prior: bare.prior_shape(), ..bare })
    }

    /// The posterior's variance as a share of the prior's.
    pub(super) fn kept(&self) -> f64 {
        self.prior.map_or(0.0, |prior| (self.sd / prior.sd).powi(2))
    }

    /// Whether the data leave it about as much in doubt as its prior did.
    pub(super) fn is_open(&self) -> bool {
        self.kept() > OPEN
    }

    /// Whether the user gave it a prior so narrow that they must mean that prior to decide.
    pub(super) fn is_known(&self) -> bool {
        let size = if self.transform == Transform::Identity { self.centre.abs() } else { 1.0 };
        let is_narrow = self.prior.is_some_and(|prior| prior.sd < NARROW * size);
        matches!(self.belief, Belief::Natural(_)) && is_narrow
    }

    /// How far out the posterior's centre is in the prior, as a standard normal value.
    pub(super) fn place_in_prior(&self) -> Option<f64> {
        let (under, over) = self.prior?.sides;
        Some(if over < under { normal_point(over) } else { -normal_point(under) })
    }

    /// A kernel estimate from natural `draws`, or without them the Gaussian.
    pub(super) fn density(&self, draws: Option<&[f64]>) -> Density {
        let step = 8.0 / (PLOT_POINTS - 1) as f64;
        let (mut counts, mut width) = ([0.0; PLOT_POINTS], 1.0 / step);
        match draws {
            None => counts[PLOT_POINTS / 2] = 1.0,
            Some(draws) => {
                for &x in draws {
                    let z = (unconstrained(self.transform, x) - self.centre) / self.sd;
                    let bin = Some(((z + 4.0) / step).round()).filter(|&bin| bin >= 0.0);
                    if let Some(count) = bin.and_then(|bin| counts.get_mut(bin as usize)) {
                        *count += 1.0 / draws.len() as f64;
                    }
                }
                // Silverman's bandwidth, in bins.
                width = (1.06 * (draws.len() as f64).powf(-0.2) / step).max(1.0);
            }
        }
        let smoothed = |k: usize| {
            let kernel = |(j, count): (usize, &f64)| {
                count * (-0.5 * (j.abs_diff(k) as f64 / width).powi(2)).exp()
            };
            let sum: f64 = counts.iter().enumerate().map(kernel).sum();
            sum / (width * step * self.sd * std::f64::consts::TAU.sqrt())
        };
        let places: Vec<f64> =
            (0..PLOT_POINTS).map(|k| self.centre + self.sd * (k as f64 * step - 4.0)).collect();
        let at: Vec<f64> = places.iter().map(|&u| self.transform.natural(u)).collect();
        let natural = |(density, &x): (f64, &f64)| {
            Some(density / self.transform.slope(x)).filter(|d| d.is_finite()).unwrap_or(0.0)
        };
        let profile = self.belief.profile(self.transform, &places);
        let prior = profile.zip(self.prior).map(|(profile, prior)| {
            profile.iter().map(|log| (log - prior.log_total).exp()).zip(&at).map(natural).collect()
        });
        let posterior = (0..PLOT_POINTS).map(smoothed).zip(&at).map(natural).collect();
        Density { at, posterior, prior }
    }

    /// By quadrature on places that are dense near the posterior and reach millions of its widths.
    fn prior_shape(&self) -> Option<PriorShape> {
        const STEP: f64 = 0.04;
        const SIDE: i32 = 400;
        let steps = (-SIDE..SIDE).map(|k| STEP * (f64::from(k) + 0.5));
        let places: Vec<f64> = steps.clone().map(|s| self.centre + self.sd * s.sinh()).collect();
        let profile = self.belief.profile(self.transform, &places)?;
        let top = profile.iter().copied().filter(|log| log.is_finite()).fold(f64::MIN, f64::max);
        let weight = |(log, s): (&f64, f64)| match log.is_finite() {
            true => (log - top).exp() * self.sd * s.cosh() * STEP,
            false => 0.0,
        };
        let weights: Vec<f64> = profile.iter().zip(steps).map(weight).collect();
        let total: f64 = weights.iter().sum();
        let mean = dot(&weights, &places) / total;
        let squares: Vec<f64> = places.iter().map(|u| (u - mean).powi(2)).collect();
        let (under, over) = weights.split_at(SIDE as usize);
        Some(PriorShape {
            log_total: top + total.ln(),
            sd: (dot(&weights, &squares) / total).sqrt(),
            sides: (under.iter().sum::<f64>() / total, over.iter().sum::<f64>() / total),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gaussian_posterior_is_placed_in_its_gaussian_prior() {
        let (lower, upper) = ((7.0 - 0.5 * Z).exp(), (7.0 + 0.5 * Z).exp());
        let value = Interval { lower, upper, ..Interval::default() };
        let found = Marginal::new(Transform::LOG, Belief::Gaussian { mean: 1.0, sd: 2.0 }, &value);
        let found = found.unwrap();
        assert!((found.kept() - 0.0625).abs() < 1e-6);
        assert!((found.place_in_prior().unwrap() - 3.0).abs() < 1e-3);
        let peak = found.density(None).posterior[PLOT_POINTS / 2] * 7f64.exp();
        assert!((peak * 0.5 * std::f64::consts::TAU.sqrt() - 1.0).abs() < 1e-9);
    }
}
