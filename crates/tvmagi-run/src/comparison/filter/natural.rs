//! The same problem without logarithms.
//!
//! A filter is only as good as its model is linear. Growth is nearly linear on the log scale, but
//! an added source is linear on the natural one, so the filters try both.

use tvmagi_graph::model::{Model, ModelSpec, Noise, Sigma};

use crate::comparison::reading::noise_level;
use crate::problem::Problem;
use crate::stages::FirstStage;
use crate::{Error, Result};

/// No state is on the log scale, and log-normal noise is normal with a spread of `σ·y`.
/// That holds only while `σ` is small, so it is fixed at the first stage's value.
///
/// With it comes `Σ log y`, which makes its log-likelihood comparable with the original's.
/// `None` if the problem has no logarithms.
pub(super) fn without_logarithms(
    problem: &Problem,
    stage: &FirstStage,
) -> Result<Option<(Problem, f64)>> {
    let (mut spec, mut data) = (ModelSpec::clone(&problem.model), problem.experiments[0].clone());
    spec.states.iter_mut().for_each(|state| state.positive = false);
    let mut log_jacobian = 0.0;
    let columns = spec.observations.iter_mut().zip(&mut data.columns).zip(&stage.sigmas);
    for ((observation, column), &estimated) in columns {
        if observation.noise != Noise::Lognormal {
            continue;
        }
        for measurement in column {
            let sigma = noise_level(observation, measurement, estimated);
            measurement.sigma = Some(sigma * measurement.value);
            log_jacobian += measurement.value.ln();
        }
        (observation.noise, observation.sigma) = (Noise::Normal, Sigma::PerRow);
    }
    if spec == *problem.model {
        return Ok(None);
    }
    let model = Model::new(spec).map_err(Error::from_model)?;
    Ok(Some((Problem { model, experiments: vec![data], ..problem.clone() }, log_jacobian)))
}
