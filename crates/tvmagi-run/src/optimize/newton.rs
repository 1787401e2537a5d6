//! Damped Gauss-Newton ascent, with steps that bend to follow a curved valley.
//!
//! The ties confine a point to a thin, curved sheet, which a straight step leaves. Each direction's
//! departure from its tangent is known after the step, and more solves with the same factor take
//! it out again (a second-order correction, repeated).

use tvmagi_graph::numeric::dot;
use tvmagi_graph::posterior::{Cholesky, Posterior};
use tvmagi_graph::terms::{Linear, Trace};

use crate::Result;
use crate::base::observer::Observer;
use crate::outcome::{Stop, Work};

/// Damping is a precision, in units of each unknown's scale. The least keeps the curvature
/// definite along a direction that nothing determines.
const LEAST_DAMPING: f64 = 1e-8;
/// No unknown but a state moves by more than this many of its scales in a step.
const LONGEST_MOVE: f64 = 3.0;
/// The shares of a step that are tried in turn.
pub(crate) const SHARES: [f64; 3] = [1.0, 0.3, 0.1];
/// The most corrections of one step with its own factor, and then with new ones.
const CORRECTIONS: (usize, usize) = (6, 3);
/// An ascent ends after this many steps in a row that gain next to nothing.
const IDLE_STEPS: usize = 5;

pub(crate) struct Newton<'a> {
    pub posterior: &'a Posterior,
    /// The unknowns that stay as they are, beside those that the posterior holds.
    pub fixed: &'a [usize],
    /// For each unknown, a distance over which the model is not far from linear.
    pub scales: &'a [f64],
    /// Converged once a full step promises to raise the log-density by less.
    pub tolerance: f64,
    pub max_steps: usize,
}

/// Where an ascent ended.
pub(crate) struct Climb {
    pub linear: Linear,
    /// Of the curvature there, given the fixed unknowns.
    pub factor: Cholesky,
    pub stop: Stop,
    pub steps: usize,
}

/// The maximum of the quadratic model at one point, under some damping.
struct Step {
    factor: Cholesky,
    moves: Vec<f64>,
    /// The gain that the model promises.
    promise: f64,
}

/// A point, with what a step from it needs.
struct Footing {
    linear: Linear,
    gradient: Vec<f64>,
    directions: Vec<f64>,
}

impl Footing {
    fn value(&self) -> f64 {
        self.linear.trace().log_density()
    }
}

