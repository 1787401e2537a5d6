//! The default recipe: Adam picks among starting points, Gauss-Newton finishes, and the evidence
//! tunes the hyper-parameters.

use tvmagi_graph::model::Transform;
use tvmagi_graph::posterior::{Belief, Course, Design, Laplace};

use super::candidate::Candidate;
use super::driver::{Driver, Finish, Peak, lost};
use super::hyperparameters::Hyperparameters;
use super::selection::{best_first, constant_fits};
use super::start::Start;
use super::tuning::{Aim, tune};
use super::{level, size, states};
use crate::Result;

/// How many of stage 1's peaks go on to stage 2.
const KEPT: usize = 3;
/// The width of the prior of an unbounded parameter, in multiples of its size.
const WIDE: f64 = 100.0;
/// A noise level's prior counts as at least this many measurements.
const NOISE_WEIGHT: f64 = 1.0;

/// The MAP in the posterior to sample, and the grid level.
pub(super) fn fit(driver: &mut Driver) -> Result<(Candidate, usize)> {
    let (level, grid) = size::first_level(driver.problem)?;
    let start = Start::new(driver.problem, grid)?;
    let constant = constant_fits(driver, &start)?;

    let sizes = sizes(&constant[0].candidate);
    let hyperparameters = Hyperparameters::new(&start, &sizes);
    let has_curves = hyperparameters.first_kernels.iter().any(Option::is_some);
    let mut design = constant[0].candidate.design().clone();
    for (p, role) in design.parameters.iter_mut().enumerate() {
        if role.belief == Belief::Flat {
            let mean = driver.problem.model.parameters[p].start();
            role.belief = Belief::Gaussian { mean, sd: WIDE * sizes[p] };
        }
        role.course = hyperparameters.first_kernels[p].map_or(Course::Constant, Course::Smooth);
    }
    let peaks = constant.into_iter().take(KEPT).map(|peak| peak.candidate);
    // A constant fit of data that call for a curve can bend hidden states far out of shape.
    let afresh = (has_curves && start.hidden.contains(&true)).then(|| start.level());
    let starts = peaks.chain(afresh).map(|candidate| candidate.under(design.clone())).collect();
    let rough = best_first(driver, "rough curves", starts)?.swap_remove(0);

    let design = states::for_tuning(&rough.candidate, &rough.laplace(), &start.hidden, level);
    let tuned = tune(driver, &hyperparameters, rough.candidate.under(design), Aim::First(level))?;
    let (mut tuned, level) = match driver.problem.settings.fit.level {
        Some(level) => (tuned, level),
        None => level::refine(driver, &hyperparameters, tuned)?,
    };
    if has_curves && start.hidden.contains(&false) {
        let design = states::smoothed(&tuned.candidate, &tuned.laplace, &start.hidden);
        tuned = tune(driver, &hyperparameters, tuned.candidate.under(design), Aim::Smoothed)?;
    }

    driver.warnings.extend(states::open_sizes(&tuned.candidate, &tuned.laplace));

    let peak = driver.climb(tuned.candidate, Finish::Fine)?.ok_or_else(|| lost("MAP"))?;
    driver.record("MAP", peak.stop, peak.steps);
    Ok((for_sampling(&peak, &tuned.laplace), level))
}

/// For each parameter, a change that is large for it on its own scale. For an unbounded one that
/// is the largest of its guess, its estimate, and the change that one measurement would notice.
fn sizes(fit: &Candidate) -> Vec<f64> {
    let (curvature, scales) = (fit.posterior.curvature(&fit.point), fit.scales());
    let measurements = fit.posterior.data().columns.iter().map(Vec::len).sum::<usize>() as f64;
    let size = |p: usize| {
        let unknown = fit.posterior.layout().parameter(p);
        let noticeable = (measurements / curvature.diagonal(unknown)).sqrt();
        match fit.design().parameters[p].transform {
            Transform::Identity if noticeable.is_finite() => scales[unknown].max(noticeable),
            _ => scales[unknown],
        }
    };
    (0..fit.design().parameters.len()).map(size).collect()
}

/// Frees the noise levels, and adds the ties' Jacobian if it is finite.
///
/// The more of a column the curves take up, the less its noise level can be told from zero, and
/// the deeper the funnel that a sampler must enter. So its prior makes up what the column's
/// information lacks of a quarter of the information that its rows alone would give.
fn for_sampling(Peak { candidate: fit, .. }: &Peak, laplace: &Laplace) -> Candidate {
    let mut design = fit.design().clone();
    for (column, belief) in design.noise.iter_mut().enumerate() {
        let rows = fit.posterior.data().columns[column].len() as f64;
        let information = (rows - laplace.leverages()[column]).powi(2) / rows;
        let count = (0.25 * rows - information).max(0.0) + NOISE_WEIGHT;
        let unknown = fit.posterior.layout().noise(column);
        *belief = unknown.map(|at| Belief::Scale { log_scale: fit.point[at], count });
    }
    let corrected = fit.under(Design { jacobian: true, ..design.clone() });
    if corrected.posterior.at(&fit.point).is_finite() { corrected } else { fit.under(design) }
}
