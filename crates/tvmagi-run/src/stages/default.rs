//! The default recipe: Adam picks among starting points, Gauss-Newton finishes, and the evidence
//! tunes the hyper-parameters.

use tvmagi_graph::model::Transform;
use tvmagi_graph::posterior::{Belief, Course};

use super::candidate::Candidate;
use super::driver::{Driver, Finish, lost};
use super::selection::{best_first, constant_fits};
use super::start::Start;
use super::tuning::{Aim, Tuning};
use super::{level, size, states};
use crate::Result;

/// How many of stage 1's peaks go on to stage 2.
const KEPT: usize = 3;
/// The width of the prior of an unbounded parameter, in multiples of its size.
const WIDE: f64 = 100.0;

/// The MAP, with its noise levels set free for sampling, and the grid level.
pub(super) fn fit(driver: &mut Driver) -> Result<(Candidate, usize)> {
    let (level, grid) = size::first_level(driver.problem)?;
    let start = Start::new(driver.problem, grid)?;
    let constant = constant_fits(driver, &start)?;

    let has_curves = size::series(driver.problem) > start.hidden.len();
    let sizes = sizes(&constant[0].candidate);
    let mut tuning = Tuning::new(&start, &sizes);
    let mut design = constant[0].candidate.design().clone();
    for (p, (role, spec)) in
        design.parameters.iter_mut().zip(&driver.problem.model.parameters).enumerate()
    {
        if role.belief == Belief::Flat {
            role.belief = Belief::Gaussian { mean: spec.start(), sd: WIDE * sizes[p] };
        }
        role.course = tuning.first_kernel(p).map_or(Course::Constant, Course::Smooth);
    }
    let mut starts: Vec<Candidate> =
        constant.into_iter().take(KEPT).map(|peak| peak.candidate).collect();
    if start.hidden.contains(&true) && has_curves {
        // A constant fit of data that call for a curve can bend hidden states far out of shape.
        starts.push(start.level());
    }
    let starts = starts.iter().map(|candidate| candidate.under(design.clone())).collect();
    let rough = best_first(driver, "rough curves", starts)?.swap_remove(0);

    let design = states::for_tuning(&rough.candidate, &rough.laplace(), &start.hidden);
    let tuned = tuning.run(driver, rough.candidate.under(design), Aim::Level(level))?;
    let (mut tuned, level) = match driver.problem.settings.fit.level {
        Some(level) => (tuned, level),
        None => level::refine(driver, &mut tuning, tuned)?,
    };

    if has_curves && start.hidden.contains(&false) || super::knob::knob("SC", 0.0) > 0.0 {
        let design = states::smoothed(&tuned.candidate, &tuned.laplace, &start.hidden);
        tuned = tuning.run(driver, tuned.candidate.under(design), Aim::Smoothed)?;
    }

    let peak =
        driver.climb(tuned.candidate, Finish::Fine)?.ok_or_else(|| lost("its last stage"))?;
    driver.record("MAP", peak.stop, peak.steps);
    Ok((tuning.release_noise(&peak.candidate), level))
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
