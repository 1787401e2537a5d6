//! What a group draws for itself: numbers, smooth departures, and the times that it keeps.

use std::f64::consts::TAU;

use rand::seq::index;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Beta, Exp1, Gamma, StandardNormal, StudentT};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{Input, Interpolation, Prior};

use crate::integrate::noise::derived_seed;
use crate::text::number::to_digits;

/// Of a drawn number, so that a table can hold it exactly.
const DIGITS: usize = 6;
/// Cosines in a drawn curve. Their sum is close to Gaussian.
const WAVES: usize = 200;
const KNOTS_PER_LENGTH_SCALE: f64 = 16.0;
const MAX_KNOTS: f64 = 20_000.0;

/// What a random stream is for. Each has its own, so that changing one leaves the others alone.
#[derive(Clone, Copy)]
pub(super) enum Stream {
    Noise { column: usize },
    Outliers { column: usize },
    Covariate(usize),
    Series(usize),
    Samples,
}

impl Stream {
    pub(super) fn open(self, seed: u64, group: usize) -> Xoshiro256PlusPlus {
        let (kind, index) = match self {
            Stream::Noise { column } => (0, column),
            Stream::Outliers { column } => (1, column),
            Stream::Covariate(index) => (2, index),
            Stream::Series(index) => (3, index),
            Stream::Samples => (4, 0),
        };
        let number = (group as u64) << 32 | kind << 24 | index as u64;
        Xoshiro256PlusPlus::seed_from_u64(derived_seed(seed, number))
    }
}

/// `prior` has no [`Prior::fault`].
pub(super) fn number(prior: Prior, rng: &mut impl Rng) -> f64 {
    let (normal, uniform): (f64, f64) = (rng.sample(StandardNormal), rng.random());
    let exponential: f64 = rng.sample(Exp1);
    let laplace = exponential.copysign(normal);
    let value = match prior {
        Prior::Normal { mean, sd } => mean + sd * normal,
        Prior::Lognormal { log_mean, log_sd } => (log_mean + log_sd * normal).exp(),
        Prior::Uniform { low, high } => low + (high - low) * uniform,
        Prior::Loguniform { low, high } => low * (high / low).powf(uniform),
        Prior::Exponential { rate } => exponential / rate,
        Prior::Gamma { shape, rate } => {
            Gamma::new(shape, rate.recip()).map_or(f64::NAN, |g| rng.sample(g))
        }
        Prior::Beta { a, b } => Beta::new(a, b).map_or(f64::NAN, |beta| rng.sample(beta)),
        Prior::Laplace { location, scale } => location + scale * laplace,
        Prior::Loglaplace { log_location, log_scale } => (log_location + log_scale * laplace).exp(),
    };
    to_digits(value, DIGITS)
}

/// A Matérn process of unit variance, as a sum of cosines. The kernel's spectrum is Student's t
/// with `2ν` degrees of freedom. A later `end` carries the same curve on.
pub(super) fn curve(
    nu: f64,
    length_scale: f64,
    [start, end]: [f64; 2],
    rng: &mut impl Rng,
) -> Input {
    let spectrum = StudentT::new(2.0 * nu).expect("a model's nu is above zero");
    let mut wave = |_| (rng.sample(spectrum) / length_scale, TAU * rng.random::<f64>());
    let waves: Vec<(f64, f64)> = (0..WAVES).map(&mut wave).collect();
    let step = (length_scale / KNOTS_PER_LENGTH_SCALE).max((end - start) / MAX_KNOTS);
    let times: Vec<f64> =
        (0..(((end - start) / step) as usize + 4)).map(|k| start + k as f64 * step).collect();
    let value = |time: &f64| {
        let sum: f64 =
            waves.iter().map(|(pace, phase)| (pace * (time - start) + phase).cos()).sum();
        sum * (2.0 / WAVES as f64).sqrt()
    };
    Input { values: times.iter().map(value).collect(), times, interpolation: Interpolation::Cubic }
}

/// From `least` to `most` of the ascending `times`, in their order.
pub(super) fn some_of(times: &[f64], [least, most]: [usize; 2], rng: &mut impl Rng) -> Vec<f64> {
    let count = rng.random_range(least..=most).min(times.len());
    let mut chosen = index::sample(rng, times.len(), count).into_vec();
    chosen.sort_unstable();
    chosen.into_iter().map(|index| times[index]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drawn_curve_has_the_covariance_of_its_kernel() {
        let mut rng = Stream::Series(0).open(1, 0);
        let (mut variance, mut covariance, count) = (0.0, 0.0, 1500);
        for _ in 0..count {
            let drawn = curve(1.5, 4.0, [0.0, 2.0], &mut rng);
            variance += drawn.at(2.0).powi(2) / f64::from(count);
            covariance += drawn.at(0.0) * drawn.at(2.0) / f64::from(count);
        }
        let lag = 3f64.sqrt() * 2.0 / 4.0;
        assert!((variance - 1.0).abs() < 0.1, "{variance}");
        assert!((covariance / variance - (1.0 + lag) * (-lag).exp()).abs() < 0.05, "{covariance}");
    }
}
