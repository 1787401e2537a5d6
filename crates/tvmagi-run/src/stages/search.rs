//! The search for the highest peak, from several starts and by two routes.
//!
//! Under firm ties Gauss-Newton is least squares on the integrated equations. Under loose ones the
//! states first follow the data, which widens a peak's basin where the equations cycle or explode.

use tvmagi_graph::model::{Sharing, Transform};
use tvmagi_graph::posterior::Unknown;
use tvmagi_graph::terms::Linear;

use super::candidate::Candidate;
use super::driver::{Driver, Finish, Peak, ROUNDS, lost};
use super::finite::{check_finite, check_steady};
use super::guesses::{Guess, Scatter};
use super::peaks::{FINALISTS, Found, Peaks};
use super::scales::largest;
use super::starts::Starts;
use super::steps::{tied, tightened};
use super::{evidence, noise, refine};
use crate::Result;
use crate::optimize::{Adam, Schedule};
use crate::outcome::Stop;

/// The states' drift, in units of the relative noise, as the ties are tightened. At first the data
/// outweigh the ties, and at last the slack can take up a hundredth of the noise's variance.
const LOOSE: [f64; 3] = [15.0, 3.0, 0.5];
pub(super) const FIRM: f64 = 0.1;
/// A loose start takes this share of its first misfit to be noise, and the rest to be signal.
const NOISE_SHARE: f64 = 0.2;
/// A step's error, in units of the relative noise: the errors of tens of steps add up.
pub(super) const STEP_ERROR: f64 = 0.02;

/// Adam matches the constants to the states' first paths. It needs only to reach a basin.
const MATCHING: Schedule = Schedule { rate: 0.15, decay: (0.5, 15), steps: 30, tolerance: None };
/// Each round of scattered starts draws this many guesses, and climbs from the best few.
const SCATTERED: (usize, usize) = (40, 6);
/// Their spread on the log scale, round by round: around the factor of three that a guess is
/// usually within, and up to more than the weak prior's, for peaks that mirror each other.
const WIDTHS: [f64; 7] = [1.0, 2.5, 2.5, 0.6, 1.5, 1.0, 1.5];
/// The seconds of effort for finding the other peaks of a good fit, and for finding a good fit.
const BUDGETS: [f64; 2] = [0.25, 8.0];
/// A large problem gets this many starts all the same, for up to this many seconds.
const AT_LEAST: (usize, f64) = (12, 50.0);
/// A curve bends to most data, so a poor fit is seldom the search's fault, and gets this share.
const CURVES_SHARE: f64 = 0.05;
/// A constant that one ascent moves by more sizeable changes than this may have run away.
const FAR: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
enum Route {
    /// From the solution of the equations, under firm ties.
    Shooting,
    /// From that solution, under loose ties at first.
    Loosened,
    /// From the data, under loose ties at first.
    Following,
}

/// The distinct peaks that were found. There is at least one.
pub(super) fn search(driver: &mut Driver) -> Result<Peaks> {
    let (problem, user) = (driver.problem, Guess::of_user(driver.problem));
    check_steady(driver, &user)?;
    measure_sizes(driver, &user)?;
    let (mut starts, mut scatter) = (Starts::new(driver, true)?, Scatter::new(problem));
    let has_curves = problem.model.parameters.iter().any(|parameter| parameter.varying.is_some());

    // A curve can take up almost any error in the guesses, once the states follow the data.
    let mut routes = [Route::Shooting, Route::Following, Route::Loosened];
    routes.swap(0, usize::from(has_curves));
    let mut queue: Vec<(Guess, Route)> =
        routes.into_iter().map(|route| (user.clone(), route)).collect();
    let (mut peaks, mut widths, mut tried) = (Peaks::default(), WIDTHS.into_iter(), 0);
    while goes_on(driver, &peaks, tried, has_curves) {
        while let Some(width) = queue.is_empty().then(|| widths.next()).flatten() {
            let best = scatter.screened(driver, SCATTERED.0, width).into_iter().take(SCATTERED.1);
            queue.extend(best.zip([Route::Shooting, Route::Loosened].into_iter().cycle()));
            queue.push((scatter.draw(width), Route::Following));
        }
        if queue.is_empty() {
            break;
        }
        let (guess, route) = queue.remove(0);
        let matching = (route == Route::Following && tried < routes.len()).then_some(&mut scatter);
        if let Some(start) = start(driver, &mut starts, &guess, route, matching)? {
            let best = peaks.best().map_or(f64::MIN, |(best, _)| best.score);
            firmly(driver, start, best)?.into_iter().for_each(|found| peaks.add(found));
        }
        tried += 1;
    }
    driver.end_search();
    if peaks.best().is_none() {
        check_finite(problem, &starts.level(driver, &user, true))?;
        return Err(lost("search"));
    }
    driver.record("search", Stop::Finished, tried);
    Ok(peaks)
}

