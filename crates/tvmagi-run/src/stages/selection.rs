//! Chooses among local maxima: which points to climb from, and which peak to keep.

use super::candidate::Candidate;
use super::driver::{Driver, Finish, Peak, lost};
use super::start::Start;
use super::states;
use crate::Result;
use crate::optimize::{Adam, Schedule};

const MULTI_START: Schedule = Schedule { rate: 0.15, decay: (0.5, 20), steps: 40, tolerance: None };
/// With hidden states, the starts that are finished hold about this many unknowns in all.
const FINALIST_BUDGET: usize = 3_000;
/// Peaks whose log-densities are this close fit the data equally well.
const SAME_FIT: f64 = 3.0;

/// Stage 1: local maxima with every parameter constant, the best first.
pub(super) fn constant_fits(driver: &mut Driver, start: &Start) -> Result<Vec<Peak>> {
    const STAGE: &str = "constant parameters";
    let scales = start.parameter_scales();
    let (posterior, backend) = (&start.posterior, driver.backend);
    let adam = Adam {
        posterior,
        backend,
        schedule: MULTI_START,
        scales: &scales,
        limits: &[],
        shapes: &[],
    };
    let mut ranked = driver.adam("starting points", adam, &start.points)?;
    if ranked.is_empty() {
        // Adam steps blindly, and may have left the formulas' domain from every start.
        ranked = (0..start.points.len()).map(|index| start.candidate(index)).collect();
    } else if start.hidden.contains(&true) {
        ranked.truncate((FINALIST_BUDGET / posterior.dim()).max(1));
    } else {
        ranked.truncate(1);
    }

    if !start.hidden.contains(&true) {
        return best_first(driver, STAGE, ranked);
    }
    // A level path has no shape to lose, so it first takes one while it is only loosely tied.
    let shaped = driver.climb(start.level(), Finish::Rough)?.map(|peak| peak.candidate);
    let firm = states::firm(posterior.design(), &start.hidden);
    let starts = [start.guessed()].into_iter().chain(ranked).chain(shaped);
    best_first(driver, STAGE, starts.map(|candidate| candidate.under(firm.clone())).collect())
}

/// Climbs from each start, and returns the distinct peaks with the best first.
///
/// The evidence ranks them: the density alone would favour a peak at which a hidden state's slack
/// does the work of a parameter. Among peaks that fit equally well, such as the two of a dose
/// whose rates can be swapped, the earliest start wins, and that is the user's guess.
pub(super) fn best_first(
    driver: &mut Driver,
    stage: &str,
    starts: Vec<Candidate>,
) -> Result<Vec<Peak>> {
    let mut peaks: Vec<Peak> = Vec::new();
    for start in starts {
        let Some(peak) = driver.climb(start, Finish::Rough)? else { continue };
        let same = |other: &Peak| {
            (other.value - peak.value).abs() < 1.0
                && (other.evidence() - peak.evidence()).abs() < 1.0
        };
        if !peaks.iter().any(same) {
            peaks.push(peak);
        }
    }
    let top = peaks.iter().max_by(|a, b| a.evidence().total_cmp(&b.evidence()));
    let top = top.ok_or_else(|| lost(stage))?.value;
    let chosen = peaks.iter().position(|peak| (peak.value - top).abs() < SAME_FIT);
    peaks.swap(0, chosen.unwrap_or(0));
    peaks[1..].sort_by(|a, b| b.evidence().total_cmp(&a.evidence()));
    driver.record(stage, peaks[0].stop, peaks[0].steps);
    Ok(peaks)
}
