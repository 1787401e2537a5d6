//! Warm-up: windows of transitions, each of which renews the metric and the trajectory's length.

use serde::{Deserialize, Serialize};
use tvmagi_graph::posterior::{Cholesky, Laplace};

use super::chain::Chain;
use super::metric::Metric;
use super::plan::budget;
use super::step::StepSearch;
use super::tuning::Tuning;
use super::{Plan, Target, knob};
use crate::Result;

/// The transitions in the first window. Each later one has half as many again.
const FIRST_WINDOW: usize = 24;
/// The last window tunes the step alone.
const LAST_WINDOW: usize = 40;
/// A step of √2 turns a unit Gaussian by a quarter of its period, which is all that is of use.
const LARGEST_WHITENED_STEP: f64 = 1.4;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Warmup {
    search: StepSearch,
    /// How many windows have ended.
    windows: usize,
    length: usize,
    done: usize,
    is_last: bool,
    /// The step that the window before this one found.
    earlier_step: f64,
    /// For each unknown, the sum of its offsets from the MAP and of their squares.
    sums: Vec<[f64; 2]>,
    anchors: Vec<Vec<f64>>,
}

/// What a transition of warm-up led to.
pub(super) enum Event {
    Nothing,
    Learnt(Metric, Cholesky),
    Finished,
}

impl Warmup {
    /// `None` if the plan has no warm-up.
    pub(super) fn new(plan: &Plan, tuning: &Tuning, dim: usize) -> Option<Self> {
        let is_last = !plan.tunes_anything()
            || plan.warmup.is_some_and(|n| n < FIRST_WINDOW + LAST_WINDOW / 2);
        let length = if is_last { plan.warmup.unwrap_or(LAST_WINDOW) } else { FIRST_WINDOW };
        (length > 0).then(|| Self::window(0, length, is_last, tuning.step, dim))
    }

    fn window(windows: usize, length: usize, is_last: bool, step: f64, dim: usize) -> Self {
        let (search, sums) = (StepSearch::from(step), vec![[0.0; 2]; dim]);
        Self {
            search,
            windows,
            length,
            done: 0,
            is_last,
            earlier_step: step,
            sums,
            anchors: Vec::new(),
        }
    }

    /// The transitions that are sure to follow.
    pub(super) fn remaining(&self) -> usize {
        self.length - self.done + if self.is_last { 0 } else { LAST_WINDOW }
    }

    /// Learns from a transition. `spent` is the transitions and the gradients of one chain so far.
    pub(super) fn observe(
        &mut self,
        target: &Target,
        chains: &[Chain],
        tuning: &mut Tuning,
        spent: (usize, u64),
    ) -> Result<Event> {
        let plan = &target.plan;
        self.done += 1;
        if plan.step.is_none() {
            let largest = if plan.whiten { knob("MAXSTEP", LARGEST_WHITENED_STEP) } else { 1e12 };
            let step = self.search.update(shortfall(chains), largest);
            tuning.step = if self.done < self.length {
                step
            } else {
                self.search.best() * if self.is_last { knob("FINAL", 1.0) } else { 1.0 }
            };
        }
        if self.is_last {
            return Ok(if self.done < self.length { Event::Nothing } else { Event::Finished });
        }
        self.collect(target.mode, chains);
        if self.done < self.length {
            Ok(Event::Nothing)
        } else {
            self.conclude(target, chains.len(), tuning, spent)
        }
    }

    /// The first third of a window is left out, while the chains and the step find their level.
    fn counted(&self) -> usize {
        self.length - self.length / 3
    }

    fn collect(&mut self, mode: &[f64], chains: &[Chain]) {
        let Some(index) = (self.done - 1).checked_sub(self.length / 3) else { return };
        for chain in chains {
            for ((sums, value), centre) in self.sums.iter_mut().zip(&chain.point).zip(mode) {
                let offset = value - centre;
                *sums = [sums[0] + offset, sums[1] + offset * offset];
            }
        }
        let wanted = knob("ANCHORS", 32.0) as usize;
        let due = (index + 1) * wanted / self.counted();
        let chosen = (self.anchors.len()..due).take(chains.len());
        self.anchors.extend(chosen.map(|k| chains[k % chains.len()].point.clone()));
    }

