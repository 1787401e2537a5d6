//! A whole fit: the MAP, and then its intervals, with checkpoints if it has a folder.

mod recorder;
mod request;
mod room;
mod rounds;
mod sampling;

use std::path::Path;

pub(crate) use self::request::Request;
pub(crate) use self::room::{DrawsWanted, check_disk};
use crate::base::observer::Observer;
use crate::base::warning::Warning;
use crate::integrate::check_guesses;
use crate::outcome::Outcome;
use crate::problem::Problem;
use crate::problem::settings::Backend;
use crate::stages::{Mode, find_mode};
use crate::store::{Checkpoint, Run};
use crate::summary::{Quantities, laplace};
use crate::{Error, ErrorKind, Result};

/// Starts afresh, whatever the folder holds.
pub(crate) fn fit(
    problem: &Problem,
    request: &Request,
    observer: &dyn Observer,
) -> Result<Outcome> {
    check_guesses(problem)?;
    let Some(checkpoint) = request.folder.map(Checkpoint::of) else {
        return carry_on(problem, request, observer);
    };
    checkpoint.clear_results();
    let begun = checkpoint.save_run(&Run::new(problem.clone(), request.sample, &request.backend));
    begun.and_then(|()| carry_on(problem, request, observer)).inspect_err(|error| {
        if error.kind() != ErrorKind::Interrupted {
            checkpoint.discard_unless_it_has_a_mode();
        }
    })
}

/// Raises the draws a chain of `run`, the one in `folder`, if there is room. It saves nothing.
pub(crate) fn extend(folder: &Path, run: &mut Run, draws: usize) -> Result<()> {
    if let Some(done) =
        Checkpoint::of(folder).sampler()?.map(|state| state.draws()).filter(|&done| done > draws)
    {
        return Err(Error::input(format!(
            "`--draws {draws}` is fewer than the {done} that {} already has",
            folder.display()
        ))
        .help("--draws is the total for each chain, not the number to add"));
    }
    (run.sample, run.problem.settings.sampler.draws) = (true, Some(draws));
    DrawsWanted::at_least(&run.problem).check(Some(folder))
}

/// Does what is left of `run`, the one in `folder`.
pub(crate) fn resume(
    folder: &Path,
    run: &Run,
    backend: Backend,
    observer: &dyn Observer,
) -> Result<Outcome> {
    carry_on(&run.problem, &Request { backend, sample: run.sample, folder: Some(folder) }, observer)
}

fn carry_on(problem: &Problem, request: &Request, observer: &dyn Observer) -> Result<Outcome> {
    if request.sample {
        DrawsWanted::at_least(problem).check(request.folder)?;
    }
    // On a thread of the pool, sharing out work does not put the caller to sleep each time.
    rayon::scope(|_| {
        let mut repairs = Vec::new();
        let mode = mode(problem, request, observer, &mut repairs)?;
        let (estimates, sampling, checks) = if request.sample {
            let (estimates, sampling, checks) =
                sampling::sample(problem, &mode, request, observer)?;
            (estimates, Some(sampling), checks)
        } else {
            let (estimates, checks) = laplace(&Quantities::new(problem, &mode), observer)?;
            (estimates, None, checks)
        };
        let warnings = [problem.warnings.clone(), mode.warnings, checks, repairs].concat();
        let kernels = mode.posterior.kernels().to_bytes();
        Ok(Outcome { estimates, sampling, warnings, kernels, search: mode.search })
    })
}

/// The stored MAP, or else a new one.
fn mode(
    problem: &Problem,
    request: &Request,
    observer: &dyn Observer,
    repairs: &mut Vec<Warning>,
) -> Result<Mode> {
    let find = || find_mode(problem, &request.backend, observer);
    let Some(checkpoint) = request.folder.map(Checkpoint::of) else { return find() };
    if let Some(mode) = checkpoint.mode(problem, repairs)? {
        return Ok(mode);
    }
    let mode = find()?;
    checkpoint.save_mode(&mode)?;
    Ok(mode)
}
