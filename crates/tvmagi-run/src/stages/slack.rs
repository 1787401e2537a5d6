//! The slack of the ties that a fit ends with: as much as leaves every estimate as the exact
//! equations would have it.
//!
//! Slack is noise that the model does not have, so it widens intervals. But without it the
//! posterior is a sheet too thin to move along, and its curvature too stiff for double precision.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::terms::Linear;

use super::candidate::Candidate;
use super::driver::{Driver, Peak};
use super::steps::{Steps, TIGHTEST};

/// The most that slack adds to the variance of an estimate. That widens its interval by 2.5%.
const INFLATION: f64 = 0.05;
/// Random sums of the estimates that stand in for all of them. Each tie's weight is then known to
/// about 40%, which costs little, as only the total is held to the budget.
const PROBES: usize = 12;
/// A state is known well enough at this share of its size, however well the data would tell it.
const WELL_ENOUGH: f64 = 0.005;
/// No state drifts by more than this share, past which the slack would not act linearly.
const LOOSEST: f64 = 0.05;

/// The estimates that slack and a grid's errors must leave alone: every unknown, and then each
/// measurement's mean.
pub(super) struct Watched<'p> {
    peak: &'p Peak,
    /// The rows of the measurements' means.
    rows: Vec<std::ops::Range<usize>>,
    /// What is added to each estimate's variance, and each one's standard deviation with that.
    floors: Vec<f64>,
    sds: Vec<f64>,
}

impl<'p> Watched<'p> {
    pub(super) fn new(driver: &Driver, peak: &'p Peak) -> Self {
        let (fit, linear) = (&peak.fit, &peak.linear);
        let means = |(term, _)| {
            linear.rows_of(term).start..linear.rows_of(term).start + linear.rows_of(term).len() / 2
        };
        let rows: Vec<_> = fit.posterior.measurement_terms().map(means).collect();
        let mut floors: Vec<f64> =
            driver.sizes.local(fit, 1.0).iter().map(|size| (WELL_ENOUGH * size).powi(2)).collect();
        floors.resize(fit.point.len(), 0.0);
        // No mean can be known better than from all of its column's rows together.
        for own in &rows {
            floors.extend(
                linear.weights()[own.clone()]
                    .iter()
                    .map(|weight| 1.0 / (weight * own.len() as f64)),
            );
        }
        let mut watched = Self { peak, rows, floors, sds: Vec::new() };
        watched.sds = watched.variances(linear, &peak.factor).into_iter().map(f64::sqrt).collect();
        watched
    }

    fn variances(&self, linear: &Linear, factor: &tvmagi_graph::posterior::Cholesky) -> Vec<f64> {
        let covariance = factor.selected_inverse();
        let of_rows = linear.variances(&covariance, &self.peak.fixed);
        let unknowns = (0..self.peak.fit.point.len()).map(|at| covariance.diagonal(at));
        let all = unknowns.chain(self.rows.iter().flat_map(|own| &of_rows[own.clone()]).copied());
        all.zip(&self.floors).map(|(variance, floor)| variance + floor).collect()
    }

    /// How the peak moves under a force.
    pub(super) fn solve(&self, mut force: Vec<f64>) -> Vec<f64> {
        self.peak
            .fixed
            .iter()
            .chain(self.peak.fit.posterior.held())
            .for_each(|&at| force[at] = 0.0);
        self.peak.factor.solve(&force)
    }

    /// How far `step` moves each estimate, in its standard deviations.
    pub(super) fn moves(&self, step: &[f64]) -> Vec<f64> {
        let means = self.rows.iter().flat_map(|own| self.peak.linear.along(own.clone(), step));
        step.iter().copied().chain(means).zip(&self.sds).map(|(moved, sd)| moved / sd).collect()
    }

    /// The gradient of a weighted sum of the estimates, each in its standard deviations.
    pub(super) fn gradient(&self, weights: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut factors = weights.zip(&self.sds).map(|(weight, sd)| weight / sd);
        let mut gradient: Vec<f64> = factors.by_ref().take(self.peak.fit.point.len()).collect();
        for own in &self.rows {
            self.peak.linear.combine(own.clone(), factors.by_ref().take(own.len()), &mut gradient);
        }
        gradient
    }

    /// For each tie, what a unit of its variance adds to a typical estimate's, relative to that.
    /// The states, the curves, the constants and the means count alike, however many each are.
    fn sensitivities(&self) -> Vec<f64> {
        let (fit, linear) = (&self.peak.fit, &self.peak.linear);
        let constants = fit.layout().states().end + fit.layout().unknowns().count();
        let ends = [0, fit.layout().states().end, constants, fit.point.len(), self.sds.len()];
        let (ties, mut rng) =
            (linear.rows_of(fit.posterior.tie_term()), Xoshiro256PlusPlus::seed_from_u64(0));
        let mut sums = vec![0.0; ties.len()];
        for _ in 0..PROBES {
            let sizes = ends.windows(2).flat_map(|kind| {
                std::iter::repeat_n(
                    (((kind[1] - kind[0]) * PROBES) as f64).sqrt().recip(),
                    kind[1] - kind[0],
                )
            });
            let probe = self.gradient(sizes.map(|size| if rng.random() { size } else { -size }));
            let moves = linear.along(ties.clone(), &self.solve(probe));
            for ((sum, moved), weight) in
                sums.iter_mut().zip(moves).zip(&linear.weights()[ties.clone()])
            {
                *sum += (moved * weight).powi(2);
            }
        }
        sums
    }
}

/// For each tie, the slack that the budget allows. `peak`'s own ties are much tighter than that.
pub(super) fn allowed(driver: &mut Driver, peak: &Peak, steps: &Steps) -> Vec<f64> {
    let (fit, watched) = (&peak.fit, Watched::new(driver, peak));
    let [least, most] = [TIGHTEST, LOOSEST].map(|drift| steps.slack(fit, &driver.sizes, drift));
    let sensitivities = watched.sensitivities();
    let slack = |budget: f64| -> Vec<f64> {
        let even = sensitivities
            .iter()
            .map(|sensitivity| (budget / sensitivities.len() as f64 / sensitivity).sqrt());
        even.zip(least.iter().zip(&most))
            .map(|(even, (&least, &most))| even.min(most).max(least))
            .collect()
    };
    // The worst estimate gains more than a typical one: a trial shows how much more.
    let trial = fit.changed(|design| steps.apply(design, &slack(INFLATION)));
    let linear = Linear::new(trial.posterior.trace(&trial.point));
    driver.work.factorisations += 1;
    let Some(factor) = linear.curvature(&peak.fixed).ridged_cholesky() else { return least };
    let variances = watched.variances(&linear, &factor);
    let worst = variances
        .iter()
        .zip(&watched.sds)
        .map(|(variance, sd)| variance / (sd * sd) - 1.0)
        .fold(0.0, f64::max);
    slack(INFLATION * INFLATION / worst.max(INFLATION))
}

/// `fit` under `steps`, with `share` of each tie's `slack`.
pub(super) fn with_slack(fit: &Candidate, steps: &Steps, slack: &[f64], share: f64) -> Candidate {
    fit.changed(|design| {
        steps.apply(design, &slack.iter().map(|slack| share * slack).collect::<Vec<_>>())
    })
}