    fn conclude(
        &mut self,
        target: &Target,
        chains: usize,
        tuning: &mut Tuning,
        (transitions, gradients): (usize, u64),
    ) -> Result<Event> {
        let (posterior, plan) = (target.posterior, &target.plan);
        let count = (self.counted() * chains) as f64;
        let variance =
            |&[sum, squares]: &[f64; 2]| ((squares - sum * sum / count) / count).max(0.0);
        let variances: Vec<f64> = self.sums.iter().map(variance).collect();
        let anchors = std::mem::take(&mut self.anchors);
        let learnt =
            plan.whiten.then(|| Metric::learn(posterior, anchors, &variances)).transpose()?;

        // An unknown's speed has the metric's standard deviation, so the time that it takes to
        // cross its posterior is the ratio of the two. The slowest sets the duration.
        let laplace =
            learnt.as_ref().map(|(_, factor)| Laplace::new(posterior, target.mode, factor.clone()));
        let crossing = |(unknown, variance): (usize, &f64)| {
            variance.sqrt() / laplace.as_ref().map_or(1.0, |laplace| laplace.sd(unknown))
        };
        let slowest = variances
            .iter()
            .enumerate()
            .map(crossing)
            .filter(|t| t.is_finite())
            .fold(0.0, f64::max);
        let duration = (knob("DUR", 1.3) * slowest).max(tuning.step);
        let changed = |now: f64, before: f64| now > 1.3 * before || before > 1.5 * now;
        let is_settled = self.windows > 0
            && !changed(duration, tuning.duration)
            && (self.windows == 1 && tuning.step > 0.2 || !changed(tuning.step, self.earlier_step));
        if knob("SV", 0.0) > 0.0 {
            let (w, _) = variances
                .iter()
                .enumerate()
                .map(crossing)
                .enumerate()
                .filter(|t| t.1.is_finite())
                .max_by(|a, b| a.1.total_cmp(&b.1))
                .unwrap();
            eprintln!(
                "window {} len {} step {:.4} leap {:.1} new duration {:.2} (unknown {w} of {}, globals from {}) grads {gradients}",
                self.windows,
                self.length,
                tuning.step,
                tuning.leapfrogs(plan),
                duration,
                posterior.dim(),
                posterior.layout().parameter(0)
            );
        } //KNOB
        let allowed = budget(posterior.dim()) as f64;
        *tuning = Tuning {
            duration,
            longest: (2.0 * tuning.longest).min(allowed / knob("MINDRAWS", 400.0)),
            ..*tuning
        };

        let longer = self.length + self.length / 2;
        let (length, is_last) = match plan.warmup.map(|total| total - transitions) {
            Some(left) if left < longer + LAST_WINDOW => (left, true),
            Some(left) if left < 3 * longer + LAST_WINDOW => {
                (left - LAST_WINDOW.max(left / 5), false)
            }
            Some(_) => (longer, false),
            None => {
                let cost =
                    gradients as f64 + (longer + LAST_WINDOW) as f64 * tuning.leapfrogs(plan);
                if is_settled || self.windows >= 7 || self.windows > 0 && cost > allowed / 3.0 {
                    (LAST_WINDOW, true)
                } else {
                    (longer, false)
                }
            }
        };
        *self = Self::window(self.windows + 1, length, is_last, tuning.step, posterior.dim());
        Ok(learnt.map_or(Event::Nothing, |(metric, factor)| Event::Learnt(metric, factor)))
    }
}

/// How far the chains' mean acceptance is below its target.
fn shortfall(chains: &[Chain]) -> f64 {
    let score = |chain: &Chain| {
        if chain.last.divergent { -knob("PEN", 1.0) } else { chain.last.acceptance }
    };
    knob("ACC", 0.8) - chains.iter().map(score).sum::<f64>() / chains.len() as f64
}
