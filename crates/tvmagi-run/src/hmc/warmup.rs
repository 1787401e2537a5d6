//! Warm-up: windows of transitions, each of which renews the metric and the trajectory's length.

use tvmagi_graph::posterior::Cholesky;

use super::chain::Chain;
use super::metric::Metric;
use super::plan::{Effort, SamplerPlan};
use super::step::StepSearch;
use super::stretch::Stretch;
use super::target::Target;
use super::tuning::Tuning;
use super::window::Window;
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

#[derive(Clone, Debug)]
pub(crate) struct Warmup {
    pub search: StepSearch,
    pub window: Window,
    pub is_last: bool,
    /// The step that the window before this one found.
    pub earlier_step: Option<f64>,
}

/// What a transition of warm-up led to.
pub(super) enum Lesson {
    Nothing,
    Metric(Metric, Cholesky),
    /// The stretch has changed, and the chains' points with it.
    Stretch,
    Finished,
}

impl Warmup {
    /// `None` if the plan has no warm-up.
    pub(super) fn new(plan: &SamplerPlan, tuning: &Tuning) -> Option<Self> {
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
        chains: &mut [Chain],
        stretch: Option<&mut Stretch>,
        tuning: &mut Tuning,
        spent: Effort,
    ) -> Result<Lesson> {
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
            return Ok(if has_ended { Lesson::Finished } else { Lesson::Nothing });
        }
        self.window.collect(target.mode, stretch.as_deref(), chains);
        if !has_ended {
            return Ok(Lesson::Nothing);
        }
        let (duration, lesson) = match stretch {
            Some(stretch) => {
                (duration_for(stretch.learn(&self.window.moments, chains)), Lesson::Stretch)
            }
            None => self.learn_metric(target, tuning)?,
        };
        self.open_next_window(target, duration, tuning, spent);
        Ok(lesson)
    }

    /// Returns the trajectories' duration too.
    fn learn_metric(&mut self, target: &Target, tuning: &Tuning) -> Result<(f64, Lesson)> {
        let (posterior, variances) = (target.posterior, self.window.variances());
        Ok(if target.plan.whiten {
            let metric =
                Metric::learn(posterior, std::mem::take(&mut self.window.anchors), &variances);
            let factor = metric.factor(posterior)?;
            let speeds = factor.selected_inverse();
            let slowest = slowest_crossing(&variances, |unknown| speeds.diagonal(unknown).sqrt());
            (duration_for(slowest), Lesson::Metric(metric, factor))
        } else {
            ((2.0 * slowest_crossing(&variances, |_| 1.0)).max(tuning.step), Lesson::Nothing)
        })
    }

    fn open_next_window(
        &mut self,
        target: &Target,
        duration: f64,
        tuning: &mut Tuning,
        spent: Effort,
    ) {
        let plan = &target.plan;
        let is_near = |earlier: f64| (earlier / tuning.step).max(tuning.step / earlier) < 1.6;
        let is_settled = duration < 1.3 * tuning.duration && self.earlier_step.is_some_and(is_near);
        let allowed = plan.budget(target.mode.len()) as f64;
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
    }
}

/// The duration of a trajectory, where the slowest unknown's standard deviation is `slowest` times
/// its typical speed.
///
/// A quarter of a turn makes a Gaussian's draws independent. A ratio above 1 is a mean over fast
/// and slow directions, so the slow ones are slower than it says, and stopping short of them costs
/// more than going too far.
fn duration_for(slowest: f64) -> f64 {
    (3.5 * (slowest - 0.6)).max(1.5)
}

/// The longest time that any unknown takes to cross its posterior: its standard deviation over
/// its typical speed, which is its standard deviation under the metric.
fn slowest_crossing(variances: &[f64], speed: impl Fn(usize) -> f64) -> f64 {
    let times =
        variances.iter().enumerate().map(|(unknown, variance)| variance.sqrt() / speed(unknown));
    times.filter(|time| time.is_finite()).fold(0.0, f64::max)
}

/// How far the chains' acceptance is below its target. A divergence counts as −1, and so does
/// a second try. The mean is the arithmetic one, so that one straggler cannot drag the step to zero.
fn shortfall(chains: &[Chain]) -> f64 {
    let score = |chain: &Chain| {
        if chain.last.divergent || chain.last.retry_gradients > 0 {
            -1.0
        } else {
            chain.last.acceptance
        }
    };
    TARGET_ACCEPTANCE - chains.iter().map(score).sum::<f64>() / chains.len() as f64
}
