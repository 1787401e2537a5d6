//! The two-stage local polynomial estimator of Chen and Wu (2008), which never integrates.
//!
//! It smooths each state, then takes the equations as a regression of the derivatives whose
//! coefficients are the varying parameters. Unknown constants are profiled out.

mod local;
mod matching;
mod smoothing;

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{Dynamics, Initial, Interpolation, Measurement, Model, Transform};

use self::matching::Matching;
use self::smoothing::{LEAST_TIMES, smooth};
use super::estimate::{PointEstimate, split_parameters};
use super::refusal::refusal;
use super::scales::Scales;
use super::schedule;
use crate::Result;
use crate::base::observer::Observer;
use crate::integrate::System;
use crate::problem::Problem;
use crate::stages::FirstStage;

pub(super) const NAME: &str = "ele";

/// The regression is repeated, since its noise and the terms of the constants depend on its result.
const ROUNDS: usize = 3;

pub(super) fn check(model: &Model) -> Result<()> {
    let refuse = |reason: String| Err(refusal(NAME, &reason));
    let (dynamics, (varying, _)) = (Dynamics::new(model), split_parameters(model));
    let name = |p: usize| &model.parameters[p].name;
    if let Some((p, q)) = dynamics.nonlinear_pair(&varying) {
        let fault = if p == q {
            format!("`{}`", name(p))
        } else {
            format!("`{}` and `{}` together", name(p), name(q))
        };
        return refuse(format!(
            "needs equations that are linear in the varying parameters, and these are not \
             linear in {fault}"
        ));
    }
    match (0..model.states.len()).find(|&i| direct_columns(model, i).next().is_none()) {
        Some(i) => refuse(format!(
            "needs every state to be measured directly, and `{}` is not",
            model.states[i].name
        )),
        None => Ok(()),
    }
}

/// The observations that are this state itself, at an instant.
fn direct_columns(model: &Model, state: usize) -> impl Iterator<Item = usize> {
    (0..model.observations.len()).filter(move |&column| {
        let observation = &model.observations[column];
        observation.over.is_none() && observation.of.trim() == model.states[state].name
    })
}

/// All the direct measurements of a state, sorted by time.
fn measurements(problem: &Problem, state: usize) -> Result<Vec<Measurement>> {
    let columns =
        direct_columns(&problem.model, state).map(|column| &problem.experiments[0].columns[column]);
    let mut pooled: Vec<Measurement> = columns.flatten().cloned().collect();
    pooled.sort_by(|a, b| a.time.total_cmp(&b.time));
    let times = pooled.chunk_by(|a, b| a.time == b.time).count();
    if times < LEAST_TIMES {
        let name = &problem.model.states[state].name;
        let reason =
            format!("needs each state at {LEAST_TIMES} times or more; `{name}` has {times}");
        return Err(refusal(NAME, &reason));
    }
    Ok(pooled)
}

pub(super) fn estimate(
    problem: &Problem,
    stage: &FirstStage,
    observer: &dyn Observer,
) -> Result<Option<PointEstimate>> {
    let (model, times) = (&problem.model, schedule::nodes(problem));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(problem.settings.seed);
    let mut states = Vec::new();
    for (i, state) in model.states.iter().enumerate() {
        observer.check()?;
        let measurements = measurements(problem, i)?;
        let log = state.positive && measurements.iter().all(|measurement| measurement.value > 0.0);
        let transform = if log { Transform::LOG } else { Transform::Identity };
        let Some(smoothed) = smooth(&measurements, transform, &times, &mut random) else {
            return Ok(None);
        };
        states.push(smoothed);
    }
    let mut system = System::new(model, &problem.experiments[0]);
    let units = &Scales::new(model, &mut system, stage).parameters;
    let levels = &stage.parameters;
    let mut matching = Matching { model, system, times: &times, states: &states, levels, units };
    let mut parameters = vec![levels.clone(); times.len()];
    if let Some(p) = matching.idle_curve(&parameters) {
        let name = &model.parameters[p].name;
        let reason = format!("finds curves from the equations, and `{name}` has no effect on them");
        return Err(refusal(NAME, &reason));
    }
    for _ in 0..ROUNDS {
        observer.check()?;
        if matching.improve(&mut parameters).is_none() {
            return Ok(None);
        }
    }
    let initial = model.states.iter().zip(matching.natural(0, 0)).map(|(state, smoothed)| {
        if let Some(Initial::Known(value)) = state.initial { value } else { smoothed }
    });
    Ok(Some(PointEstimate {
        parameters: (0..levels.len())
            .map(|p| parameters.iter().map(|at| at[p]).collect())
            .collect(),
        initial: initial.collect(),
        interpolation: Interpolation::Linear,
        times,
    }))
}