/// Whether another start is worth its effort.
fn goes_on(driver: &Driver, peaks: &Peaks, tried: usize, has_curves: bool) -> bool {
    let Some((best, hits)) = peaks.best() else { return driver.effort < AT_LEAST.1 };
    let effort = driver.effort / if has_curves { CURVES_SHARE } else { 1.0 };
    let first_round = 4 + SCATTERED.1;
    match (best.is_doubtful(), *hits > 1) {
        (false, true) => !has_curves && tried < 3 * first_round && effort < BUDGETS[0],
        // Most starts have led to one poor fit, so the model is the likelier cause.
        (true, true) if effort > BUDGETS[1] && 2 * hits > tried => false,
        _ => effort < BUDGETS[1] || tried < AT_LEAST.0 && effort < AT_LEAST.1,
    }
}

/// A fit with every parameter constant, whose states follow the data.
pub(super) fn loose_constant_fit(driver: &mut Driver) -> Result<Candidate> {
    let user = Guess::of_user(driver.problem);
    size_states(driver, &user)?;
    let mut starts = Starts::new(driver, false)?;
    let start = following(driver, &mut starts, &user);
    check_finite(driver.problem, &start)?;
    loosely(driver, start, &LOOSE[..1], None)?.ok_or_else(|| lost("search"))
}

fn size_states(driver: &mut Driver, user: &Guess) -> Result<()> {
    let solutions = Starts::solutions(driver, user, &super::size::first_grids(driver.problem)?);
    for (d, size) in driver.sizes.states.iter_mut().enumerate() {
        let peaks = solutions.iter().flatten().map(|paths| largest(&paths[d]));
        let starts = user.starts.iter().map(|starts| starts[d].abs());
        *size = [peaks.fold(0.0, f64::max), starts.fold(0.0, f64::max)]
            .into_iter()
            .find(|&s| s > 0.0)
            .unwrap_or(1.0);
    }
    Ok(())
}

/// An unbounded parameter's size is the largest of its guess, its estimate, and the change that
/// would move a state by its own size. Only curves and pooling need that before the search.
fn measure_sizes(driver: &mut Driver, user: &Guess) -> Result<()> {
    size_states(driver, user)?;
    let needs_size = driver.problem.model.parameters.iter().any(|spec| {
        Transform::onto(spec.bounds()) == Transform::Identity
            && (spec.varying.is_some() || spec.groups == Sharing::Pooled)
    });
    if needs_size {
        let fit = loose_constant_fit(driver)?;
        size_parameters(driver, &fit);
    }
    Ok(())
}

