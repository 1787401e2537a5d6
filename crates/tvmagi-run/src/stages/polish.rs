//! Makes the estimate one that a user can integrate.
//!
//! Unstable equations amplify errors that are far too small to move an estimate, until a solution
//! from the start leaves the fitted path. Taking each tie's defect out of it makes Gauss-Newton into
//! multiple shooting, whose fixed point is an exact solution.

use tvmagi_graph::terms::Linear;

use super::candidate::Candidate;
use super::defects::{WINDOW, defects};
use super::driver::{Driver, Peak, ROUNDS};
use super::starts::solved;
use super::steps::{TIGHTEST, tied};

/// A loss of log-likelihood that matters: that of an estimate which is one standard deviation off.
const NOTICEABLE: f64 = 0.5;

fn log_likelihood(fit: &Candidate) -> f64 {
    let trace = fit.posterior.trace(&fit.point);
    fit.posterior.measurement_terms().flat_map(|(term, _)| trace.densities(term)).sum()
}

/// The measurements' log-likelihood under a solution from the fit's start.
fn when_integrated(driver: &mut Driver, fit: &Candidate) -> f64 {
    solved(driver, fit).map_or(f64::MIN, |exact| log_likelihood(&exact).max(f64::MIN))
}

/// The peak, or a point beside it whose solution fits the measurements as its path does.
pub(super) fn polished(driver: &mut Driver, peak: Peak) -> Candidate {
    let (enough, mut best) = (log_likelihood(&peak.fit) - NOTICEABLE, peak.fit);
    let mut most = when_integrated(driver, &best);
    if most >= enough || driver.problem.settings.fit.level.is_some() {
        return best;
    }
    let mut fit = tied(&best, &driver.sizes, TIGHTEST);
    for _ in 0..ROUNDS {
        let linear = Linear::new(fit.posterior.trace(&fit.point));
        let (term, mut force) = (fit.posterior.tie_term(), vec![0.0; fit.point.len()]);
        let (ties, residuals) = (linear.rows_of(term), linear.trace().directions(term));
        // The estimates are right already, so only the ties pull. The curvature of the measurements
        // and the priors says where it is cheapest to move.
        let gaps = defects(driver, &fit, WINDOW / 3).into_iter().zip(residuals).map(|(d, r)| d - r);
        linear.combine(
            ties.clone(),
            gaps.zip(&linear.weights()[ties]).map(|(gap, w)| gap * w),
            &mut force,
        );
        peak.fixed.iter().for_each(|&at| force[at] = 0.0);
        driver.work.factorisations += 1;
        let Some(factor) = linear.curvature(&peak.fixed).ridged_cholesky() else { break };
        fit.point.iter_mut().zip(factor.solve(&force)).for_each(|(value, step)| *value += step);
        let found = when_integrated(driver, &fit);
        // A point whose own path has lost the measurements has drifted from the peak.
        if found > most && log_likelihood(&fit) > enough - NOTICEABLE {
            (best.point, most) = (fit.point.clone(), found);
        }
        if (found - log_likelihood(&fit)).abs() < 0.1 * NOTICEABLE {
            break;
        }
    }
    best
}
