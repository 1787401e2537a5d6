//! The default recipe: a search for the peak, the evidence for what says how large things are, and
//! a grid and ties that leave the answer as the exact equations would have it.

use tvmagi_graph::model::Transform;
use tvmagi_graph::posterior::{Belief, Course, Design, Instance, Laplace, Unknown};

use super::candidate::{Candidate, Move};
use super::defects::{WINDOW, defects};
use super::driver::{Driver, Finish, Peak, ROUNDS, lost};
use super::guesses::sources;
use super::peaks::{FINALISTS, Found, Peaks, other_mode};
use super::polish::polished;
use super::roles::{WEAK_SD, WIDE};
use super::search::{FIRM, adapted, joint_peak, search, size_parameters};
use super::slack::{allowed, with_slack};
use super::smoothness::with_likelier_smoothness;
use super::steps::{Steps, TIGHTEST, tied, tightened};
use super::tuning::{Aim, Tuned, tune};
use super::{changes, noise, refine, tails};
use crate::Result;
use crate::base::warning::{Concern, Warning};

/// A grid's errors are worth a warning once they move an estimate by this many standard deviations.
const UNSETTLED: f64 = 0.5;
/// A size that only trades off with one constant keeps 0.7 of its prior's standard deviation.
const OPEN_SIZE: f64 = 0.55;
/// A noise level's prior counts as at least this many measurements.
const NOISE_WEIGHT: f64 = 1.0;

/// A peak at the maximum of its evidence, on its last grid.
struct Finished {
    tuned: Tuned,
    /// The same point as a peak over all but the noise levels and hyper-parameters.
    peak: Peak,
    /// How far the grid's errors may move an estimate, in standard deviations.
    shift: f64,
    tails: Vec<Move>,
}

/// The MAP, in the posterior to sample.
pub(super) fn fit(driver: &mut Driver) -> Result<Candidate> {
    let leading = search(driver)?.leading(FINALISTS.1);
    size_parameters(driver, &leading[0].fit);
    let (mut peaks, mut finished) = (Peaks::default(), Vec::new());
    for found in leading.iter().take(FINALISTS.0) {
        let Some(done) = finish(driver, with_last_priors(driver, &found.fit), found.drift)? else {
            continue;
        };
        peaks.add(Found::new(driver, &done.peak, done.peak.fit.clone(), found.drift));
        finished.push(done);
    }
    let leading = peaks.leading(0.0);
    let is_winner = |done: &Finished| {
        leading.first().is_some_and(|winner| winner.fit.point == done.peak.fit.point)
    };
    let Finished { tuned, peak, shift, tails } =
        finished.into_iter().find(is_winner).ok_or_else(|| lost("evidence"))?;
    driver.record("evidence", tuned.stop, tuned.steps);
    driver.warnings.extend(other_mode(driver, &leading));
    driver.warnings.extend((shift > UNSETTLED).then(|| unsettled(driver, shift)));

    driver.sizes.tails = tails;
    let steps = Steps::new(&peak.fit, &driver.sizes);
    let tight = tight_peak(driver, &peak.fit);
    let mut slack = allowed(driver, tight.as_ref().unwrap_or(&peak), &steps);
    let mut firm = with_slack(&peak.fit, &steps, &slack, FIRM);
    if shift > refine::SHIFT {
        // What a grid cannot resolve counts as noise in the ties, and so widens the intervals.
        slack
            .iter_mut()
            .zip(defects(driver, &firm, WINDOW))
            .for_each(|(slack, defect)| *slack = slack.hypot(defect));
        firm = with_slack(&peak.fit, &steps, &slack, 1.0);
    }
    let last =
        driver.climb(firm, &tuned.evidence.peak.fixed, Finish::Fine)?.ok_or_else(|| lost("MAP"))?;
    changes::weigh(driver, &tuned.evidence)?;
    driver.record("MAP", last.stop, last.steps);
    let fit = with_slack(&polished(driver, last), &steps, &slack, 1.0);
    let laplace = Laplace::new(&fit.posterior, &fit.point).ok_or_else(|| lost("MAP"))?;
    driver.warnings.extend(open_sizes(&fit, &laplace));
    Ok(for_sampling(&fit, &laplace))
}

/// Names the hidden states whose size only a prior around the first fit holds, and so the guesses.
fn open_sizes(fit: &Candidate, laplace: &Laplace) -> Vec<Warning> {
    let open = |&d: &usize| {
        fit.design().experiments.iter().enumerate().any(|(e, own)| match own.starts[d] {
            Belief::Gaussian { sd, .. }
                if sd == WEAK_SD && own.transforms[d] != Transform::Identity =>
            {
                fit.layout().state(e, d).all(|at| laplace.sd(at) > OPEN_SIZE * sd)
            }
            _ => false,
        })
    };
    let warning = |d: usize| {
        let message = format!(
            "the data hardly tell the size of the hidden state `{}`, so the guesses decide it and \
             the parameters that scale with it; give its `initial` in [states]",
            fit.posterior.model().states[d].name
        );
        Warning::new(Concern::Unidentified, message)
    };
    (0..fit.posterior.model().states.len()).filter(open).map(warning).collect()
}

