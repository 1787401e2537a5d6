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
const SHARES: [f64; 3] = [1.0, 0.3, 0.1];
/// The most corrections of one step. Each costs a small part of a factorisation.
const CORRECTIONS: usize = 8;
/// An ascent ends after this many steps in a row that gain next to nothing.
const IDLE_STEPS: usize = 6;
/// An ascent that ends with less than this promised is within half a standard deviation of the
/// maximum, and what is left is put down to rounding.
const ROUNDING: f64 = 0.125;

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

impl Newton<'_> {
    /// `None` if the log-density or its curvature is not finite at `point`. Adds the operations
    /// that it takes to `effort`.
    pub(crate) fn run(
        &self,
        point: &[f64],
        (work, effort): (&mut Work, &mut f64),
        observer: &dyn Observer,
    ) -> Result<Option<Climb>> {
        let (mut linear, mut gradient) = match self.linearise(self.posterior.trace(point)) {
            Some(start) => start,
            None => return Ok(None),
        };
        let (mut damping, mut steps, mut idle) = (LEAST_DAMPING, 0, 0);
        loop {
            observer.check()?;
            let ends = steps >= self.max_steps || idle >= IDLE_STEPS;
            damping = if ends { LEAST_DAMPING } else { damping };
            work.factorisations += 1;
            *effort += linear.cost();
            let Some(step) = self.step(&linear, &gradient, damping) else { return Ok(None) };
            let small = step.promise < self.tolerance;
            if ends || small && damping == LEAST_DAMPING {
                let stop = match steps >= self.max_steps {
                    _ if small => Stop::Converged,
                    true => Stop::OutOfSteps,
                    false if step.promise < ROUNDING => Stop::Converged,
                    false => Stop::Stalled,
                };
                return Ok(Some(Climb { linear, factor: step.factor, stop, steps }));
            }
            steps += 1;
            // The damping that would halve this step.
            let halving = 2.0 * step.promise / self.squared_length(&step.moves);
            let value = linear.trace().log_density();
            let found = self.search(&linear, &step, work);
            let found = found.and_then(|(trace, share)| Some((self.linearise(trace)?, share)));
            let (gain, share) = found.as_ref().map_or((0.0, 0.0), |((next, _), share)| {
                (next.trace().log_density() - value, *share)
            });
            damping = match gain / step.promise {
                _ if small => LEAST_DAMPING,
                _ if share < 1.0 => damping + halving * (1.0 / share.max(0.05) - 1.0) * 0.5,
                0.6.. if damping < 0.03 * halving => LEAST_DAMPING,
                0.6.. => (damping / 5.0).max(LEAST_DAMPING),
                0.3.. => damping,
                _ => damping + 0.5 * halving,
            };
            idle = if gain < 0.3 * self.tolerance { idle + 1 } else { 0 };
            if let Some((next, _)) = found {
                (linear, gradient) = next;
            }
        }
    }

    fn linearise(&self, trace: Trace) -> Option<(Linear, Vec<f64>)> {
        let linear = trace.log_density().is_finite().then(|| Linear::new(trace))?;
        let mut gradient = linear.gradient();
        self.fixed.iter().for_each(|&unknown| gradient[unknown] = 0.0);
        gradient.iter().all(|slope| slope.is_finite()).then_some((linear, gradient))
    }

    fn step(&self, linear: &Linear, gradient: &[f64], damping: f64) -> Option<Step> {
        let mut curvature = linear.curvature(self.fixed);
        for (unknown, scale) in self.scales.iter().enumerate() {
            *curvature.diagonal_mut(unknown) += damping / (scale * scale);
        }
        let factor = curvature.ridged_cholesky()?;
        let moves = factor.solve(gradient);
        Some(Step { promise: 0.5 * dot(&moves, gradient), factor, moves })
    }

    fn squared_length(&self, moves: &[f64]) -> f64 {
        moves.iter().zip(self.scales).map(|(moved, scale)| (moved / scale).powi(2)).sum()
    }

    /// A higher point along the bent step, and how far along it is.
    fn search(&self, here: &Linear, step: &Step, work: &mut Work) -> Option<(Trace, f64)> {
        let others = self.posterior.layout().states().end..self.scales.len();
        let longest = others.map(|at| step.moves[at].abs() / self.scales[at]).fold(0.0, f64::max);
        let (reach, directions) =
            ((LONGEST_MOVE / longest).min(1.0), here.trace().all_directions());
        SHARES
            .into_iter()
            .map(|share| share * reach)
            .find_map(|share| Some((self.corrected(here, &directions, step, share, work)?, share)))
    }

    /// `directions` are those at `here`.
    fn corrected(
        &self,
        here: &Linear,
        directions: &[f64],
        step: &Step,
        share: f64,
        work: &mut Work,
    ) -> Option<Trace> {
        let (origin, value) = (here.trace().point(), here.trace().log_density());
        let enough = value + 0.8 * share * (2.0 - share) * step.promise;
        let (mut moves, rows) =
            (step.moves.iter().map(|moved| share * moved).collect::<Vec<_>>(), 0..directions.len());
        let (mut best, mut last) = (None::<Trace>, f64::MIN);
        for _ in 0..=CORRECTIONS {
            let point: Vec<f64> = origin.iter().zip(&moves).map(|(at, moved)| at + moved).collect();
            let trace = self.posterior.trace(&point);
            work.gradients += 1;
            let found = trace.log_density();
            if !found.is_finite() || found <= last {
                break;
            }
            let (tangents, actual) = (here.along(rows.clone(), &moves), trace.all_directions());
            // Once it is an ascent, a correction that hardly adds to it is the last.
            let done = found >= enough || found > value && found - last < 0.05 * (found - value);
            (best, last) = ((found > value).then_some(trace), found);
            if done {
                break;
            }
            let mut pull = vec![0.0; point.len()];
            let bends =
                rows.clone().map(|r| here.weights()[r] * (actual[r] - directions[r] - tangents[r]));
            here.combine(rows.clone(), bends, &mut pull);
            self.fixed.iter().for_each(|&unknown| pull[unknown] = 0.0);
            let back = step.factor.solve(&pull);
            moves = step.moves.iter().zip(back).map(|(moved, back)| share * moved - back).collect();
        }
        best
    }
}
