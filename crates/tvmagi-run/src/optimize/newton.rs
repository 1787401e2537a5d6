//! Damped Gauss-Newton ascent, with a line search that can follow a curved valley.

use tvmagi_graph::numeric::dot;
use tvmagi_graph::posterior::{Cholesky, Evaluation, Fused, Lanes, Posterior};

use crate::Result;
use crate::base::observer::Observer;
use crate::outcome::{Stop, Work};

/// Damping is a precision, in units of each unknown's scale. The least keeps the curvature
/// definite along a direction that nothing determines, and the most gives up.
const LEAST_DAMPING: f64 = 1e-8;
const MOST_DAMPING: f64 = 1e14;
/// No unknown moves by more than this many of its scales in a step.
const LONGEST_MOVE: f64 = 4.0;
/// A promised gain this small that no step can collect is put down to rounding.
const ROUNDING: f64 = 0.02;
/// The most steps taken on trust.
const EXCURSION: usize = 5;

pub(crate) struct Newton<'a> {
    pub posterior: &'a Posterior,
    /// For each unknown, a distance over which the model is not far from linear.
    pub scales: &'a [f64],
    /// Converged once a full step promises to raise the log-density by less.
    pub tolerance: f64,
    pub max_steps: usize,
}

/// Where an ascent ended.
pub(crate) struct Climb {
    pub point: Vec<f64>,
    pub value: f64,
    /// Of the curvature at `point`.
    pub factor: Cholesky,
    pub stop: Stop,
    pub steps: usize,
}

/// A trial point, and how far along the step it lies.
struct Trial {
    point: Vec<f64>,
    found: Evaluation,
    length: f64,
}

