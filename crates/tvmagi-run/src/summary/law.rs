//! How one measurement scatters around its expected value.

use puruspe::{inverfc, invgammp};
use rand::Rng;
use tvmagi_graph::model::{Measurement, Noise};

use crate::integrate::noise::measure;
use crate::outcome::{Interval, Row};

/// The standard normal's 97.5% point.
pub(super) const Z: f64 = 1.959_963_984_540_054;
/// The same for Student's t with four degrees of freedom.
const T: f64 = 2.776_445_105_197_793;
/// Keeps a count's variance and deviance finite where its mean is zero.
const LEAST_MEAN: f64 = 1e-12;
/// Under this σ a negative binomial is Poisson, to the accuracy of its own formulas.
const LEAST_DISPERSION: f64 = 1e-4;

#[derive(Clone, Copy, Debug)]
pub(super) struct Law {
    pub noise: Noise,
    /// In the measurement's units, so under binomial noise a count. A log-normal's median.
    pub mean: f64,
    pub sigma: f64,
    /// Under binomial noise.
    pub trials: f64,
}

impl Law {
    /// Under binomial noise, `expected` is the share of the row's trials.
    pub(super) fn new(noise: Noise, row: &Measurement, expected: f64, sigma: f64) -> Self {
        let trials = row.trials.unwrap_or(1.0);
        Self { noise, mean: expected * trials, sigma, trials }
    }

    pub(super) fn of(noise: Noise, row: &Row) -> Self {
        Self { noise, mean: row.fitted, sigma: row.sigma, trials: row.trials.unwrap_or(1.0) }
    }

    /// On the scale of [`Law::error`]. For Student's t, its scale.
    pub(super) fn sd(self) -> f64 {
        let variance = match self.noise {
            Noise::Normal | Noise::Lognormal | Noise::StudentT => return self.sigma,
            Noise::Poisson => self.mean,
            Noise::NegativeBinomial => self.mean + (self.sigma * self.mean).powi(2),
            Noise::Binomial => self.mean * (1.0 - self.mean / self.trials),
        };
        variance.max(LEAST_MEAN).sqrt()
    }

    /// Under log-normal noise, between the logarithms.
    pub(super) fn error(self, value: f64) -> f64 {
        match self.noise {
            Noise::Lognormal => {
                (value.max(f64::MIN_POSITIVE) / self.mean.max(f64::MIN_POSITIVE)).ln()
            }
            _ => value - self.mean,
        }
    }

    /// A value's distance from the mean, in standard deviations.
    pub(super) fn residual(self, value: f64) -> f64 {
        self.error(value) / self.sd()
    }

    /// The standard normal value that is about as rare as `value`. For a count this is the signed
    /// root of its deviance.
    pub(super) fn score(self, value: f64) -> f64 {
        let term = |count: f64, mean: f64| match count > 0.0 {
            true => count * (count / mean.max(LEAST_MEAN)).ln(),
            false => 0.0,
        };
        let (residual, mean) = (self.residual(value), self.mean);
        let half_deviance = match self.noise {
            Noise::Normal | Noise::Lognormal => return residual,
            Noise::StudentT => {
                return normal_point(student_tail(residual.abs())).copysign(residual);
            }
            Noise::NegativeBinomial if self.sigma > LEAST_DISPERSION => {
                let size = self.sigma.powi(-2);
                term(value, mean) - term(value + size, mean + size)
            }
            Noise::Poisson | Noise::NegativeBinomial => term(value, mean) - (value - mean),
            Noise::Binomial => term(value, mean) + term(self.trials - value, self.trials - mean),
        };
        (2.0 * half_deviance.max(0.0)).sqrt().copysign(residual)
    }

    /// A new measurement, or the mean where none can be drawn.
    pub(super) fn draw(self, rng: &mut impl Rng) -> f64 {
        let (mean, sigma) = match self.noise {
            Noise::Binomial => ((self.mean / self.trials).clamp(0.0, 1.0), self.trials),
            Noise::Normal | Noise::StudentT => (self.mean, self.sigma),
            // Integration can leave a vanishing mean just under zero.
            _ => (self.mean.clamp(f64::MIN_POSITIVE, f64::INFINITY), self.sigma),
        };
        measure(self.noise, mean, sigma, rng).unwrap_or(self.mean)
    }