pub(super) fn size_parameters(driver: &mut Driver, fit: &Candidate) {
    let mut drifting = tied(fit, &driver.sizes, 1.0);
    // The data count as one measurement.
    noise::lower(&mut drifting, noise::relative(fit) / (fit.layout().node_count() as f64).sqrt());
    let diagonal = Linear::new(drifting.posterior.trace(&drifting.point)).diagonal();
    for (unknown, at) in fit.layout().unknowns() {
        if let Unknown::Value(of) = unknown {
            let noticeable =
                Some(diagonal[at].sqrt().recip()).filter(|size| size.is_finite()).unwrap_or(0.0);
            let size = &mut driver.sizes.parameters[of.parameter];
            *size = size.max(fit.point[at].abs()).max(noticeable);
        }
    }
}

fn following(driver: &mut Driver, starts: &mut Starts, guess: &Guess) -> Candidate {
    let (mut level, mut start) =
        (starts.level(driver, guess, false), starts.level(driver, guess, true));
    noise::match_residuals(&mut level);
    noise::unknowns(&level).into_iter().for_each(|at| start.point[at] = level.point[at]);
    start
}

/// The solution under `guess`, on a grid that is fine enough for it.
fn integrated(driver: &mut Driver, starts: &mut Starts, guess: &Guess) -> Option<Candidate> {
    let (mut grids, mut splits) = (starts.grids.clone(), 0..ROUNDS);
    loop {
        let mut fit = tied(&starts.integrated(driver, guess, &grids)?, &driver.sizes, FIRM);
        match splits.next().and_then(|_| refine::for_steps(driver, &fit, STEP_ERROR)) {
            Some(finer) => grids = finer,
            None => {
                noise::match_residuals(&mut fit);
                return Some(fit);
            }
        }
    }
}

/// `fit` under ties that allow `drift` times its noise, on a grid that suits that.
pub(super) fn adapted(driver: &mut Driver, fit: &Candidate, drift: f64) -> Candidate {
    let noise = noise::relative(fit);
    let mut fit = tied(fit, &driver.sizes, drift * noise);
    // A loose path may be far from any solution, and is not worth a grid that follows it closely.
    for _ in 0..if drift > 1.0 { 2 } else { ROUNDS } {
        // An error that is well within the slack does not show.
        let Some(grids) =
            refine::for_steps(driver, &fit, STEP_ERROR * noise.max(0.005) * drift.max(1.0))
        else {
            break;
        };
        fit = tied(&refine::regridded(driver, &fit, grids), &driver.sizes, drift * noise);
    }
    fit
}

fn loosely(
    driver: &mut Driver,
    mut fit: Candidate,
    drifts: &[f64],
    mut scatter: Option<&mut Scatter>,
) -> Result<Option<Candidate>> {
    noise::lower(&mut fit, NOISE_SHARE.recip());
    for (round, &drift) in drifts.iter().enumerate() {
        // A path that has not yet met the equations says nothing of the grid that they need.
        fit = if round == 0 {
            tied(&fit, &driver.sizes, drift * noise::relative(&fit))
        } else {
            adapted(driver, &fit, drift)
        };
        let fixed = evidence::scales(&fit);
        let Some(peak) = driver.climb(fit, &fixed, Finish::Rough)? else { return Ok(None) };
        fit = if round == 0 { peak.fit } else { noise::reestimated(&peak) };
        if let Some(scatter) = scatter.take() {
            fit = matched(driver, fit, &fixed, scatter)?;
        }
    }
    Ok(Some(fit))
}

