//! Makes the estimate one that a user can integrate.
//!
//! Unstable equations amplify errors that are far too small to move an estimate, until a solution
//! from the start leaves the fitted path. Taking each tie's defect out of it makes Gauss-Newton into
//! multiple shooting, whose fixed point is an exact solution.

use tvmagi_graph::terms::Linear;

use super::candidate::Candidate;
use super::defects::{WINDOW, defects};
use super::driver::{Driver, Peak, ROUNDS};
use super::noise;
use super::steps::{TIGHTEST, tied};

/// The largest gap between the states and a solution from their start, relative to their sizes.
fn departure(driver: &mut Driver, fit: &Candidate) -> f64 {
    let (paths, sizes, mut worst) = (fit.paths(), driver.sizes.local(fit, 1.0), 0.0f64);
    for (e, experiment) in fit.design().experiments.iter().enumerate() {
        let (times, parameters) = (experiment.grid.times(), fit.parameters(&paths, e));
        let solver = &mut driver.solvers[e];
        let start = solver.initial(&fit.states_at(e, 0), &parameters);
        let Ok(solution) =
            start.and_then(|start| solver.solve(times[0], &start, &parameters, times))
        else {
            return f64::INFINITY;
        };
        for (d, &transform) in experiment.transforms.iter().enumerate() {
            let own: Vec<f64> = fit.state(e, d).iter().map(|&u| transform.natural(u)).collect();
            let size = super::scales::largest(&own)
                .max(transform.slope(own[0]) * sizes[fit.layout().state(e, d).start]);
            let gaps =
                own.iter().zip(solution.series(d)).map(|(own, exact)| (own - exact).abs() / size);
            worst = gaps.fold(worst, f64::max);
        }
    }
    worst
}

/// The peak, or a point as good as it whose solution follows its path.
pub(super) fn polished(driver: &mut Driver, peak: Peak) -> Candidate {
    let (enough, mut best) = (noise::relative(&peak.fit), peak.fit);
    let mut least = departure(driver, &best);
    if least <= enough || driver.problem.settings.fit.level.is_some() {
        return best;
    }
    let data = |fit: &Candidate| {
        let trace = fit.posterior.trace(&fit.point);
        fit.posterior.measurement_terms().flat_map(|(term, _)| trace.densities(term)).sum::<f64>()
    };
    let (mut fit, floor) = (tied(&best, &driver.sizes, TIGHTEST), data(&best) - 1.0);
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
        let gap = departure(driver, &fit);
        if gap < least && data(&fit) > floor {
            (best.point, least) = (fit.point.clone(), gap);
        }
        if least <= enough {
            break;
        }
    }
    best
}