impl Newton<'_> {
    /// `None` if the log-density or its curvature is not finite at `point`.
    pub(crate) fn run(
        &self,
        point: Vec<f64>,
        work: &mut Work,
        observer: &dyn Observer,
    ) -> Result<Option<Climb>> {
        let mut fused = Fused::new(self.posterior, Lanes::for_chains(1));
        let found = fused.at(&[&point]).remove(0);
        let mut here = Trial { point, found, length: 0.0 };
        work.gradients += 1;
        let (mut damping, mut steps) = (LEAST_DAMPING, 0);
        while here.found.is_finite() {
            observer.check()?;
            let Some(factor) = self.factorise(&here.point, &mut damping, work) else { break };
            let step = factor.solve(&here.found.gradient);
            let promise = 0.5 * dot(&step, &here.found.gradient);
            let stop = if promise < self.tolerance && damping <= 1e-2 {
                Stop::Converged
            } else if steps >= self.max_steps {
                Stop::OutOfSteps
            } else {
                steps += 1;
                let mut best = self.search(&here, &step, &factor, &mut fused, work);
                if best.as_ref().is_none_or(|best| best.length < 0.5 * self.reach(&step)) {
                    let floor = best.as_ref().unwrap_or(&here).found.value;
                    best = self.excursion(&here, step, floor, damping, &mut fused, work).or(best);
                }
                damping = match best.as_ref().map(|best| best.length) {
                    Some(0.9..) => (damping / 10.0).max(LEAST_DAMPING),
                    Some(0.2..) => damping,
                    _ => (damping * 10.0).max(0.1),
                };
                match best {
                    Some(best) => {
                        here = best;
                        continue;
                    }
                    None if promise > self.tolerance.max(ROUNDING) && damping < MOST_DAMPING => {
                        continue;
                    }
                    // Rounding hides so small a gain; whether it is a maximum shows undamped.
                    None => return Ok(self.conclude(here, steps, work)),
                }
            };
            return Ok(Some(Climb {
                point: here.point,
                value: here.found.value,
                factor,
                stop,
                steps,
            }));
        }
        Ok(None)
    }

    fn conclude(
        &self,
        Trial { point, found, .. }: Trial,
        steps: usize,
        work: &mut Work,
    ) -> Option<Climb> {
        let factor = self.factorise(&point, &mut { LEAST_DAMPING }, work)?;
        let promise = 0.5 * dot(&factor.solve(&found.gradient), &found.gradient);
        let stop =
            if promise < self.tolerance.max(ROUNDING) { Stop::Converged } else { Stop::Stalled };
        Some(Climb { point, value: found.value, factor, stop, steps })
    }

    /// Raises `damping` for as long as rounding leaves the curvature indefinite.
    fn factorise(&self, point: &[f64], damping: &mut f64, work: &mut Work) -> Option<Cholesky> {
        let mut rounding = 0.0;
        while *damping < MOST_DAMPING {
            let mut curvature = self.posterior.curvature(point);
            for (unknown, scale) in self.scales.iter().enumerate() {
                let diagonal = curvature.diagonal_mut(unknown);
                *diagonal += *damping / (scale * scale) + rounding * *diagonal;
            }
            work.factorisations += 1;
            match curvature.cholesky() {
                Some(factor) => return Some(factor),
                None if rounding < 1e-9 => rounding = (rounding * 100.0).max(1e-15),
                None => *damping = (*damping * 1e3).max(1.0),
            }
        }
        None
    }

    /// The share of `step` that may be taken at once.
    fn reach(&self, step: &[f64]) -> f64 {
        let moves = step.iter().zip(self.scales).map(|(d, scale)| d.abs() / scale);
        (LONGEST_MOVE / moves.fold(0.0, f64::max)).min(1.0)
    }

    /// Takes a few whole steps whatever they do to the log-density, and returns the first point
    /// above `floor`. Where the sheet is very thin no line search can follow it, but the steps
    /// themselves come back to it further on (the watchdog of Chamberlain et al., 1982).
    fn excursion(
        &self,
        from: &Trial,
        mut step: Vec<f64>,
        floor: f64,
        mut damping: f64,
        fused: &mut Fused,
        work: &mut Work,
    ) -> Option<Trial> {
        let (mut point, length, mut last) = (from.point.clone(), self.reach(&step), f64::MIN);
        for taken in 1..=EXCURSION {
            let share = self.reach(&step);
            point.iter_mut().zip(&step).for_each(|(q, d)| *q += share * d);
            let found = fused.at(&[&point]).pop().filter(Evaluation::is_finite)?;
            work.gradients += 1;
            if found.value > floor {
                return Some(Trial { point, found, length });
            }
            if taken == EXCURSION || found.value < std::mem::replace(&mut last, found.value) {
                break;
            }
            step = self.factorise(&point, &mut damping, work)?.solve(&found.gradient);
        }
        None
    }

    /// The best of some points along `step`, if one is higher than `here`.
    fn search(
        &self,
        here: &Trial,
        step: &[f64],
        factor: &Cholesky,
        fused: &mut Fused,
        work: &mut Work,
    ) -> Option<Trial> {
        let full = self.reach(step);
        let mut try_all = |bend: &[f64], shares: [(f64, f64); 4]| {
            let points = shares.map(|(along, across)| {
                let moves = here.point.iter().zip(step).zip(bend);
                moves.map(|((q, d), c)| q + along * full * d + across * c).collect::<Vec<f64>>()
            });
            work.gradients += points.len() as u64;
            let trials = fused.at(&points).into_iter().zip(points).zip(shares);
            trials
                .map(|((found, point), (along, _))| Trial { point, found, length: along * full })
                .collect::<Vec<_>>()
        };
        let mut trials = try_all(step, [(1.0, 0.0), (1.7, 0.0), (0.6, 0.0), (0.25, 0.0)]);
        let gain = trials[0].found.value - here.found.value;
        let promise = (1.0 - 0.5 * full) * full * dot(step, &here.found.gradient);
        if gain.is_nan() || gain < 0.7 * promise {
            // The ODE confines the path to a thin curved sheet, and a straight step leaves it.
            // A second solve, from the step's end, gives the bend that leads back.
            let back = factor.solve(&trials[0].found.gradient);
            let bend = back.iter().zip(step).map(|(c, d)| c - (1.0 - full) * d);
            let bend: Vec<f64> = bend.map(|c| if c.is_finite() { c } else { 0.0 }).collect();
            trials.extend(try_all(&bend, [(1.0, 1.0), (0.6, 0.36), (0.3, 0.09), (0.05, 0.0)]));
        }
        trials.retain(|trial| trial.found.is_finite() && trial.found.value > here.found.value);
        trials.into_iter().max_by(|a, b| a.found.value.total_cmp(&b.found.value))
    }
}

/// The factor of the curvature at `point`, with the least damping that gives it one.
pub(crate) fn factorise(posterior: &Posterior, point: &[f64], scales: &[f64]) -> Option<Cholesky> {
    let newton = Newton { posterior, scales, tolerance: 0.0, max_steps: 0 };
    newton.factorise(point, &mut { LEAST_DAMPING }, &mut Work::default())
}
