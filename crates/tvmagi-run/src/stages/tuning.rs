//! Maximises the evidence, by quasi-Newton steps that start from the joint Gauss-Newton curvature.

use std::ops::RangeInclusive;

use tvmagi_graph::model::DEFAULT_NU;
use tvmagi_graph::numeric::dot;
use tvmagi_graph::posterior::{Cholesky, Course, Instance, Unknown};

use super::candidate::Candidate;
use super::driver::{Driver, Finish};
use super::evidence::{self, Evidence};
use super::noise;
use super::roles::lengths;
use crate::Result;
use crate::optimize::SHARES;
use crate::outcome::Stop;

/// The earlier steps that correct the curvature.
const MEMORY: usize = 6;
/// Gauss-Newton has all of the curvature by a constant and half of that by an amplitude, so the
/// first step goes between the two.
const FIRST_STEP: f64 = 0.7;

/// A column's noise level falls no further once its rows have this mean leverage. The evidence would
/// let the curves pass through every point of a series whose errors add up, such as a running total.
const HIGH_LEVERAGE: f64 = 0.6;

/// When to stop: once a step promises less than `tolerance`, or after `steps`.
#[derive(Clone, Copy)]
pub(super) struct Aim {
    pub tolerance: f64,
    pub steps: usize,
}

impl Aim {
    /// Within a seventh of a standard deviation.
    pub(super) const ESTIMATE: Self = Self { tolerance: 0.01, steps: 60 };
    /// Enough to compare two models, whose log Bayes factor is read to about half a unit.
    pub(super) const COMPARISON: Self = Self { tolerance: 0.2, steps: 8 };
}

pub(super) struct Tuned {
    pub evidence: Evidence,
    pub stop: Stop,
    pub steps: usize,
}

/// A step of the outer unknowns, and how far the gradient fell over it.
struct Secant {
    moved: Vec<f64>,
    fallen: Vec<f64>,
}

/// `None` if the log-posterior is not finite where it starts.
pub(super) fn tune(driver: &mut Driver, from: Candidate, aim: Aim) -> Result<Option<Tuned>> {
    let outer = evidence::outer(&from);
    let Some(peak) = driver.climb(from, &outer, Finish::Fair)? else { return Ok(None) };
    let (mut here, mut secants, mut steps) = (Evidence::new(peak), Vec::<Secant>::new(), 0);
    let stop = loop {
        let (point, scales) = (&here.peak.fit.point, driver.sizes.scales(&here.peak.fit));
        let (mut gradient, mut blocked) = (here.gradient.clone(), Vec::new());
        let limits = [length_limits(&here.peak.fit), noise_limits(&here)].concat();
        for (at, range) in &limits {
            if point[*at] <= *range.start() && gradient[*at] < 0.0
                || point[*at] >= *range.end() && gradient[*at] > 0.0
            {
                gradient[*at] = 0.0;
                blocked.push(*at);
            }
        }
        // This damping keeps a step to about one scale, and vanishes at the maximum.
        let damping = |at: usize| {
            if blocked.contains(&at) { f64::MAX.sqrt() } else { gradient[at].abs() / scales[at] }
        };
        driver.work.factorisations += 1;
        let Some(joint) = here.joint(damping) else { break Stop::Stalled };
        let mut step = quasi_newton(&joint, &outer, &secants, gradient.clone());
        blocked.iter().for_each(|&at| step[at] = 0.0);
        let promise = 0.5 * dot(&step, &gradient);
        if promise < aim.tolerance {
            break Stop::Converged;
        }
        if steps >= driver.step_limit(aim.steps) {
            break Stop::OutOfSteps;
        }
        steps += 1;
        let longest = outer.iter().map(|&at| step[at].abs() / scales[at]).fold(1.0, f64::max);
        step.iter_mut().for_each(|moved| *moved /= longest);

        let mut next = None;
        for share in SHARES {
            let start = moved(&here, &step, share, &limits);
            next = driver.climb(start, &outer, Finish::Fair)?.map(Evidence::new);
            next.take_if(|next| next.value.is_nan() || next.value < here.value - aim.tolerance);
            if next.is_some() {
                break;
            }
        }
        let Some(next) = next else {
            match secants.is_empty() {
                // The gradient is itself an approximation, and has no more to give.
                true => break if promise < 1.0 { Stop::Converged } else { Stop::Stalled },
                false => secants.clear(),
            }
            continue;
        };
        let mut secant = Secant { moved: vec![0.0; step.len()], fallen: vec![0.0; step.len()] };
        for &at in outer.iter().filter(|at| !blocked.contains(at)) {
            secant.moved[at] = next.peak.fit.point[at] - point[at];
            secant.fallen[at] = here.gradient[at] - next.gradient[at];
        }
        secants.extend((dot(&secant.moved, &secant.fallen) > 0.0).then_some(secant));
        secants.drain(..secants.len().saturating_sub(MEMORY));
        here = next;
    };
    Ok(Some(Tuned { evidence: here, stop, steps }))
}

