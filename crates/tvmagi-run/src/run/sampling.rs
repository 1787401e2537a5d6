//! Intervals by sampling: from the MAP to the estimates, the diagnostics and the files of draws.

use std::time::Instant;

use super::rounds::{Checkpointer, Rounds};
use super::{DrawsWanted, Request, recorder};
use crate::Result;
use crate::base::observer::Observer;
use crate::base::warning::Warning;
use crate::convergence::sampling_warnings;
use crate::hmc::{SamplerPlan, Target};
use crate::outcome::{Estimates, Sampling};
use crate::problem::Problem;
use crate::stages::Mode;
use crate::store::Checkpoint;
use crate::store::draws::{self, DRAWS, LOG_LIKELIHOOD, SAMPLE_STATS};
use crate::summary::{Basis, Quantities, Spread, conclude};

pub(super) fn sample(
    problem: &Problem,
    mode: &Mode,
    request: &Request,
    observer: &dyn Observer,
) -> Result<(Estimates, Sampling, Vec<Warning>)> {
    let (checkpoint, mut warnings) = (request.folder.map(Checkpoint::of), Vec::new());
    let (quantities, settings) = (&Quantities::new(problem, mode), &problem.settings);
    let mut plan = SamplerPlan::new(settings, mode.point.len(), &request.backend);
    // The default number of chains depends on the device, and a run may go on on another.
    if let (None, Some(checkpoint)) = (settings.sampler.chains, &checkpoint) {
        plan.chains = checkpoint.sampler()?.map_or(plan.chains, |state| state.chains());
    }
    DrawsWanted::new(&plan, recorder::columns(quantities)).check(request.folder)?;
    let target =
        Target { posterior: &mode.posterior, mode: &mode.point, plan, backend: &request.backend };
    let checkpointer = checkpoint.as_ref().map(|checkpoint| Checkpointer {
        checkpoint,
        seconds: problem.settings.sampler.checkpoint_seconds,
        last: Instant::now(),
        log_posterior: mode.search.log_posterior,
    });
    let mut rounds = Rounds::open(target, quantities, checkpointer, observer, &mut warnings)?;
    let findings = rounds.run()?;
    let (spool, mut sampling) = (&rounds.spool, rounds.sampler.summary());

    let write = || {
        let Some(folder) = request.folder else { return Ok(()) };
        draws::write(
            &folder.join(DRAWS),
            spool,
            &recorder::reported(quantities),
            quantities.times(),
        )?;
        let likelihoods = recorder::log_likelihoods(quantities);
        if !likelihoods.is_empty() {
            draws::write(&folder.join(LOG_LIKELIHOOD), spool, &likelihoods, &[])?;
        }
        draws::write(&folder.join(SAMPLE_STATS), spool, &recorder::statistics(quantities), &[])
    };
    let summarise = || {
        let spreads: Vec<Spread> = findings.0.iter().map(|finding| finding.spread).collect();
        let draws = |place: usize| {
            let mut values = Vec::new();
            spool.read(place..place + 1, &mut values).map(|()| values)
        };
        let concluded = conclude(quantities, Basis::Sampling, &spreads, &draws)?;
        Ok((concluded, findings.traces(spool, quantities)?))
    };
    let (written, concluded): (Result<()>, Result<_>) = rayon::join(write, summarise);
    let ((estimates, checks), traces) = written.and(concluded)?;

    let worst = findings.worst(0..quantities.len());
    let found = &mut sampling.diagnostics;
    [found.max_rhat, found.min_ess_bulk, found.min_ess_tail] = worst
        .map_or([f64::INFINITY, 0.0, 0.0], |worst| [worst.rhat, worst.ess_bulk, worst.ess_tail]);
    (found.quantities, sampling.traces) = (findings.mixing(quantities), traces);
    let warnings =
        [sampling_warnings(&findings, quantities, &sampling, &plan), checks, warnings].concat();
    Ok((estimates, sampling, warnings))
}
