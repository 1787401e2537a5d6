//! Warm-up: windows of transitions, each of which renews the metric and the trajectory's length.

use serde::{Deserialize, Serialize};
use tvmagi_graph::posterior::{Cholesky, Laplace};

use super::chain::Chain;
use super::metric::Metric;
use super::plan::{Effort, budget};
use super::step::StepSearch;
use super::tuning::Tuning;
use super::window::Window;
use super::{Plan, Target};
use crate::Result;

/// The transitions in the first window. Each later one has half as many again.
const FIRST_WINDOW: usize = 24;
/// The last window tunes the step alone.
const LAST_WINDOW: usize = 30;
/// No new window starts after this many transitions, unless the settings ask for them.
const LONGEST: usize = 400;
const TARGET_ACCEPTANCE: f64 = 0.8;
/// Sampling uses this share of the step that meets the target. It is long enough to reach tails
/// that are stiffer than any place warm-up saw, and a chain with the full step gets stuck there.
const MARGIN: f64 = 0.7;
/// With the margin, this keeps the leapfrog stable up to 16 times the metric's curvature. A
/// posterior that is nearly Gaussian would accept more, and then diverge in its tails.
const LARGEST_WHITENED_STEP: f64 = 0.7;
/// Trajectories stay short enough for the budget to buy this many.
const FEWEST_TRAJECTORIES: f64 = 350.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Warmup {
    search: StepSearch,
    window: Window,
    is_last: bool,
    /// The step that the window before this one found.
    earlier_step: Option<f64>,
}

/// What a transition of warm-up led to.
pub(super) enum Event {
    Nothing,
    Learnt(Metric, Cholesky),
    Finished,
}

impl Warmup {
    /// `None` if the plan has no warm-up.
    pub(super) fn new(plan: &Plan, tuning: &Tuning) -> Option<Self> {
        let is_short = |total| total < FIRST_WINDOW + LAST_WINDOW / 2;
        let is_last = !plan.tunes_anything() || plan.warmup.is_some_and(is_short);
        let length = if is_last { plan.warmup.unwrap_or(LAST_WINDOW) } else { FIRST_WINDOW };
        let (search, window) = (StepSearch::new(tuning.step), Window::new(length));
        (length > 0).then_some(Self { search, window, is_last, earlier_step: None })
    }

    /// The transitions that are sure to follow.
    pub(super) fn remaining(&self) -> usize {
        self.window.length - self.window.done + if self.is_last { 0 } else { LAST_WINDOW }
    }

    /// Learns from a transition, which `spent` includes.
    pub(super) fn observe(
        &mut self,
        target: &Target,
        chains: &[Chain],
        tuning: &mut Tuning,
        spent: Effort,
    ) -> Result<Event> {
        self.window.done += 1;
        let has_ended = self.window.done == self.window.length;
        if target.plan.step.is_none() {
            let largest = if target.plan.whiten { LARGEST_WHITENED_STEP } else { 1e12 };
            let next = self.search.update(shortfall(chains), largest);
            tuning.step = match (has_ended, self.is_last) {
                (false, _) => next,
                (true, false) => self.search.best(),
                (true, true) => self.search.best() * MARGIN,
            };
        }
        if self.is_last {
            return Ok(if has_ended { Event::Finished } else { Event::Nothing });
        }
        self.window.collect(target.mode, chains);
        if has_ended { self.conclude(target, tuning, spent) } else { Ok(Event::Nothing) }
    }

    fn conclude(&mut self, target: &Target, tuning: &mut Tuning, spent: Effort) -> Result<Event> {
        let (posterior, plan) = (target.posterior, &target.plan);
        let variances = self.window.variances();
        let (duration, event) = if plan.whiten {
            let metric =
                Metric::learn(posterior, std::mem::take(&mut self.window.anchors), &variances);
            let factor = metric.factor(posterior)?;
            let speeds = Laplace::new(posterior, target.mode, factor.clone());
            // A ratio above 1 is a mean over fast and slow directions, so the slow ones are
            // slower than it says. Stopping short of them costs more than going too far.
            let slowest = slowest_crossing(&variances, |unknown| speeds.sd(unknown));
            ((3.5 * (slowest - 0.6)).max(1.5), Event::Learnt(metric, factor))
        } else {
            ((2.0 * slowest_crossing(&variances, |_| 1.0)).max(tuning.step), Event::Nothing)
        };
        let is_near = |earlier: f64| (earlier / tuning.step).max(tuning.step / earlier) < 1.6;
        let is_settled = duration < 1.3 * tuning.duration && self.earlier_step.is_some_and(is_near);
        let allowed = budget(posterior.dim()) as f64;
        (tuning.duration, tuning.longest) =
            (duration, (2.0 * tuning.longest).min(allowed / FEWEST_TRAJECTORIES));

        let longer = self.window.length * 3 / 2;
        let cost = spent.gradients as f64 + (longer + LAST_WINDOW) as f64 * tuning.leapfrogs(plan);
        let is_spent =
            spent.transitions > LONGEST || self.earlier_step.is_some() && cost > allowed / 4.0;
        let (length, is_last) = match plan.warmup.map(|total| total - spent.transitions) {
            Some(left) if left < longer + LAST_WINDOW => (left, true),
            Some(left) if left < 3 * longer + LAST_WINDOW => {
                (left - LAST_WINDOW.max(left / 5), false)
            }
            None if is_settled || is_spent => (LAST_WINDOW, true),
            _ => (longer, false),
        };
        if is_last {
            tuning.longest = allowed / FEWEST_TRAJECTORIES;
        }
        let (search, window) = (StepSearch::new(tuning.step), Window::new(length));
        *self = Self { search, window, is_last, earlier_step: Some(tuning.step) };
        Ok(event)
    }
}

/// The longest time that any unknown takes to cross its posterior: its standard deviation over
/// its typical speed, which is its standard deviation under the metric.
fn slowest_crossing(variances: &[f64], speed: impl Fn(usize) -> f64) -> f64 {
    let times =
        variances.iter().enumerate().map(|(unknown, variance)| variance.sqrt() / speed(unknown));
    times.filter(|time| time.is_finite()).fold(0.0, f64::max)
}

/// How far the chains' acceptance is below its target. A divergence counts as −1. The mean is the
/// arithmetic one, so that one straggler cannot drag the step to zero.
fn shortfall(chains: &[Chain]) -> f64 {
    let score = |chain: &Chain| if chain.last.divergent { -1.0 } else { chain.last.acceptance };
    TARGET_ACCEPTANCE - chains.iter().map(score).sum::<f64>() / chains.len() as f64
}
