//! The methods that Sun and Yang compare with theirs. Each starts from the first stage of a fit,
//! chooses its own settings from the data, and gives a point estimate.

#[cfg(test)]
mod cases;
mod filter;
mod flow;
mod least_squares;
mod reading;
mod scales;
mod schedule;
mod state_space;
#[cfg(test)]
mod tests;
mod two_stage;

use tvmagi_graph::model::{Interpolation, Model};

use self::filter::Filter;
use self::state_space::StateSpace;
use crate::base::observer::Observer;
use crate::integrate::Curves;
use crate::problem::Problem;
use crate::stages::FirstStage;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    /// Runge-Kutta least squares, with a free value of each varying parameter at each time.
    Rk4,
    /// The ensemble adjustment Kalman filter.
    Eakf,
    /// The ensemble Kalman filter with perturbed observations.
    Enkf,
    /// The extended Kalman filter.
    Ekf,
    /// The unscented Kalman filter.
    Ukf,
    /// The two-stage local polynomial estimator of Chen and Wu (2008).
    Ele,
}

/// What a comparison method finds, on the natural scale.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PointEstimate {
    /// From the model's start to the last measurement.
    pub times: Vec<f64>,
    /// `[parameter][time]`. A constant has the same value throughout.
    pub parameters: Vec<Vec<f64>>,
    /// The states at the model's start.
    pub initial: Vec<f64>,
    /// How the parameters run between the times.
    pub interpolation: Interpolation,
}

impl Method {
    pub(crate) const ALL: [Self; 6] =
        [Self::Rk4, Self::Eakf, Self::Enkf, Self::Ekf, Self::Ukf, Self::Ele];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Rk4 => "rk4",
            Self::Eakf => "eakf",
            Self::Enkf => "enkf",
            Self::Ekf => "ekf",
            Self::Ukf => "ukf",
            Self::Ele => "ele",
        }
    }

    /// Refuses a model that the method cannot fit, whatever the data.
    pub(crate) fn check(self, model: &Model) -> Result<()> {
        match self {
            Self::Ele => two_stage::check(model),
            _ => Ok(()),
        }
    }

    pub(crate) fn estimate(
        self,
        problem: &Problem,
        stage: &FirstStage,
        observer: &dyn Observer,
    ) -> Result<PointEstimate> {
        self.check(&problem.model)?;
        self.refuse_censoring(problem)?;
        let filter = |kind| filter::estimate(kind, problem, stage, observer);
        let estimate = match self {
            Self::Rk4 => least_squares::estimate(
                &mut StateSpace::new(problem, stage)?,
                problem.settings.seed,
                observer,
            ),
            Self::Eakf => filter(Filter::Adjustment),
            Self::Enkf => filter(Filter::Perturbed),
            Self::Ekf => filter(Filter::Extended),
            Self::Ukf => filter(Filter::Unscented),
            Self::Ele => two_stage::estimate(problem, stage, observer),
        }?;
        estimate.filter(PointEstimate::is_finite).ok_or_else(|| {
            Error::failed(format!("`{}` found no finite estimate", self.name()))
                .help("give the parameters bounds, or guesses nearer to their values")
        })
    }

    fn refuse_censoring(self, problem: &Problem) -> Result<()> {
        for (observation, column) in
            problem.model.observations.iter().zip(&problem.experiments[0].columns)
        {
            if let Some(censored) = column.iter().find(|entry| entry.censoring.is_some()) {
                return Err(refusal(
                    self,
                    &format!(
                        "cannot use censored values, and `{}` has one at {}",
                        observation.column,
                        problem.when(censored.time)
                    ),
                ));
            }
        }
        Ok(())
    }
}

fn refusal(method: Method, reason: &str) -> Error {
    let name = method.name();
    Error::input(format!("`{name}` {reason}")).help(format!("leave `{name}` out of --methods"))
}

impl PointEstimate {
    /// Every parameter as a function of time.
    pub(crate) fn curves(&self) -> Curves {
        Curves::new(&self.times, self.parameters.iter().cloned(), self.interpolation)
    }

    fn is_finite(&self) -> bool {
        self.parameters.iter().flatten().chain(&self.initial).all(|value| value.is_finite())
    }
}

/// The indices of the varying parameters, and those of the constant ones.
fn split_parameters(model: &Model) -> (Vec<usize>, Vec<usize>) {
    (0..model.parameters.len()).partition(|&p| model.parameters[p].varying.is_some())
}
