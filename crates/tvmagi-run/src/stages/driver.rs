//! Runs the optimisers for the stages, and keeps the record.

use tvmagi_graph::posterior::{Cholesky, Laplace};

use super::candidate::Candidate;
use crate::base::observer::Observer;
use crate::base::warning::Warning;
use crate::optimize::{Adam, Climb, Newton, Schedule};
use crate::outcome::{Stage, Stop, Work};
use crate::problem::Problem;
use crate::problem::settings::Backend;
use crate::{Error, Result};

const NEWTON_STEPS: usize = 200;

pub(super) struct Driver<'a> {
    pub problem: &'a Problem,
    pub backend: &'a Backend,
    pub observer: &'a dyn Observer,
    pub work: Work,
    pub stages: Vec<Stage>,
    pub warnings: Vec<Warning>,
}

/// A candidate at the end of a Gauss-Newton ascent.
pub(super) struct Peak {
    pub candidate: Candidate,
    pub value: f64,
    pub factor: Cholesky,
    pub stop: Stop,
    pub steps: usize,
}

/// How closely an ascent approaches the maximum.
#[derive(Clone, Copy)]
pub(super) enum Finish {
    /// Enough to start the next stage from.
    Rough,
    /// Within about half a posterior standard deviation, over all unknowns together.
    Fair,
    Fine,
}

impl Peak {
    /// Laplace's approximation to the logarithm of the peak's mass, up to a constant.
    pub(super) fn evidence(&self) -> f64 {
        self.value - 0.5 * self.factor.log_det()
    }

    pub(super) fn laplace(&self) -> Laplace {
        Laplace::new(&self.candidate.posterior, &self.candidate.point, self.factor.clone())
    }
}

pub(super) fn lost(stage: &str) -> Error {
    Error::failed(format!(
        "the fit failed: the log-posterior is not finite in the stage \"{stage}\""
    ))
    .help("give better guesses, bound parameters with `lower`, and mark states `positive`")
}

impl<'a> Driver<'a> {
    pub(super) fn new(
        problem: &'a Problem,
        backend: &'a Backend,
        observer: &'a dyn Observer,
    ) -> Self {
        let (work, stages, warnings) = Default::default();
        Self { problem, backend, observer, work, stages, warnings }
    }

    /// `most`, unless the settings allow fewer steps.
    pub(super) fn step_limit(&self, most: usize) -> usize {
        self.problem.settings.fit.max_steps.unwrap_or(most)
    }

    pub(super) fn record(&mut self, name: impl Into<String>, stop: Stop, steps: usize) {
        self.stages.push(Stage { name: name.into(), stop, steps });
    }

    /// `None` if the log-posterior is not finite where it starts.
    pub(super) fn climb(&mut self, from: Candidate, finish: Finish) -> Result<Option<Peak>> {
        let (tolerance, most) = match finish {
            Finish::Rough => (1.0, NEWTON_STEPS / 5),
            Finish::Fair => (0.02, NEWTON_STEPS / 4),
            Finish::Fine => (1e-4, NEWTON_STEPS),
        };
        self.observer.progress("finding the MAP", self.work.factorisations, None);
        let (scales, Candidate { posterior, point }) = (from.scales(), from);
        let max_steps = self.step_limit(most);
        let newton = Newton { posterior: &posterior, scales: &scales, tolerance, max_steps };
        let climb = newton.run(point, &mut self.work, self.observer)?;
        Ok(climb.map(|Climb { point, value, factor, stop, steps }| Peak {
            candidate: Candidate { posterior, point },
            value,
            factor,
            stop,
            steps,
        }))
    }

    /// Runs Adam from each of `starts`, and returns those that end finite, the best first.
    pub(super) fn adam(
        &mut self,
        stage: &str,
        adam: Adam,
        starts: &[Vec<f64>],
    ) -> Result<Vec<Candidate>> {
        let schedule = Schedule { steps: self.step_limit(adam.schedule.steps), ..adam.schedule };
        let ascent = Adam { schedule, ..adam }.run(starts, stage, self.observer)?;
        self.work.gradients += ((ascent.steps + 1) * starts.len()) as u64;
        self.record(stage, ascent.stop, ascent.steps);
        let mut ends = ascent.points;
        ends.retain(|(value, _)| value.is_finite());
        ends.sort_by(|a, b| b.0.total_cmp(&a.0));
        let candidate = |(_, point)| Candidate { posterior: adam.posterior.clone(), point };
        Ok(ends.into_iter().map(candidate).collect())
    }
}
