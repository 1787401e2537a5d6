//! The noise models, each written once as a formula that both backends and the curvature share.

use std::f64::consts::TAU;

use crate::expr::{Expr, Pool, Program};
use crate::model::{Censoring, Grid, Measurement, Noise, Observation, Sigma};

/// The variables of a likelihood: the observed formula's value `η`, `log σ`, and the measurement.
pub(super) const PREDICTED: usize = 0;
pub(super) const LOG_SIGMA: usize = 1;
pub(super) const MEASURED: usize = 2;

/// From `η` to the scale on which the noise is defined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Link {
    Identity,
    /// The formula is a logarithm already.
    AlreadyLog,
    Log,
    /// `log((η + √(η² + ε²))/2)`, for an `η` that may stray below zero while a fit is under way.
    SoftLog(f64),
}

/// The measurements of one column that share a likelihood.
#[derive(Debug)]
pub(super) struct Block {
    pub column: usize,
    /// For each row, its place in the column.
    pub measurements: Vec<usize>,
    /// For each row, the nodes and weights that make its `η`.
    pub rows: Vec<Vec<(usize, f64)>>,
    /// Logarithms, under log-normal noise.
    pub measured: Vec<f64>,
    /// Empty unless the noise level is given row by row.
    pub log_sigmas: Vec<f64>,
    pub exact: bool,
    /// The log-likelihood, and its slopes by `η` and by `log σ`.
    pub density: Program,
    detail: Program,
}

/// What the curvature and the evidence need of one measurement.
#[derive(Clone, Copy, Debug)]
pub(super) struct Detail {
    /// The curvature by `η` of the negative log-likelihood, or a positive stand-in for it.
    pub weight: f64,
    pub weight_by_sigma: f64,
    pub slope_by_sigma: f64,
    /// The mixed second derivative by `η` and `log σ`.
    pub cross: f64,
    /// The expected curvature by `log σ`.
    pub sigma_information: f64,
    /// In standard deviations of the noise.
    pub residual: f64,
}

/// A noise model's formulas, in terms of `ζ`, the linked value.
struct Terms<'p> {
    log_density: Expr<'p>,
    weight: Expr<'p>,
    sigma_information: Expr<'p>,
    residual: Expr<'p>,
}

impl Link {
    pub(super) fn new(spec: &Observation, positive: bool, column: &[Measurement]) -> Self {
        let least = column.iter().map(|m| m.value).filter(|&v| v > 0.0).fold(f64::MAX, f64::min);
        match spec.noise {
            Noise::Normal | Noise::StudentT => Link::Identity,
            _ if positive && spec.over.is_none() => Link::AlreadyLog,
            _ if positive => Link::Log,
            Noise::Lognormal => Link::SoftLog(0.02 * least),
            Noise::Poisson | Noise::NegativeBinomial | Noise::Binomial => Link::SoftLog(0.1),
        }
    }

    fn apply(self, eta: Expr) -> Expr {
        match self {
            Link::Identity | Link::AlreadyLog => eta,
            Link::Log => eta.ln(),
            Link::SoftLog(floor) => (eta / floor).asinh() + (0.5 * floor).ln(),
        }
    }
}

impl Block {
    pub(super) fn all(
        column: usize,
        spec: &Observation,
        link: Link,
        measurements: &[Measurement],
        grid: &Grid,
    ) -> Vec<Self> {
        let kind = |m: &Measurement| {
            let count_limit = (spec.noise.is_count() && m.censoring.is_some()).then_some(m.value);
            (m.censoring, count_limit)
        };
        let mut kinds = Vec::new();
        for kind in measurements.iter().map(kind) {
            if !kinds.contains(&kind) {
                kinds.push(kind);
            }
        }
        let block = |shared: (Option<Censoring>, Option<f64>)| {
            let members = measurements.iter().enumerate().filter(|(_, m)| kind(m) == shared);
            let (places, members): (Vec<usize>, Vec<&Measurement>) = members.unzip();
            let (density, detail) = compile(spec, link, members[0]);
            let measured = |m: &&Measurement| match spec.noise {
                Noise::Lognormal => m.value.ln(),
                _ => m.value,
            };
            Self {
                column,
                measurements: places,
                rows: members.iter().map(|m| grid.observing(m.time, spec.over)).collect(),
                measured: members.iter().map(measured).collect(),
                log_sigmas: members.iter().filter_map(|m| Some(m.sigma?.ln())).collect(),
                exact: shared.0.is_none(),
                density,
                detail,
            }
        };
        kinds.into_iter().map(block).collect()
    }