/// The constants that best match the rates to the paths as they are.
fn matched(
    driver: &mut Driver,
    fit: Candidate,
    fixed: &[usize],
    scatter: &mut Scatter,
) -> Result<Candidate> {
    let (layout, all) = (fit.layout(), driver.sizes.scales(&fit));
    let (mut scales, mut batch) =
        (vec![0.0; fit.point.len()], vec![fit.point.clone(); SCATTERED.1]);
    let guesses: Vec<Guess> = (1..SCATTERED.1).map(|_| scatter.draw(WIDTHS[0])).collect();
    for (unknown, at) in layout.unknowns().filter(|(_, at)| !fixed.contains(at)) {
        let Unknown::Value(of) = unknown else { continue };
        if layout.curve_in(of.parameter, 0).is_none() {
            let transform = fit.design().parameters[of.parameter].transform;
            scales[at] = all[at];
            batch[1..].iter_mut().zip(&guesses).for_each(|(point, guess)| {
                point[at] = transform.unconstrained(guess.parameters[of.parameter])
            });
        }
    }
    let (posterior, backend) = (&fit.posterior, driver.backend);
    let adam =
        Adam { posterior, backend, schedule: MATCHING, scales: &scales, limits: &[], shapes: &[] };
    let value = |fit: &Candidate| fit.posterior.trace(&fit.point).log_density();
    let best = driver.adam("starting points", adam, &batch)?.into_iter().next();
    Ok(best.filter(|best| value(best) > value(&fit) + 1.0).unwrap_or(fit))
}

/// A candidate that is ready for firm ties.
fn start(
    driver: &mut Driver,
    starts: &mut Starts,
    guess: &Guess,
    route: Route,
    matching: Option<&mut Scatter>,
) -> Result<Option<Candidate>> {
    let start = match route {
        Route::Following => Some(following(driver, starts, guess)),
        _ => integrated(driver, starts, guess),
    };
    match start {
        Some(start) if route != Route::Shooting => loosely(driver, start, &LOOSE, matching),
        start => Ok(start),
    }
}

/// Climbs until the peak settles, or gains too slowly to catch up with the `best` score.
fn firmly(driver: &mut Driver, mut fit: Candidate, best: f64) -> Result<Option<Found>> {
    let (mut last, mut drift) = (None::<Found>, FIRM);
    for round in 0..ROUNDS {
        let start = adapted(driver, &fit, drift);
        let finish = if round == 0 { Finish::Rough } else { Finish::Fair };
        let Some(peak) = climb_without_running_away(driver, start, finish)? else { break };
        let found = Found::new(driver, &peak, noise::reestimated(&peak), drift);
        let gain = last.map_or(f64::MAX, |last| found.score - last.score);
        let hopeless =
            found.score + gain.max(0.0) * (ROUNDS - round) as f64 / 2.0 < best - FINALISTS.1;
        drift = tightened(&peak, drift);
        let settled = gain.abs() < 0.5 && drift == found.drift;
        (fit, last) = (found.fit.clone(), Some(found));
        if settled || hopeless {
            break;
        }
    }
    Ok(last)
}

/// An ascent climbs the joint density, in which a constant can run away with a curve. So one that
/// carries a constant far stands only if it has more evidence than one with the constants held.
fn climb_without_running_away(
    driver: &mut Driver,
    start: Candidate,
    finish: Finish,
) -> Result<Option<Peak>> {
    let (outer, sizes) = (evidence::outer(&start), driver.sizes.scales(&start));
    let Some(free) = driver.climb(start.clone(), &evidence::scales(&start), finish)? else {
        return Ok(None);
    };
    if outer.iter().all(|&at| (free.fit.point[at] - start.point[at]).abs() <= FAR * sizes[at]) {
        return Ok(Some(free));
    }
    let held = driver.climb(start, &outer, finish)?;
    let held =
        held.and_then(|held| Some(Peak { stop: held.stop, ..joint_peak(driver, &held.fit)? }));
    Ok(held.filter(|held| evidence::value(held) > evidence::value(&free)).or(Some(free)))
}

/// `fit` as it is, with the constants among the unknowns that a force can move.
pub(super) fn joint_peak(driver: &mut Driver, fit: &Candidate) -> Option<Peak> {
    let fixed = evidence::scales(fit);
    let linear = Linear::new(fit.posterior.trace(&fit.point));
    driver.work.factorisations += 1;
    let factor = linear.curvature(&fixed).ridged_cholesky()?;
    Some(Peak { fit: fit.clone(), linear, fixed, factor, stop: Stop::Converged, steps: 0 })
}