/// Gives a prior to what had none while its size was unknown.
fn with_last_priors(driver: &Driver, fit: &Candidate) -> Candidate {
    let problem = driver.problem;
    fit.changed(|design| {
        for (p, role) in
            design.parameters.iter_mut().enumerate().filter(|(_, role)| role.belief == Belief::Flat)
        {
            role.belief = Belief::Gaussian {
                mean: problem.model.parameters[p].start(),
                sd: WIDE * driver.sizes.parameters[p],
            };
        }
        for (e, experiment) in design.experiments.iter_mut().enumerate() {
            let seen = sources(problem, &problem.experiments[e]);
            for d in (0..seen.len()).filter(|&d| problem.model.states[d].initial.is_none()) {
                let mean = fit.state(e, d)[0];
                experiment.starts[d] = match (experiment.transforms[d], seen[d]) {
                    (Transform::Identity, _) => {
                        Belief::Gaussian { mean, sd: WIDE * driver.sizes.of_state(fit, e, d) }
                    }
                    // The data seldom bound a hidden start from below, and its logarithm would wander.
                    (_, None) => Belief::Gaussian { mean, sd: WEAK_SD },
                    _ => experiment.starts[d],
                };
            }
        }
    })
}

/// Alternates between the evidence and the grid, until neither changes the other.
fn finish(driver: &mut Driver, mut fit: Candidate, mut drift: f64) -> Result<Option<Finished>> {
    let (mut done, mut steps) = (None, 0);
    driver.sizes.tails.clear();
    for _ in 0..ROUNDS {
        let noise = noise::relative(&fit);
        let start = if done.is_none() {
            adapted(driver, &fit, drift)
        } else {
            tied(&fit, &driver.sizes, drift * noise)
        };
        let Some(mut tuned) = tune(driver, start, Aim::ESTIMATE)? else { break };
        if done.is_none() {
            tuned = with_likelier_smoothness(driver, tuned)?;
        }
        (fit, steps) = (tuned.evidence.peak.fit.clone(), steps + tuned.steps);
        tuned.steps = steps;
        let Some(peak) = joint_peak(driver, &fit) else { break };
        let tight = tight_peak(driver, &fit);
        let (shift, mut finer) = refine::for_estimates(driver, tight.as_ref().unwrap_or(&peak));
        let mut new_rules = false;
        if done.is_none() {
            finer = tails::follow(driver, &peak)?.or(finer);
            new_rules = !driver.sizes.tails.is_empty();
        }
        // The ties were set for the noise as it was.
        let firmer = tightened(&peak, drift);
        let too_loose =
            firmer * noise::relative(&fit) < 0.5 * drift * noise && drift * noise > TIGHTEST;
        drift = firmer;
        done = Some(Finished { tuned, peak, shift, tails: driver.sizes.tails.clone() });
        match finer {
            Some(grids) => fit = refine::regridded(driver, &fit, grids),
            None if too_loose || new_rules => {}
            None => break,
        }
    }
    Ok(done)
}

/// The [`joint_peak`] under ties that are all but exact. Ties that are too loose for some measurement would
/// hide what more slack, or a grid's errors, do to it.
fn tight_peak(driver: &mut Driver, fit: &Candidate) -> Option<Peak> {
    joint_peak(driver, &tied(fit, &driver.sizes, 10.0 * TIGHTEST))
}

fn unsettled(driver: &Driver, shift: f64) -> Warning {
    let cure = match driver.problem.settings.fit.level {
        Some(_) => {
            "raise `fit.level`, or leave it out so that the grid is refined where it needs to be"
        }
        None => {
            "the grid cannot be refined further, so fit a shorter span with `data.from` and `data.to`"
        }
    };
    let message =
        format!("the grid's errors may move an estimate by {shift:.1} standard deviations; {cure}");
    Warning::new(Concern::GridUnsettled, message)
}

/// Holds the length scales, gives the noise levels their priors, and adds the ties' Jacobian.
///
/// The more of a column the curves take up, the less its noise level can be told from zero, and
/// the deeper the funnel that a sampler must enter. So its prior makes up what the column's
/// information lacks of a quarter of the information that its rows alone would give.
fn for_sampling(fit: &Candidate, laplace: &Laplace) -> Candidate {
    let leverages = laplace.leverages();
    let plain = fit.changed(|design| {
        for (column, belief) in design.noise.iter_mut().enumerate() {
            let own: Vec<f64> =
                leverages.iter().flat_map(|columns| &columns[column]).copied().collect();
            let rows = own.len().max(1) as f64;
            let information = (rows - own.iter().sum::<f64>()).powi(2) / rows;
            let count = (0.25 * rows - information).max(0.0) + NOISE_WEIGHT;
            *belief = fit
                .layout()
                .noise(column)
                .map(|at| Belief::Scale { log_scale: fit.point[at], count });
        }
        narrow_rival_amplitudes(fit, design);
        for role in &mut design.parameters {
            if let Course::Curves { curves, departure } = &mut role.course {
                let processes = curves.iter_mut().map(|curve| &mut curve.process).chain(departure);
                processes.for_each(|process| process.length = Belief::Held);
            }
        }
    });
    let corrected = plain.changed(|design| design.jacobian = true);
    if corrected.posterior.at(&fit.point).is_finite() { corrected } else { plain }
}

/// Unbounded curves that add up can each stand in for the other. Their amplitudes' priors are wide
/// only because their sizes were unknown, and would let either curve vanish, which makes two funnels
/// that no chain crosses. So each such amplitude is kept within a factor of about three of its estimate.
fn narrow_rival_amplitudes(fit: &Candidate, design: &mut Design) {
    let unbounded = |&p: &usize| design.parameters[p].transform == Transform::Identity;
    let tuned = |p: usize| {
        Some((p, fit.point[fit.layout().find(Unknown::Amplitude(Instance::shared(p)))?]))
    };
    let rivals: Vec<(usize, f64)> =
        (0..design.parameters.len()).filter(unbounded).filter_map(tuned).collect();
    for &(p, mean) in rivals.iter().filter(|_| rivals.len() > 1) {
        if let Course::Curves { curves, .. } = &mut design.parameters[p].course
            && curves[0].amplitude != Belief::Held
        {
            curves[0].amplitude = Belief::Gaussian { mean, sd: 0.5 };
        }
    }
}