    /// `log_sigma` is the column's, if that is an unknown.
    pub(super) fn detail(
        &self,
        row: usize,
        predicted: f64,
        log_sigma: Option<f64>,
        scratch: &mut Vec<f64>,
    ) -> Detail {
        let variable = |variable| match variable {
            PREDICTED => predicted,
            MEASURED => self.measured[row],
            _ => log_sigma.unwrap_or_else(|| self.log_sigmas[row]),
        };
        let mut out = [0.0; 6];
        self.detail.eval(variable, scratch, &mut out);
        let [weight, weight_by_sigma, slope_by_sigma, cross, sigma_information, residual] = out;
        Detail { weight, weight_by_sigma, slope_by_sigma, cross, sigma_information, residual }
    }
}

fn compile(spec: &Observation, link: Link, example: &Measurement) -> (Program, Program) {
    let pool = Pool::default();
    let log_sigma = match spec.sigma {
        Sigma::Known(sigma) => pool.number(sigma.ln()),
        Sigma::Estimated | Sigma::PerRow | Sigma::Formula(_) => pool.variable(LOG_SIGMA),
    };
    let (zeta, y) = (link.apply(pool.variable(PREDICTED)), pool.variable(MEASURED));
    let terms = match (spec.noise, example.censoring) {
        (Noise::Poisson, None) => poisson(zeta, y),
        (Noise::NegativeBinomial, None) => negative_binomial(zeta, y, log_sigma),
        (noise, Some(_)) if noise.is_count() => few(noise, zeta, example.value, log_sigma),
        (noise, None) => continuous(noise, y - zeta, log_sigma),
        (noise, Some(Censoring::Below)) => censored(noise, y - zeta, log_sigma),
        (noise, Some(Censoring::Above)) => censored(noise, zeta - y, log_sigma),
    };
    let by_eta = terms.log_density.derivative(PREDICTED);
    let by_sigma = terms.log_density.derivative(LOG_SIGMA);
    let stretch = zeta.derivative(PREDICTED);
    let weight = terms.weight * stretch * stretch;
    let (weight_by_sigma, cross) = (weight.derivative(LOG_SIGMA), by_eta.derivative(LOG_SIGMA));
    (
        Program::new(&[terms.log_density, by_eta, by_sigma]),
        Program::new(&[
            weight,
            weight_by_sigma,
            by_sigma,
            cross,
            terms.sigma_information,
            terms.residual,
        ]),
    )
}

fn continuous<'p>(noise: Noise, error: Expr<'p>, log_sigma: Expr<'p>) -> Terms<'p> {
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
    let sigma_information = pool.number(information);
    Terms { log_density, weight: weight * scale * scale, sigma_information, residual: z }
}

/// The chance that the noise is less than `margin`.
fn censored<'p>(noise: Noise, margin: Expr<'p>, log_sigma: Expr<'p>) -> Terms<'p> {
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
    let sigma_information = weight * z * z;
    Terms { log_density, weight: weight * scale * scale, sigma_information, residual: z }
}

/// A count far above its mean has little curvature on the log scale, and Newton's step from
/// there overshoots. This floor keeps that step to 2.
fn count_weight<'p>(curvature: Expr<'p>, slope: Expr<'p>) -> Expr<'p> {
    curvature.max(slope * 0.5)
}

fn poisson<'p>(zeta: Expr<'p>, y: Expr<'p>) -> Terms<'p> {
    let mean = zeta.exp();
    Terms {
        log_density: y * zeta - mean,
        weight: count_weight(mean, y - mean),
        sigma_information: y.pool.number(0.0),
        residual: (y - mean) / mean.sqrt(),
    }
}

fn negative_binomial<'p>(zeta: Expr<'p>, y: Expr<'p>, log_sigma: Expr<'p>) -> Terms<'p> {
    let (mean, log_size) = (zeta.exp(), log_sigma * -2.0);
    let (size, total) = (log_size.exp(), zeta.exp() + log_size.exp());
    let share = mean / total;
    Terms {
        log_density: (y + size).ln_gamma() + (size * log_size - size.ln_gamma()) + y * zeta
            - (y + size) * total.ln(),
        weight: count_weight(share * (y + size), y - mean) * size / total,
        sigma_information: share * share * 2.0,
        residual: (y - mean) / (mean * total / size).sqrt(),
    }
}

/// The chance of a count under `limit`: that of zero, times a sum of ratios of successive terms.
fn few<'p>(noise: Noise, zeta: Expr<'p>, limit: f64, log_sigma: Expr<'p>) -> Terms<'p> {
    let (pool, mean) = (zeta.pool, zeta.exp());
    let (zero, size) = (pool.number(0.0), (log_sigma * -2.0).exp());
    let (none, ratio): (Terms, &dyn Fn(f64) -> Expr<'p>) = match noise {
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
    Terms { log_density, weight: (none.weight * doubt).max(zero), ..none }
}
