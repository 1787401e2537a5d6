//! The noise models, each written once as a formula that every evaluator shares.

use std::f64::consts::{PI, TAU};

use crate::expr::Expr;
use crate::model::{Censoring, Noise};

/// Under `outliers`, the share of rows that are far off.
const OUTLIER_SHARE: f64 = 0.02;
/// The scale of their Cauchy distribution, in noise levels. A count's is a factor of `e`.
const OUTLIER_SCALE: f64 = 10.0;
/// The least chance, under binomial noise, of a success or of a failure.
const LEAST_CHANCE: f64 = 1e-7;

/// What a row's density is made of.
#[derive(Clone, Copy)]
pub(super) struct Row<'p> {
    /// The mean on the noise's own scale: as it is, its logarithm, or for a binomial its logit.
    pub linked: Expr<'p>,
    pub log_sigma: Expr<'p>,
    /// Its logarithm, under log-normal noise.
    pub measured: Expr<'p>,
    pub trials: Expr<'p>,
    /// What a count's log-density leaves out. See [`left_out`].
    pub left_out: Expr<'p>,
}

#[derive(Clone, Copy)]
pub(super) struct Likelihood<'p> {
    pub log_density: Expr<'p>,
    /// The curvature by the linked mean, or a positive stand-in for it.
    pub weight: Expr<'p>,
    /// The expected curvature by `log σ`.
    pub sigma_information: Expr<'p>,
}

/// `log((η + √(η² + floor²))/2)`, for an `η` that may stray below zero while a fit is under way.
pub(super) fn soft_log(eta: Expr, floor: f64) -> Expr {
    (eta / floor).asinh() + (0.5 * floor).ln()
}

pub(super) fn soft_logit(chance: Expr) -> Expr {
    soft_log(chance, LEAST_CHANCE) - soft_log(1.0 - chance, LEAST_CHANCE)
}

/// The mean that `linked` stands for, and its slope by `linked`.
pub(super) fn unlinked(noise: Noise, linked: Expr) -> [Expr; 2] {
    match noise {
        Noise::Normal | Noise::StudentT => [linked, linked.pool.number(1.0)],
        Noise::Binomial => {
            let chance = 1.0 / ((-linked).exp() + 1.0);
            [chance, chance * (1.0 - chance)]
        }
        _ => [linked.exp(); 2],
    }
}

/// The part of a count's log-density that no unknown changes.
pub(super) fn left_out(noise: Noise, count: f64, trials: f64) -> f64 {
    let log_factorial = |n: f64| libm::lgamma(n + 1.0);
    match noise {
        Noise::Binomial => {
            log_factorial(trials) - log_factorial(count) - log_factorial(trials - count)
        }
        _ if noise.is_count() => -log_factorial(count),
        _ => 0.0,
    }
}

impl<'p> Row<'p> {
    /// `limit` is that of a censored count.
    pub(super) fn likelihood(
        self,
        noise: Noise,
        censoring: Option<Censoring>,
        limit: f64,
    ) -> Likelihood<'p> {
        let Self { linked, log_sigma, measured, .. } = self;
        match (noise, censoring) {
            (Noise::Binomial, _) => binomial(linked, measured, self.trials),
            (Noise::Poisson, None) => poisson(linked, measured),
            (Noise::NegativeBinomial, None) => negative_binomial(linked, measured, log_sigma),
            (noise, Some(_)) if noise.is_count() => few(noise, linked, limit, log_sigma),
            (noise, None) => continuous(noise, measured - linked, log_sigma),
            (noise, Some(Censoring::Below)) => censored(noise, measured - linked, log_sigma),
            (noise, Some(Censoring::Above)) => censored(noise, linked - measured, log_sigma),
        }
    }

    /// A mixture of `usual` and a Cauchy distribution, which takes the rows that are far off,
    /// and the chance that this row is one of them.
    pub(super) fn with_outliers(
        self,
        noise: Noise,
        usual: Likelihood<'p>,
    ) -> (Likelihood<'p>, Expr<'p>) {
        let (gap, log_scale, stretch) = if noise.is_count() {
            let [mean, slope] = unlinked(noise, self.linked).map(|part| part * self.trials);
            let (count, mean) = (self.measured + 0.5, mean + 0.5);
            ((count / mean).ln(), count.ln() + self.left_out, slope / mean)
        } else {
            let log_scale = self.log_sigma + OUTLIER_SCALE.ln();
            ((self.measured - self.linked) * (-log_scale).exp(), log_scale, (-log_scale).exp())
        };
        let spread = gap * gap + 1.0;
        let far = (OUTLIER_SHARE / PI).ln() - spread.ln() - log_scale;
        let near = usual.log_density + (1.0 - OUTLIER_SHARE).ln();
        let larger = near.max(far);
        let [near, far] = [near, far].map(|part| (part - larger).exp());
        let share = near / (near + far);
        let mixture = Likelihood {
            log_density: larger + (near + far).ln(),
            weight: share * usual.weight + (1.0 - share) * stretch * stretch * 2.0 / spread,
            sigma_information: share * usual.sigma_information,
        };
        (mixture, 1.0 - share)
    }
}