impl Newton<'_> {
    /// `None` if the log-density or its curvature is not finite at `point`.
    pub(crate) fn run(
        &self,
        point: &[f64],
        work: &mut Work,
        observer: &dyn Observer,
    ) -> Result<Option<Climb>> {
        let Some(mut here) = self.footing(self.posterior.trace(point)) else { return Ok(None) };
        let (mut damping, mut steps, mut idle) = (LEAST_DAMPING, 0, 0);
        while steps < self.max_steps && idle < IDLE_STEPS {
            observer.check()?;
            let Some(step) = self.step(&here, damping, work) else { return Ok(None) };
            if step.promise < self.tolerance && damping == LEAST_DAMPING {
                return Ok(Some(Climb {
                    linear: here.linear,
                    factor: step.factor,
                    stop: Stop::Converged,
                    steps,
                }));
            }
            steps += 1;
            let found = self.search(&here, &step, damping, work);
            let (gain, share) = found
                .as_ref()
                .map_or((0.0, 0.0), |(next, share)| (next.value() - here.value(), *share));
            // The damping that would halve this step. Off the sheet that is far too much.
            let length: f64 = step
                .moves
                .iter()
                .zip(self.scales)
                .map(|(moved, scale)| (moved / scale).powi(2))
                .sum();
            let halving = (2.0 * step.promise / length).min(10.0 * damping.max(1.0));
            damping = match gain / step.promise {
                _ if share < 1.0 => damping + halving * (1.0 - share) * 2.0,
                0.5.. if damping < 0.01 * halving => LEAST_DAMPING,
                0.5.. => (damping / if step.promise < self.tolerance { 30.0 } else { 4.0 })
                    .max(LEAST_DAMPING),
                0.25.. => damping,
                _ => damping + 0.5 * halving,
            };
            idle = if gain < 0.3 * self.tolerance { idle + 1 } else { 0 };
            here = found.map_or(here, |(next, _)| next);
        }
        // A flat direction promises gains that lie beyond where its model holds, so the verdict
        // is on what lies within about one scale: under a half is within a standard deviation.
        let stop = match self.step(&here, 1.0, work).map_or(f64::NAN, |step| step.promise) {
            promise if promise < self.tolerance || idle >= IDLE_STEPS && promise < 0.5 => {
                Stop::Converged
            }
            _ if idle >= IDLE_STEPS => Stop::Stalled,
            _ => Stop::OutOfSteps,
        };
        let last = self.step(&here, LEAST_DAMPING, work);
        Ok(last.map(|last| Climb { linear: here.linear, factor: last.factor, stop, steps }))
    }

    fn footing(&self, trace: Trace) -> Option<Footing> {
        let linear = trace.log_density().is_finite().then(|| Linear::new(trace))?;
        let (mut gradient, directions) = (linear.gradient(), linear.trace().all_directions());
        self.fixed.iter().for_each(|&unknown| gradient[unknown] = 0.0);
        gradient.iter().all(|slope| slope.is_finite()).then_some(Footing {
            linear,
            gradient,
            directions,
        })
    }

    fn step(&self, from: &Footing, damping: f64, work: &mut Work) -> Option<Step> {
        let mut curvature = from.linear.curvature(self.fixed);
        for (unknown, scale) in self.scales.iter().enumerate() {
            *curvature.diagonal_mut(unknown) += damping / (scale * scale);
        }
        work.factorisations += 1;
        let factor = curvature.ridged_cholesky()?;
        let moves = factor.solve(&from.gradient);
        Some(Step { promise: 0.5 * dot(&moves, &from.gradient), factor, moves })
    }

    /// The share of `step` that may be taken at once.
    fn reach(&self, step: &Step) -> f64 {
        let others = self.posterior.layout().states().end..self.scales.len();
        (LONGEST_MOVE / others.map(|at| step.moves[at].abs() / self.scales[at]).fold(0.0, f64::max))
            .min(1.0)
    }

    /// A higher point along the bent step, and how far along it is.
    fn search(
        &self,
        here: &Footing,
        step: &Step,
        damping: f64,
        work: &mut Work,
    ) -> Option<(Footing, f64)> {
        SHARES.into_iter().find_map(|share| {
            let trial = self.corrected(here, step, share * self.reach(step), work)?;
            let next = match trial.log_density() > here.value() {
                true => self.footing(trial),
                false if share == 1.0 => self.excursion(trial, here.value(), damping, work),
                false => None,
            };
            Some((next?, share * self.reach(step)))
        })
    }

    /// Takes a few more steps from a point that has left the sheet, and returns the first that is
    /// above `floor` (the watchdog of Chamberlain et al., 1982).
    fn excursion(
        &self,
        trial: Trace,
        floor: f64,
        damping: f64,
        work: &mut Work,
    ) -> Option<Footing> {
        let mut from = self.footing(trial)?;
        for _ in 0..CORRECTIONS.1 {
            // More damping makes it a step back to the sheet, and not one further along it.
            let step = self
                .step(&from, 10.0 * damping.max(0.3), work)
                .filter(|step| from.value() + step.promise > floor)?;
            let trial = self
                .corrected(&from, &step, self.reach(&step), work)
                .filter(|trial| trial.log_density() > from.value())?;
            from = self.footing(trial)?;
            if from.value() > floor {
                return Some(from);
            }
        }
        None
    }

    /// The highest of the end of `share` of `step` and its corrections, if one is finite.
    fn corrected(&self, here: &Footing, step: &Step, share: f64, work: &mut Work) -> Option<Trace> {
        let (linear, value, rows) = (&here.linear, here.value(), 0..here.directions.len());
        let enough = value + 0.8 * share * (2.0 - share) * step.promise;
        let mut moves: Vec<f64> = step.moves.iter().map(|moved| share * moved).collect();
        let (mut best, mut last) = (None::<Trace>, f64::MIN);
        for _ in 0..=CORRECTIONS.0 {
            let point: Vec<f64> =
                linear.trace().point().iter().zip(&moves).map(|(at, moved)| at + moved).collect();
            let trace = self.posterior.trace(&point);
            work.gradients += 1;
            let found = trace.log_density();
            if !found.is_finite() || found <= last {
                break;
            }
            // The last one is good enough, or closes little of what is still lacking.
            let done = found >= enough || found - last < 0.3 * (enough - found);
            let trace = best.insert(trace);
            last = found;
            if done {
                break;
            }
            let (tangents, actual) = (linear.along(rows.clone(), &moves), trace.all_directions());
            let bends = rows
                .clone()
                .map(|r| linear.weights()[r] * (actual[r] - here.directions[r] - tangents[r]));
            let mut pull = vec![0.0; point.len()];
            linear.combine(rows.clone(), bends, &mut pull);
            self.fixed.iter().for_each(|&unknown| pull[unknown] = 0.0);
            let back = step.factor.solve(&pull);
            moves = step.moves.iter().zip(back).map(|(moved, back)| share * moved - back).collect();
        }
        best
    }
}
