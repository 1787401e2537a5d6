//! Measurements drawn around their expected values.

use rand::{Rng, RngExt, SeedableRng};
use rand_distr::{Binomial, Gamma, Poisson, StandardNormal, StudentT};
use rand_xoshiro::SplitMix64;
use tvmagi_graph::model::Noise;

/// The degrees of freedom of [`Noise::StudentT`].
const FREEDOM: f64 = 4.0;

/// A seed that depends on these two alone. It has 48 bits, so a spreadsheet keeps it exactly.
pub(crate) fn derived_seed(seed: u64, index: u64) -> u64 {
    let scrambled = |value| SplitMix64::seed_from_u64(value).next_u64();
    scrambled(scrambled(seed) ^ index) >> 16
}

/// One measurement, or what is wrong with `mean` for this kind of noise. Under binomial noise,
/// `mean` is the chance of a success and `sigma` stands for the number of trials.
pub(crate) fn measure(
    noise: Noise,
    mean: f64,
    sigma: f64,
    rng: &mut impl Rng,
) -> Result<f64, &'static str> {
    let count = |mean: f64, rng: &mut _| match Poisson::new(mean) {
        Ok(poisson) => Ok(RngExt::sample(rng, poisson)),
        Err(_) if mean == 0.0 => Ok(0.0),
        Err(_) => Err("is too large for a count"),
    };
    match noise {
        _ if !mean.is_finite() => Err("is not a finite number"),
        Noise::Normal => Ok(mean + sigma * rng.sample::<f64, _>(StandardNormal)),
        Noise::StudentT => {
            Ok(mean + sigma * rng.sample(StudentT::new(FREEDOM).expect("four is above zero")))
        }
        Noise::Lognormal if mean <= 0.0 => Err("must be above zero under log-normal noise"),
        Noise::Lognormal => Ok(mean * (sigma * rng.sample::<f64, _>(StandardNormal)).exp()),
        _ if mean < 0.0 => Err("cannot be negative for a count"),
        Noise::Poisson => count(mean, rng),
        Noise::Binomial => match Binomial::new(sigma as u64, mean) {
            Ok(binomial) => Ok(rng.sample(binomial) as f64),
            Err(_) => Err("cannot be above 1 under binomial noise"),
        },
        // A Poisson count whose rate is scaled by a gamma variable of mean 1 and variance σ².
        Noise::NegativeBinomial => match Gamma::new(sigma.powi(-2), sigma * sigma) {
            Ok(gamma) => count(mean * rng.sample(gamma), rng),
            Err(_) => count(mean, rng),
        },
    }
}

#[cfg(test)]
mod tests {
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    fn draws(noise: Noise, mean: f64, sigma: f64) -> Vec<f64> {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        (0..40_000).map(|_| measure(noise, mean, sigma, &mut rng).unwrap()).collect()
    }

    #[test]
    fn each_kind_has_the_mean_and_variance_of_its_distribution() {
        let spread = 0.09_f64.exp();
        for (noise, mean, variance) in [
            (Noise::Normal, 20.0, 0.09),
            (Noise::Lognormal, 20.0 * spread.sqrt(), 400.0 * spread * (spread - 1.0)),
            (Noise::Poisson, 20.0, 20.0),
            (Noise::NegativeBinomial, 20.0, 20.0 + 0.09 * 400.0),
        ] {
            let draws = draws(noise, 20.0, 0.3);
            let count = draws.len() as f64;
            let found = draws.iter().sum::<f64>() / count;
            let scatter = draws.iter().map(|y| (y - found).powi(2)).sum::<f64>() / count;
            assert!((found - mean).abs() < 4.0 * (variance / count).sqrt(), "{noise:?} {found}");
            assert!((scatter / variance - 1.0).abs() < 0.04, "{noise:?} {scatter}");
            assert_eq!(draws.iter().all(|y| y.fract() == 0.0), noise.is_count());
        }
    }

    #[test]
    fn binomial_noise_counts_successes() {
        let draws = draws(Noise::Binomial, 0.25, 2.0);
        let share = |count| draws.iter().filter(|&&y| y == count).count() as f64 / 40_000.0;
        assert!((share(0.0) - 0.5625).abs() < 0.01 && (share(2.0) - 0.0625).abs() < 0.005);
    }

    #[test]
    fn student_noise_has_the_tails_of_four_degrees_of_freedom() {
        let draws = draws(Noise::StudentT, 5.0, 2.0);
        let far = draws.iter().filter(|y| (*y - 5.0).abs() > 2.0 * 2.776).count();
        assert!((far as f64 / draws.len() as f64 - 0.05).abs() < 0.004, "{far}");
    }

    #[test]
    fn a_mean_of_zero_gives_counts_of_zero_and_no_log_normal() {
        assert!(draws(Noise::NegativeBinomial, 0.0, 0.3).iter().all(|&y| y == 0.0));
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        assert!(measure(Noise::Lognormal, 0.0, 0.1, &mut rng).is_err());
        assert!(measure(Noise::Poisson, -1.0, 0.0, &mut rng).is_err());
    }
}
