//! The default recipe: Adam picks among starting points, Gauss-Newton finishes, and the evidence
//! tunes the hyper-parameters.

use tvmagi_graph::model::Transform;
use tvmagi_graph::posterior::{Belief, Course};

use super::candidate::Candidate;
use super::driver::{Driver, Finish, Peak, lost};
use super::knob::knob;
use super::start::Start;
use super::tuning::Tuning;
use super::{level, size};
use crate::Result;
use crate::optimize::{Adam, Schedule};

const MULTI_START: Schedule = Schedule { rate: 0.15, decay: (0.5, 20), steps: 40, tolerance: 0.0 };
/// With hidden states, how many of the best starts Gauss-Newton finishes, besides the level one.
const FINALISTS: usize = 2;
/// The width of the prior of an unbounded parameter, in multiples of its size.
const WIDE: f64 = 100.0;
/// The standard deviation of the prior on the logarithm of a hidden state's starting value.
const HIDDEN_START_SD: f64 = 3.0;

/// The MAP, with its noise levels set free for sampling, and the grid level.
pub(super) fn fit(driver: &mut Driver) -> Result<(Candidate, usize)> {
    let (level, grid) = size::first_level(driver.problem)?;
    let start = Start::new(driver.problem, grid)?;
    let constant = constant_fits(driver, &start)?;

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
    let mut starts: Vec<Candidate> = constant.into_iter().map(|peak| peak.candidate).collect();
    // A constant fit of data that call for a curve can bend hidden states far out of shape.
    starts.extend(start.hidden.contains(&true).then(|| start.candidate(0)));
    let starts = starts.iter().map(|candidate| candidate.under(design.clone())).collect();
    let best = best_first(driver, "rough curves", starts)?.swap_remove(0).candidate;

    let mut design = best.design().clone();
    for (d, state) in design.states.iter_mut().enumerate() {
        let t = state.temperature; state.temperature = knob("TT", 0.2) * t.powf(knob("TP", 0.0)); state.freedom = knob("K", 100.0) * t / state.temperature;
        if start.hidden[d] && state.start == Belief::Flat && state.transform != Transform::Identity
        {
            state.start = Belief::Gaussian { mean: best.state(d)[0], sd: HIDDEN_START_SD };
        }
    }
    let tuned = tuning.run(driver, best.under(design), level)?;
    let (tuned, level) = match driver.problem.settings.fit.level {
        Some(level) => (tuned, level),
        None => level::refine(driver, &mut tuning, tuned)?,
    };

    let peak =
        driver.climb(tuned.candidate, Finish::Fine)?.ok_or_else(|| lost("its last stage"))?;
    driver.record("MAP", peak.stop, peak.steps);
    Ok((tuning.release_noise(&peak.candidate), level))
}

/// Stage 1: local maxima with every parameter constant, the highest first.
pub(super) fn constant_fits(driver: &mut Driver, start: &Start) -> Result<Vec<Peak>> {
    let scales = start.parameter_scales();
    let (posterior, backend) = (&start.posterior, driver.backend);
    let adam = Adam { posterior, backend, schedule: MULTI_START, scales: &scales, limits: &[] };
    let ranked = driver.adam("starting points", adam, &start.points)?;
    let finalists = if start.hidden.contains(&true) { FINALISTS } else { 0 };
    let chosen = |rank: usize, index: usize| rank < finalists.max(1) || finalists > 0 && index == 0;
    let ranked = ranked.into_iter().enumerate().filter(|(rank, (index, _))| chosen(*rank, *index));
    let mut starts: Vec<Candidate> = ranked.map(|(_, (_, candidate))| candidate).collect();
    if starts.is_empty() {
        // Adam steps blindly, and may have left the formulas' domain from every start.
        starts = (0..start.points.len()).map(|index| start.candidate(index)).collect();
    }
    best_first(driver, "constant parameters", starts)
}

/// Climbs from each start. Of peaks with the same height, one is kept.
fn best_first(driver: &mut Driver, stage: &str, starts: Vec<Candidate>) -> Result<Vec<Peak>> {
    let mut peaks = Vec::new();
    for start in starts {
        peaks.extend(driver.climb(start, Finish::Rough)?);
    }
    peaks.sort_by(|a, b| b.value.total_cmp(&a.value));
    peaks.dedup_by(|lower, higher| higher.value - lower.value < 1.0);
    let best = peaks.first().ok_or_else(|| lost(&format!("the stage \"{stage}\"")))?;
    driver.record(stage, best.stop, best.steps);
    Ok(peaks)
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
