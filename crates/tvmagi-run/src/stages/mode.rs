//! The MAP with the record of how it was found, and its stored form.

use serde::{Deserialize, Serialize};
use tvmagi_graph::kernel::{KernelStore, Matern};
use tvmagi_graph::model::{Initial, Prior, Transform};
use tvmagi_graph::posterior::{Belief, Cholesky, Course, Design, Layout, Posterior};

use super::candidate::Candidate;
use super::driver::{Driver, lost};
use crate::base::warning::{Concern, Warning};
use crate::optimize::factorise;
use crate::outcome::{Hyperparameters, PriorInForce, Search, Stage, Stop};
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
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SavedMode {
    pub design: Design,
    pub point: Vec<f64>,
    pub search: Search,
    pub warnings: Vec<Warning>,
}

impl Mode {
    pub(super) fn new(
        driver: Driver,
        Candidate { posterior, point }: Candidate,
        level: usize,
    ) -> Self {
        let Driver { problem, work, stages, mut warnings, .. } = driver;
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
        let search = Search {
            level,
            grid_points: design.grid.distinct().len(),
            temperature: design.states[0].temperature,
            log_posterior: posterior.at(&point).value,
            hyperparameters: hyperparameters(&posterior),
            priors: priors(&posterior),
            stages,
            work,
            changes: Vec::new(),
        };
        Self { posterior, point, search, warnings }
    }

    /// The Cholesky factor of the curvature at the MAP, damped no more than it must be.
    pub(crate) fn factor(&self) -> Result<Cholesky> {
        let Self { posterior, point, .. } = self.clone();
        let scales = Candidate { posterior, point }.scales();
        factorise(&self.posterior, &self.point, &scales).ok_or_else(|| lost("MAP"))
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
        let found = (design.states.len(), design.parameters.len(), design.noise.len(), point.len());
        let wanted = (
            model.states.len(),
            model.parameters.len(),
            model.observations.len(),
            Layout::new(&design).dim(),
        );
        if found != wanted {
            return Err(Error::input("the stored MAP does not belong to the stored model")
                .help("run the fit again"));
        }
        let posterior = Posterior::new(model, &problem.experiments[0], design, kernels);
        Ok(Self { posterior, point, search, warnings })
    }
}

fn scale_name(transform: Transform) -> String {
    match transform {
        Transform::Identity => "natural".to_owned(),
        Transform::LOG => "log".to_owned(),
        Transform::Above { lower: ..0.0 } => {
            format!("log(x + {})", -transform.natural(f64::MIN) as f32)
        }
        Transform::Above { lower } => format!("log(x - {lower})"),
        Transform::Below { upper } => format!("-log({upper} - x)"),
        Transform::Between { lower, upper } => format!("logit from {lower} to {upper}"),
    }
}

fn hyperparameters(posterior: &Posterior) -> Vec<Hyperparameters> {
    let (model, design) = (posterior.model(), posterior.design());
    let states = model
        .states
        .iter()
        .zip(&design.states)
        .map(|(spec, s)| (&spec.name, s.transform, s.kernel));
    let curves = model.parameters.iter().zip(&design.parameters).filter_map(|(spec, role)| {
        match role.course {
            Course::Smooth(kernel) => Some((&spec.name, role.transform, kernel)),
            Course::Constant | Course::Pointwise => None,
        }
    });
    let describe = |(name, transform, Matern { nu, amplitude, length_scale }): (&String, _, _)| {
        Hyperparameters {
            name: name.clone(),
            scale: scale_name(transform),
            nu,
            amplitude,
            length_scale,
        }
    };
    states.chain(curves).map(describe).collect()
}

fn priors(posterior: &Posterior) -> Vec<PriorInForce> {
    let (model, design) = (posterior.model(), posterior.design());
    let mut priors = Vec::new();
    let mut add = |name: String, belief: Belief, transform: Transform| {
        // Single precision keeps the text short.
        let short = |x: f64| (x as f32).to_string().parse().unwrap_or(x);
        let prior = match (belief, transform) {
            (Belief::Natural(prior), _) => prior.to_string(),
            (Belief::Scale { log_scale, count }, _) => {
                format!(
                    "as if {count:.1} more measurements had a noise level of {}",
                    short(log_scale.exp())
                )
            }
            (Belief::Held, _) => "fixed at its first stage's estimate".to_owned(),
            (Belief::Flat, _) => format!("flat on the {} scale", scale_name(transform)),
            (Belief::Gaussian { mean, sd }, Transform::LOG) => {
                Prior::Lognormal { log_mean: short(mean), log_sd: sd }.to_string()
            }
            (Belief::Gaussian { mean, sd }, _) => {
                let normal = Prior::Normal { mean: short(mean), sd: short(sd) };
                match transform {
                    Transform::Identity => normal.to_string(),
                    _ => format!("{normal} on the scale {}", scale_name(transform)),
                }
            }
        };
        priors.push(PriorInForce { name, prior, automatic: !matches!(belief, Belief::Natural(_)) });
    };
    for (spec, role) in model.parameters.iter().zip(&design.parameters) {
        let name = if spec.varying.is_some() {
            format!("level[{}]", spec.name)
        } else {
            spec.name.clone()
        };
        add(name, role.belief, role.transform);
    }
    for (spec, state) in model.states.iter().zip(&design.states) {
        if state.start != Belief::Flat && !matches!(spec.initial, Some(Initial::Known(_))) {
            add(format!("initial[{}]", spec.name), state.start, state.transform);
        }
    }
    for (spec, belief) in model.observations.iter().zip(&design.noise) {
        belief.inspect(|&belief| add(spec.sigma_name(), belief, Transform::LOG));
    }
    priors
}