    /// About the central 95% of new measurements, whose mean is known as well as `expected` says.
    /// Under binomial noise both are shares of the trials.
    pub(super) fn band(self, expected: &Interval) -> (f64, f64) {
        let Interval { mean, sd, lower, upper, .. } = *expected;
        let widened = |centre: f64, lower: f64, upper: f64, noise: f64| {
            (centre - (centre - lower).hypot(noise), centre + (upper - centre).hypot(noise))
        };
        match self.noise {
            Noise::Normal => widened(mean, lower, upper, Z * self.sigma),
            Noise::StudentT => widened(mean, lower, upper, T * self.sigma),
            Noise::Lognormal if lower > 0.0 => {
                let (low, high) =
                    widened(0.5 * (lower * upper).ln(), lower.ln(), upper.ln(), Z * self.sigma);
                (low.exp(), high.exp())
            }
            Noise::Lognormal => (0.0, upper.max(0.0) * (Z * self.sigma).exp()),
            Noise::Binomial => {
                let rarer = mean.min(1.0 - mean) * self.trials;
                let variance =
                    Self { mean: rarer, ..self }.sd().powi(2) + (sd * self.trials).powi(2);
                let (low, high) = count_band(rarer, variance);
                let (low, high) = (low / self.trials, (high / self.trials).min(1.0));
                if mean <= 0.5 { (low, high) } else { (1.0 - high, 1.0 - low) }
            }
            Noise::Poisson | Noise::NegativeBinomial => {
                count_band(mean, Self { mean, ..self }.sd().powi(2) + sd * sd)
            }
        }
    }
}

/// From the gamma distribution with these moments.
fn count_band(mean: f64, variance: f64) -> (f64, f64) {
    let shape = mean * mean / variance;
    if mean <= 0.0 || !shape.is_normal() {
        return (0.0, 0.0);
    }
    // Wilson and Hilferty's cube root is close for all but the most skewed.
    let point = |probability: f64, z: f64| match shape {
        ..0.01 => 0.0,
        ..2.0 => invgammp(probability, shape) * mean / shape,
        _ => mean * (1.0 - 1.0 / (9.0 * shape) + z / (3.0 * shape.sqrt())).powi(3),
    };
    (point(0.025, -Z), point(0.975, Z))
}

/// The chance that Student's t with four degrees of freedom is above `t`.
fn student_tail(t: f64) -> f64 {
    let s = t / t.hypot(2.0);
    0.25 * (1.0 - s).powi(2) * (2.0 + s)
}

/// The value that a standard normal exceeds with this chance.
pub(super) fn normal_point(tail: f64) -> f64 {
    std::f64::consts::SQRT_2 * inverfc(2.0 * tail.clamp(1e-250, 1.0 - 1e-16))
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn bands_hold_95_percent_of_draws_and_scores_have_normal_tails() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for (noise, mean, sigma) in [
            (Noise::Normal, 3.0, 0.5),
            (Noise::Lognormal, 3.0, 0.5),
            (Noise::StudentT, 3.0, 0.5),
            (Noise::Poisson, 80.0, 0.0),
            (Noise::NegativeBinomial, 300.0, 0.8),
            (Noise::Binomial, 320.0, 0.0),
        ] {
            let law = Law { noise, mean, sigma, trials: 400.0 };
            let unit = if noise == Noise::Binomial { law.trials } else { 1.0 };
            let at = mean / unit;
            let (low, high) =
                law.band(&Interval { map: at, mean: at, sd: 0.0, lower: at, upper: at });
            let draws: Vec<f64> = (0..20_000).map(|_| law.draw(&mut rng)).collect();
            let share = |holds: &dyn Fn(f64) -> bool| {
                draws.iter().filter(|&&y| holds(y)).count() as f64 / draws.len() as f64
            };
            let inside = share(&|y| (low..=high).contains(&(y / unit)));
            assert!((inside - 0.95).abs() < 0.012, "{noise:?} {inside}");
            let rare = share(&|y| law.score(y).abs() > 2.576);
            assert!((0.005..0.016).contains(&rare), "{noise:?} {rare}");
        }
    }
}
