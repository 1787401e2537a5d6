//! The MAP with the record of how it was found, and its stored form.

use tvmagi_graph::kernel::KernelStore;
use tvmagi_graph::posterior::{Design, Laplace, Layout, Posterior, Ties};

use super::candidate::Candidate;
use super::driver::{Driver, lost};
use super::{in_force, size};
use crate::base::warning::{Concern, Warning};
use crate::outcome::{Search, Stage, Stop};
use crate::problem::Problem;
use crate::problem::settings::Recipe;
use crate::{Error, Result};

#[derive(Clone)]
pub(crate) struct Mode {
    /// The posterior to sample, in which the noise levels are unknowns.
    pub posterior: Posterior,
    pub point: Vec<f64>,
    pub search: Search,
    /// Those of the stages.
    pub warnings: Vec<Warning>,
}

/// A [`Mode`] without its problem and its kernels.
#[derive(Clone, Debug)]
pub(crate) struct SavedMode {
    pub design: Design,
    pub point: Vec<f64>,
    pub search: Search,
    pub warnings: Vec<Warning>,
}

impl Mode {
    pub(super) fn new(driver: Driver, Candidate { posterior, point }: Candidate) -> Self {
        let Driver { problem, work, stages, changes, mut warnings, .. } = driver;
        // The last stage but one settles the hyper-parameters.
        let unfinished = |stage: &&Stage| matches!(stage.stop, Stop::OutOfSteps | Stop::Stalled);
        let decisive = if problem.settings.fit.recipe == Recipe::Paper { 1 } else { 2 };
        if let Some(Stage { name, stop, steps }) =
            stages.iter().rev().take(decisive).find(unfinished)
        {
            let how = if *stop == Stop::Stalled { "stalled" } else { "ran out of steps" };
            warnings.push(Warning::new(
                Concern::NotConverged,
                format!(
                    "the fit did not converge: the stage \"{name}\" {how} at step {steps}; try better \
                     guesses, priors on what the data leave open, or a higher `fit.max_steps`"
                ),
            ));
        }
        let design = posterior.design();
        let coarsest = size::coarsest_grids(problem);
        let grid_points =
            design.experiments.iter().map(|own| own.grid.distinct().len()).sum::<usize>();
        let intervals = coarsest.iter().map(|grid| grid.distinct().len() - 1).sum();
        let search = Search {
            level: size::level(problem, &coarsest)
                .unwrap_or((grid_points - coarsest.len()).div_ceil(intervals)),
            grid_points,
            temperature: design.processes().map_or(1.0, |states| states[0].temperature),
            log_posterior: posterior.at(&point).value,
            hyperparameters: in_force::hyperparameters(&posterior, &point),
            priors: in_force::priors(&posterior),
            stages,
            work,
            changes,
        };
        Self { posterior, point, search, warnings }
    }

    pub(crate) fn laplace(&self) -> Result<Laplace> {
        Laplace::new(&self.posterior, &self.point).ok_or_else(|| lost("MAP"))
    }

    pub(crate) fn save(&self) -> SavedMode {
        let Self { posterior, point, search, warnings } = self.clone();
        SavedMode { design: posterior.design().clone(), point, search, warnings }
    }

    pub(crate) fn restore(
        problem: &Problem,
        saved: SavedMode,
        kernels: &KernelStore,
    ) -> Result<Self> {
        let (SavedMode { design, point, search, warnings }, model) = (saved, &problem.model);
        if !suits(&design, problem) || point.len() != Layout::new(model, &design).dim() {
            return Err(Error::input("the stored MAP does not belong to the stored model")
                .help("run the fit again"));
        }
        let posterior = Posterior::new(model, &problem.experiments, design, kernels);
        Ok(Self { posterior, point, search, warnings })
    }
}

/// Whether each of the design's lists is as long as the problem needs.
fn suits(design: &Design, problem: &Problem) -> bool {
    let (model, states) = (&problem.model, problem.model.states.len());
    let suits = |own: &tvmagi_graph::posterior::Experiment| {
        let ties = match &own.ties {
            Ties::Steps { rules, slack } => {
                [rules.len() * states, slack.len()] == [states * own.grid.nodes(); 2]
            }
            Ties::Processes(processes) => processes.len() == states,
        };
        ties && [own.transforms.len(), own.starts.len()] == [states; 2]
    };
    [design.experiments.len(), design.parameters.len(), design.noise.len()]
        == [problem.experiments.len(), model.parameters.len(), model.observations.len()]
        && design.experiments.iter().all(suits)
}
