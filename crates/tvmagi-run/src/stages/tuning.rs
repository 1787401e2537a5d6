//! Stage 3 of the default recipe: steps on the Laplace evidence, alternating with the MAP.

use tvmagi_graph::posterior::{Course, Laplace};

use super::candidate::Candidate;
use super::driver::{Driver, Finish, lost};
use super::hyperparameters::Hyperparameters;
use super::states;
use crate::Result;
use crate::base::warning::{Concern, Warning};
use crate::outcome::Stop;

const MAX_ROUNDS: usize = 50;
/// After this many, the states' processes stay as they are.
const ADAPTING_ROUNDS: usize = 15;
/// Tuning ends once a round promises to raise the log-evidence by less, for each hyper-parameter.
const TOLERANCE: f64 = 0.005;
/// Hyper-parameters are plausible once a round promises less than this in all.
const PLAUSIBLE: f64 = 2.0;
/// From then on, a rougher curve may move a constant by this many standard deviations.
const LEEWAY: f64 = 4.0;

/// A tuned fit, and its Laplace approximation.
pub(super) struct Settled {
    pub candidate: Candidate,
    pub laplace: Laplace,
}

/// What a run of tuning is for.
#[derive(Clone, Copy)]
pub(super) enum Aim {
    /// The first fit at this grid level, in which the states' processes adapt too.
    First(usize),
    /// The same, from the hyper-parameters of a coarser grid.
    Finer(usize),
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
        Aim::First(level) | Aim::Finer(level) => {
            (format!("hyper-parameters at level {level}"), ADAPTING_ROUNDS)
        }
        Aim::Smoothed => ("hyper-parameters with smooth states".to_owned(), 0),
    };
    let (most, mut history, mut rounds) = (driver.step_limit(MAX_ROUNDS), tuned.history(), 0);
    let mut plausible: Option<Settled> = None;
    loop {
        let peak = driver.climb(from, Finish::Fair)?.ok_or_else(|| lost(&stage))?;
        if let Some(warning) = plausible.as_ref().and_then(|fit| runaway(fit, &peak.candidate)) {
            if !driver.warnings.iter().any(|earlier| earlier.concern == Concern::Noise) {
                driver.warnings.push(warning);
            }
            driver.record(stage, Stop::Finished, rounds);
            return Ok(plausible.expect("it was just compared"));
        }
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
        if promise < PLAUSIBLE || !matches!(aim, Aim::First(_)) {
            plausible.get_or_insert(Settled { candidate, laplace });
        }
        rounds += 1;
    }
}

/// Where the noise model is wrong, the evidence lets a curve grow rough enough to stand in for the
/// noise. The MAP then inflates whatever gives that curve more leverage, which invites a rougher
/// curve still. This names the curve, if that has begun between `fit` and `later`.
fn runaway(Settled { candidate: fit, laplace }: &Settled, later: &Candidate) -> Option<Warning> {
    let (layout, specs) = (fit.posterior.layout(), &fit.posterior.model().parameters);
    let roughness = |fit: &Candidate, p: usize| match fit.design().parameters[p].course {
        Course::Smooth(kernel) => Some(kernel.amplitude / kernel.length_scale),
        Course::Constant | Course::Pointwise => None,
    };
    let growths =
        (0..specs.len()).filter_map(|p| Some((p, roughness(later, p)? / roughness(fit, p)?)));
    let (curve, _) =
        growths.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|&(_, growth)| growth > 1.0)?;
    let dragged = (0..specs.len()).filter(|&p| layout.curve(p).is_none()).find(|&p| {
        let at = layout.parameter(p);
        (later.point[at] - fit.point[at]).abs() > LEEWAY * laplace.sd(at)
    })?;
    let message = format!(
        "`{}` began to follow the noise and to drag `{}` along, so it was kept smoother \
         than the data ask; check each column's `noise`, or set its `length_scale`",
        specs[curve].name, specs[dragged].name
    );
    Some(Warning::new(Concern::Noise, message))
}