fn continuous<'p>(noise: Noise, error: Expr<'p>, log_sigma: Expr<'p>) -> Likelihood<'p> {
    let (pool, scale) = (error.pool, (-log_sigma).exp());
    let z = error * scale;
    let (log_density, weight, information) = if noise == Noise::StudentT {
        // The weight of iteratively reweighted least squares, which is never negative, scaled so
        // that its mean is the Fisher information.
        let spread = z * z + 4.0;
        (spread.ln() * -2.5 + (12f64.ln() - log_sigma), (25.0 / 7.0) / spread, 8.0 / 7.0)
    } else {
        (z * z * -0.5 - (log_sigma + 0.5 * TAU.ln()), pool.number(1.0), 2.0)
    };
    Likelihood {
        log_density,
        weight: weight * scale * scale,
        sigma_information: pool.number(information),
    }
}

/// The chance that the noise is less than `margin`.
fn censored<'p>(noise: Noise, margin: Expr<'p>, log_sigma: Expr<'p>) -> Likelihood<'p> {
    let scale = (-log_sigma).exp();
    let z = margin * scale;
    let (log_density, weight) = if noise == Noise::StudentT {
        // With four degrees of freedom, F = (1 + s)²(2 − s)/4 for s = z/√(4 + z²).
        let root = (z * z + 4.0).sqrt();
        let log_rise = (z * 0.5).asinh() + (2.0 / root).ln();
        (log_rise * 2.0 + ((2.0 - z / root) * 0.25).ln(), (1.0 - z / root) * 2.0 / (z * z + 4.0))
    } else {
        let log_cdf = z.ln_normal_cdf();
        let hazard = (z * z * -0.5 - 0.5 * TAU.ln() - log_cdf).exp();
        (log_cdf, (hazard * (hazard + z)).max(z.pool.number(0.0)).min(z.pool.number(1.0)))
    };
    Likelihood { log_density, weight: weight * scale * scale, sigma_information: weight * z * z }
}

/// A count far from its mean has a steep slope and little curvature on the log scale, and Newton's
/// step from there overshoots. This floor keeps that step near 2, and leaves small counts alone.
fn count_weight<'p>(curvature: Expr<'p>, slope: Expr<'p>) -> Expr<'p> {
    curvature.max(slope * 0.5 - 2.0)
}

fn poisson<'p>(zeta: Expr<'p>, y: Expr<'p>) -> Likelihood<'p> {
    let (mean, sigma_information) = (zeta.exp(), y.pool.number(0.0));
    Likelihood {
        log_density: y * zeta - mean,
        weight: count_weight(mean, y - mean),
        sigma_information,
    }
}

fn binomial<'p>(logit: Expr<'p>, y: Expr<'p>, trials: Expr<'p>) -> Likelihood<'p> {
    let [chance, variance] = unlinked(Noise::Binomial, logit);
    let slope = y - trials * chance;
    Likelihood {
        log_density: y * logit - trials * (logit.exp() + 1.0).ln(),
        weight: count_weight(trials * variance, slope.max(-slope)),
        sigma_information: y.pool.number(0.0),
    }
}

fn negative_binomial<'p>(zeta: Expr<'p>, y: Expr<'p>, log_sigma: Expr<'p>) -> Likelihood<'p> {
    let (mean, log_size) = (zeta.exp(), log_sigma * -2.0);
    let (size, total) = (log_size.exp(), zeta.exp() + log_size.exp());
    let (share, slope) = (mean / total, (y - mean) * size / total);
    Likelihood {
        log_density: (y + size).ln_gamma() + (size * log_size - size.ln_gamma()) + y * zeta
            - (y + size) * total.ln(),
        // The expected curvature: the observed one vanishes at a zero among large counts.
        weight: count_weight(share * size, slope.max(-slope)),
        sigma_information: share * share * 2.0,
    }
}

/// The chance of a count under `limit`: that of zero, times a sum of ratios of successive terms.
fn few<'p>(noise: Noise, zeta: Expr<'p>, limit: f64, log_sigma: Expr<'p>) -> Likelihood<'p> {
    let (pool, mean) = (zeta.pool, zeta.exp());
    let (zero, size) = (pool.number(0.0), (log_sigma * -2.0).exp());
    let (none, ratio): (Likelihood, &dyn Fn(f64) -> Expr<'p>) = match noise {
        Noise::Poisson => (poisson(zeta, zero), &|k| mean / k),
        _ => (negative_binomial(zeta, zero, log_sigma), &|k| {
            mean / (mean + size) * (size + (k - 1.0)) / k
        }),
    };
    let counts = (1..limit.ceil() as u32).rev().map(f64::from);
    let sum = counts.fold(pool.number(1.0), |rest, k| ratio(k) * rest + 1.0);
    let log_density = none.log_density + sum.ln();
    // The curvature is that of a zero where the limit is surely passed, and none where it is not.
    let doubt = 1.0 - log_density.exp();
    Likelihood { log_density, weight: (none.weight * doubt).max(zero), ..none }
}
