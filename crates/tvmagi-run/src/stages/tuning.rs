//! Stage 3 of the default recipe: steps on the Laplace evidence, alternating with the MAP.

use tvmagi_graph::posterior::Laplace;

use super::candidate::Candidate;
use super::driver::{Driver, Finish, lost};
use super::hyperparameters::Hyperparameters;
use super::states;
use crate::Result;
use crate::outcome::Stop;

const MAX_ROUNDS: usize = 50;
/// After this many, the states' processes stay as they are.
const ADAPTING_ROUNDS: usize = 15;
/// Tuning ends once a round promises to raise the log-evidence by less, for each hyper-parameter.
const TOLERANCE: f64 = 0.005;

/// A tuned fit, and its Laplace approximation.
pub(super) struct Settled {
    pub candidate: Candidate,
    pub laplace: Laplace,
}

/// What a run of tuning is for.
#[derive(Clone, Copy)]
pub(super) enum Aim {
    /// A fit at this grid level, in which the states' processes adapt too.
    Level(usize),
    /// The last one, after the states are asked to be smooth.
    Smoothed,
}

pub(super) fn tune(
    driver: &mut Driver,
    tuned: &Hyperparameters,
    mut from: Candidate,
    aim: Aim,
) -> Result<Settled> {
    let (stage, adapting) = match aim {
        Aim::Level(level) => (format!("hyper-parameters at level {level}"), ADAPTING_ROUNDS),
        Aim::Smoothed => ("hyper-parameters with smooth states".to_owned(), 0),
    };
    let (most, mut history, mut rounds) = (driver.step_limit(MAX_ROUNDS), tuned.history(), 0);
    loop {
        let peak = driver.climb(from, Finish::Fair)?.ok_or_else(|| lost(&stage))?;
        let (laplace, candidate) = (peak.laplace(), peak.candidate);
        let (mut design, mut point) = (candidate.design().clone(), candidate.point.clone());
        let promise = tuned.step(&candidate, &laplace, &mut history, (&mut design, &mut point));
        let adapted = rounds < adapting && states::adapt(&candidate, &laplace, &mut design);
        let settled = promise <= TOLERANCE * tuned.count() as f64 && !adapted;
        if settled || rounds == most {
            driver.record(stage, if settled { Stop::Converged } else { Stop::OutOfSteps }, rounds);
            return Ok(Settled { candidate, laplace });
        }
        from = Candidate { posterior: candidate.posterior.with(design), point };
        rounds += 1;
    }
}
