//! The methods that Sun and Yang compare with theirs. Each starts from the first stage of a fit,
//! chooses its own settings from the data, and gives a point estimate.

#[cfg(test)]
mod cases;
mod estimate;
mod filter;
mod flow;
mod least_squares;
mod reading;
mod refusal;
mod scales;
mod schedule;
mod state_space;
#[cfg(test)]
mod tests;
mod two_stage;

pub(crate) use self::estimate::PointEstimate;
use self::filter::Filter;
use self::refusal::{refusal, unsupported};
use self::state_space::StateSpace;
use crate::base::observer::Observer;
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
            Self::Ele => two_stage::NAME,
        }
    }

    /// Refuses a problem that the method cannot fit, whatever values were measured.
    pub(crate) fn check(self, problem: &Problem) -> Result<()> {
        if let Some(feature) = unsupported(problem) {
            return Err(refusal(self.name(), &format!("cannot fit {feature}")));
        }
        if self == Self::Ele { two_stage::check(&problem.model) } else { Ok(()) }
    }

    pub(crate) fn estimate(
        self,
        problem: &Problem,
        stage: &FirstStage,
        observer: &dyn Observer,
    ) -> Result<PointEstimate> {
        self.check(problem)?;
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
                    self.name(),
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
