//! Runs the optimisers for the stages, and keeps the record.

use tvmagi_graph::posterior::Cholesky;
use tvmagi_graph::terms::Linear;

use super::candidate::Candidate;
use super::scales::Sizes;
use crate::base::observer::Observer;
use crate::base::warning::Warning;
use crate::integrate::Solver;
use crate::optimize::{Adam, Climb, Newton, Schedule};
use crate::outcome::{Change, Stage, Stop, Work};
use crate::problem::Problem;
use crate::problem::settings::Backend;
use crate::{Error, Result};

/// The tolerance and the steps of an integration in the search, where a wild guess must fail soon,
/// and of one that judges the last grid. Each tolerance is well under any error that matters there.
const SEARCHING: (f64, usize) = (1e-5, 3_000);
const FINISHING: (f64, usize) = (1e-8, 30_000);
/// What an ascent's factorisation and its trial point take, in nanoseconds for each operation that
/// [`Linear::cost`] counts, and what an integration takes for each value that it gives.
const NANOSECONDS: [f64; 3] = [2.5, 0.8, 3_000.0];

/// The most rounds of a loop that should end by itself in a few. Each round can narrow an interval
/// fourfold, or move a noise level tenfold.
pub(super) const ROUNDS: usize = 10;

pub(super) struct Driver<'a> {
    pub problem: &'a Problem,
    pub backend: &'a Backend,
    pub observer: &'a dyn Observer,
    /// One for each experiment.
    pub solvers: Vec<Solver>,
    pub sizes: Sizes,
    pub work: Work,
    /// Roughly the seconds so far, by counting operations, so that no result depends on a clock.
    pub effort: f64,
    /// No ascent is asked to come closer than this to its maximum.
    pub least_tolerance: f64,
    pub stages: Vec<Stage>,
    pub changes: Vec<Change>,
    pub warnings: Vec<Warning>,
}

/// A candidate at the end of a Gauss-Newton ascent.
pub(super) struct Peak {
    pub fit: Candidate,
    pub linear: Linear,
    /// The unknowns that the ascent left as they were.
    pub fixed: Vec<usize>,
    /// Of the curvature, given those.
    pub factor: Cholesky,
    pub stop: Stop,
    pub steps: usize,
}

/// How closely an ascent approaches the maximum.
#[derive(Clone, Copy)]
pub(super) enum Finish {
    /// Within a standard deviation, over all unknowns together: enough to go on from.
    Rough,
    /// Within a seventh.
    Fair,
    /// Within a seventieth.
    Fine,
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
        let model = &problem.model;
        let solver =
            |data| Solver::new(model, data).with_tolerance(SEARCHING.0).with_budget(SEARCHING.1);
        let size = |start: f64| if start == 0.0 { 1.0 } else { start.abs() };
        let parameters = model.parameters.iter().map(|parameter| size(parameter.start())).collect();
        let (work, effort, stages, changes, warnings) = Default::default();
        Self {
            problem,
            backend,
            observer,
            solvers: problem.experiments.iter().map(solver).collect(),
            sizes: Sizes { states: vec![1.0; model.states.len()], parameters, tails: Vec::new() },
            work,
            effort,
            least_tolerance: 0.0,
            stages,
            changes,
            warnings,
        }
    }

    /// For work on another thread. Its record starts empty.
    pub(super) fn helper(&self) -> Self {
        let (work, effort, stages, changes, warnings) = Default::default();
        let (solvers, sizes) = (self.solvers.clone(), self.sizes.clone());
        Self { solvers, sizes, work, effort, stages, changes, warnings, ..*self }
    }

    /// Makes the integrations precise from here on.
    pub(super) fn end_search(&mut self) {
        let precise = |solver: Solver| solver.with_tolerance(FINISHING.0).with_budget(FINISHING.1);
        self.solvers = std::mem::take(&mut self.solvers).into_iter().map(precise).collect();
    }

    /// Counts the effort of integrating to this many values of states.
    pub(super) fn count_integration(&mut self, values: usize) {
        self.effort += 1e-9 * NANOSECONDS[2] * values as f64;
    }

    /// `most`, unless the settings allow another number of steps.
    pub(super) fn step_limit(&self, most: usize) -> usize {
        self.problem.settings.fit.max_steps.unwrap_or(most)
    }

    pub(super) fn record(&mut self, name: impl Into<String>, stop: Stop, steps: usize) {
        self.stages.push(Stage { name: name.into(), stop, steps });
    }

    /// Maximises over all but `fixed`. `None` if the log-posterior is not finite where it starts.
    pub(super) fn climb(
        &mut self,
        from: Candidate,
        fixed: &[usize],
        finish: Finish,
    ) -> Result<Option<Peak>> {
        let (tolerance, most) = match finish {
            Finish::Rough => (0.5, 30),
            Finish::Fair => (0.01, 60),
            Finish::Fine => (1e-4, 200),
        };
        self.observer.progress("finding the MAP", self.work.factorisations, None);
        let (scales, max_steps) = (self.sizes.scales(&from), self.step_limit(most));
        let tolerance = self.least_tolerance.max(tolerance);
        let newton =
            Newton { posterior: &from.posterior, fixed, scales: &scales, tolerance, max_steps };
        let before = self.work;
        let climb = newton.run(&from.point, &mut self.work, self.observer)?;
        let counts = [
            self.work.factorisations - before.factorisations,
            self.work.gradients - before.gradients,
        ];
        let cost = climb.as_ref().map_or(0.0, |climb| climb.linear.cost());
        self.effort +=
            1e-9 * cost * (NANOSECONDS[0] * counts[0] as f64 + NANOSECONDS[1] * counts[1] as f64);
        Ok(climb.map(|Climb { linear, factor, stop, steps }| Peak {
            fit: Candidate { posterior: from.posterior, point: linear.trace().point().to_vec() },
            fixed: fixed.to_vec(),
            linear,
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
