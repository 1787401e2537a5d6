//! What the draws are held to, and the warnings when they fall short.

use std::collections::HashSet;

use super::findings::Findings;
use crate::base::warning::{Concern, Warning};
use crate::hmc::SamplerPlan;
use crate::hmc::diagnostics::Convergence;
use crate::outcome::Sampling;
use crate::summary::{Entry, Quantities, lost_forecasts};

/// The limits of Vehtari and others (2021).
pub(crate) const MAX_RHAT: f64 = 1.01;
pub(crate) const MIN_ESS: f64 = 400.0;
/// A rarer divergence marks a region too small to move a 95% interval.
const DIVERGENT_SHARE: f64 = 0.005;
/// How many quantities a warning names.
const NAMED: usize = 3;

pub(crate) fn sampling_warnings(
    findings: &Findings,
    quantities: &Quantities,
    sampling: &Sampling,
    plan: &SamplerPlan,
) -> Vec<Warning> {
    let fixed = plan.step.is_some() || plan.leapfrogs.is_some() || !plan.whiten;
    let tune = "the default recipe with `sampler.step`, `leapfrogs` and `whiten` left out";
    let cure = if fixed { tune } else { "priors on what the data leave open" };
    let more =
        format!("try more draws (`tvmagi resume DIR --draws {}`), or {cure}", 4 * sampling.draws);
    let mut warnings = Vec::new();
    let mut warn = |concern, message| warnings.push(Warning::new(concern, message));

    let mut ranking = findings.ranking(quantities, |found| found.rhat);
    if ranking.is_empty() || sampling.acceptance == 0.0 {
        warn(
            Concern::Rhat,
            format!("the chains did not move, so the intervals mean nothing; try {cure}"),
        );
    }
    ranking.retain(|(_, found)| found.rhat >= MAX_RHAT);
    if let Some(names) = named(quantities, &ranking, |found| format!("{:.3}", found.rhat)) {
        warn(
            Concern::Rhat,
            format!("the chains disagree: R-hat is over {MAX_RHAT} for {names}; {more}"),
        );
    }
    let mut ranking = findings.ranking(quantities, |found| -found.ess());
    ranking.retain(|(_, found)| found.ess() <= MIN_ESS);
    if let Some(names) = named(quantities, &ranking, |found| format!("{:.0}", found.ess())) {
        warn(
            Concern::LowEss,
            format!(
                "the intervals are rough: the effective sample size (ESS) is under {MIN_ESS} for {names}; {more}"
            ),
        );
    }
    let (divergences, total) = (sampling.diagnostics.divergences, sampling.chains * sampling.draws);
    if divergences as f64 > DIVERGENT_SHARE * total as f64 {
        let cure = if plan.step.is_some() {
            "a smaller `sampler.step`"
        } else {
            "priors, or bounds that keep the formulas finite"
        };
        warn(
            Concern::Divergences,
            format!(
                "{divergences} of {total} draws were divergent, so part of the posterior may be missing from the intervals; try {cure}"
            ),
        );
    }
    warnings.extend(gaps(findings, quantities, total));
    warnings
}

fn named(
    quantities: &Quantities,
    ranking: &[(usize, Convergence)],
    figure: fn(Convergence) -> String,
) -> Option<String> {
    let name = |&(index, found): &(usize, Convergence)| {
        format!("`{}` ({})", quantities.label(index), figure(found))
    };
    let names = ranking.iter().take(NAMED).map(name).collect::<Vec<_>>().join(", ");
    match ranking.len() {
        0 => None,
        1..=NAMED => Some(names),
        all => Some(format!("{names} and {} more", all - NAMED)),
    }
}

/// For the draws that were left out of a summary because they are not finite.
fn gaps(findings: &Findings, quantities: &Quantities, total: usize) -> Vec<Warning> {
    let future: HashSet<usize> = quantities.future().collect();
    let undefined = |entry: &Entry| {
        let places =
            entry.range.clone().filter(|index| entry.is_reported() && !future.contains(index));
        let partly = places
            .map(|index| (findings.0[index].gaps, index))
            .filter(|(gaps, _)| (1..total).contains(gaps));
        let (gaps, index) = partly.max()?;
        let message = format!(
            "`{}` is not finite in {gaps} of {total} draws, which are left out of its interval; give \
             bounds to what its formula depends on",
            quantities.label(index)
        );
        Some(Warning::new(Concern::NotFinite, message))
    };
    let lost = lost_forecasts(quantities, |place| findings.0[place].gaps, total);
    quantities.entries().iter().filter_map(undefined).chain(lost).collect()
}