/// The two loops of limited-memory BFGS, around a solve with `joint`.
fn quasi_newton(
    joint: &Cholesky,
    outer: &[usize],
    secants: &[Secant],
    mut rest: Vec<f64>,
) -> Vec<f64> {
    let mut shares = Vec::new();
    for Secant { moved, fallen } in secants.iter().rev() {
        let share = dot(moved, &rest) / dot(moved, fallen);
        outer.iter().for_each(|&at| rest[at] -= share * fallen[at]);
        shares.push(share);
    }
    let (solved, mut step) = (joint.solve(&rest), vec![0.0; rest.len()]);
    outer.iter().for_each(|&at| step[at] = FIRST_STEP * solved[at]);
    for (Secant { moved, fallen }, share) in secants.iter().zip(shares.into_iter().rev()) {
        let correction = share - dot(fallen, &step) / dot(moved, fallen);
        outer.iter().for_each(|&at| step[at] += correction * moved[at]);
    }
    step
}

/// For each length scale, its unknown and the range of that.
fn length_limits(fit: &Candidate) -> Vec<(usize, RangeInclusive<f64>)> {
    let limits = |(unknown, at): (Unknown, usize)| {
        let of = match unknown {
            Unknown::Length(of) => of,
            Unknown::DepartureLength(p) => Instance::shared(p),
            _ => return None,
        };
        let (curve, varying) =
            (fit.design().curve(of)?, fit.posterior.model().parameters[of.parameter].varying?);
        let range = lengths(curve.knots, varying, curve.process.nu);
        Some((at, range.start().ln()..=range.end().ln()))
    };
    fit.layout().unknowns().filter_map(limits).collect()
}

/// For each estimated `log σ`, its unknown and the range that it may move in next.
fn noise_limits(here: &Evidence) -> Vec<(usize, RangeInclusive<f64>)> {
    let (fit, information) = (&here.peak.fit, here.peak.linear.diagonal());
    let has_curves = fit.layout().curves().next().is_some();
    let limits = |((at, floor), &(_, leverage)): ((usize, f64), &(usize, f64))| {
        // A smoother's leverage grows as σ^(−1/(ν + 3/2)), and a row's information is 2.
        let room = (DEFAULT_NU + 1.5) * (2.0 * leverage / information[at] / HIGH_LEVERAGE).ln();
        let least =
            if has_curves { fit.point[at] + if room < -0.05 { room } else { 0.0 } } else { floor };
        (at, least.max(floor)..=f64::MAX)
    };
    noise::floors(fit).zip(&here.leverages).map(limits).collect()
}

/// The outer unknowns after `share` of `step`, and the inner ones where the constants take them.
fn moved(
    here: &Evidence,
    step: &[f64],
    share: f64,
    limits: &[(usize, RangeInclusive<f64>)],
) -> Candidate {
    let (peak, mut fit) = (&here.peak, here.peak.fit.clone());
    let mut of_constants = step.to_vec();
    evidence::hyperparameters(&fit).into_iter().for_each(|at| of_constants[at] = 0.0);
    let mut pull = peak.linear.curvature_times(&of_constants);
    peak.fixed.iter().for_each(|&at| pull[at] = 0.0);
    for ((value, own), follows) in fit.point.iter_mut().zip(step).zip(peak.factor.solve(&pull)) {
        *value += share * (own - follows);
    }
    limits.iter().for_each(|(at, range)| {
        fit.point[*at] = fit.point[*at].clamp(*range.start(), *range.end())
    });
    if fit.layout().curves().next().is_none() {
        return fit;
    }
    fit.changed(|design| {
        let length = |unknown| fit.layout().find(unknown).map(|at| fit.point[at].exp());
        for (parameter, role) in design.parameters.iter_mut().enumerate() {
            let Course::Curves { curves, departure } = &mut role.course else { continue };
            for (e, curve) in curves.iter_mut().enumerate() {
                let own =
                    [Instance::own(parameter, e), Instance::shared(parameter)].map(Unknown::Length);
                curve.process.length_scale =
                    own.into_iter().find_map(length).unwrap_or(curve.process.length_scale);
            }
            if let (Some(process), Some(length)) =
                (departure, length(Unknown::DepartureLength(parameter)))
            {
                process.length_scale = length;
            }
        }
    })
}
