//! Intervals by sampling: from the MAP to the estimates, the diagnostics and the files of draws.

use std::time::Instant;

use super::checkpoint::Checkpoint;
use super::doubts::doubts;
use super::draws::{self, DRAWS, SAMPLE_STATS};
use super::rounds::{Rounds, Saver};
use super::survey::constant_draws;
use super::{Request, recorder};
use crate::Result;
use crate::hmc::{Plan, Target};
use crate::observer::Observer;
use crate::outcome::{Estimates, Sampling};
use crate::problem::Problem;
use crate::stages::Mode;
use crate::summary::{Quantities, Spread};
use crate::warning::Warning;

pub(super) fn sample(
    problem: &Problem,
    mode: &Mode,
    request: &Request,
    observer: &dyn Observer,
) -> Result<(Estimates, Sampling, Vec<Warning>)> {
    let (quantities, plan) =
        (&Quantities::new(problem, mode), Plan::new(&problem.settings, mode.point.len()));
    let target =
        Target { posterior: &mode.posterior, mode: &mode.point, plan, backend: &request.backend };
    let (checkpoint, mut warnings) = (request.folder.map(Checkpoint::of), Vec::new());
    let saver = checkpoint.as_ref().map(|checkpoint| Saver {
        checkpoint,
        seconds: problem.settings.sampler.checkpoint_seconds,
        last: Instant::now(),
        log_posterior: mode.search.log_posterior,
    });
    let mut rounds = Rounds::open(target, quantities, saver, observer, &mut warnings)?;
    let survey = rounds.run()?;
    let (spool, mut sampling) = (&rounds.spool, rounds.sampler.summary());

    let write = || {
        let Some(folder) = request.folder else { return Ok(()) };
        draws::write(
            &folder.join(DRAWS),
            spool,
            &recorder::reported(quantities),
            &quantities.times(),
        )?;
        draws::write(&folder.join(SAMPLE_STATS), spool, &recorder::statistics(quantities), &[])
    };
    let conclude = || {
        let spreads: Vec<Spread> = survey.0.iter().map(|finding| finding.spread).collect();
        let constants = constant_draws(spool, quantities)?;
        Ok((
            quantities.conclude(&spreads, |index| &constants[&index]),
            survey.traces(spool, quantities)?,
        ))
    };
    let (written, concluded): (Result<()>, Result<_>) = rayon::join(write, conclude);
    let ((estimates, checks), traces) = written.and(concluded)?;

    let worst = survey.worst(0..quantities.len());
    let found = &mut sampling.diagnostics;
    [found.max_rhat, found.min_ess_bulk, found.min_ess_tail] = worst
        .map_or([f64::INFINITY, 0.0, 0.0], |worst| [worst.rhat, worst.ess_bulk, worst.ess_tail]);
    (found.quantities, sampling.traces) = (survey.mixing(quantities), traces);
    let warnings = [doubts(&survey, quantities, &sampling, &plan), checks, warnings].concat();
    Ok((estimates, sampling, warnings))
}
