//! Between version 2's run and the program's own types.

use tvmagi_graph::model;

use super::run::*;
use crate::base::warning;
use crate::problem::{self, calendar, provenance, settings};
use crate::store::convert::{Convert, both_ways};
use crate::store::v1;

impl Problem {
    pub fn of(problem: problem::Problem) -> Self {
        let problem::Problem {
            title,
            model,
            experiments,
            calendar,
            settings,
            warnings,
            provenance,
            forecast_rows: _,
        } = problem;
        Self {
            title,
            model: model::ModelSpec::clone(&model).convert(),
            experiments: experiments.convert(),
            calendar: calendar.convert(),
            settings: settings.convert(),
            warnings: warnings.convert(),
            provenance: provenance.convert(),
        }
    }

    /// The model's formulas are parsed and checked again.
    pub fn restore(self) -> Result<problem::Problem, model::ModelError> {
        Ok(problem::Problem {
            title: self.title,
            model: model::Model::new(self.model.convert())?,
            experiments: self.experiments.convert(),
            calendar: self.calendar.convert(),
            settings: self.settings.convert(),
            warnings: self.warnings.convert(),
            provenance: self.provenance.convert(),
            forecast_rows: Vec::new(),
        })
    }
}

both_ways! {
    struct Model = model::ModelSpec {
        constants, states, parameters, inputs, definitions, observations, covariates, fields, events
    }
    struct State = model::State { name, equation, positive, initial }
    enum Initial = model::Initial { Known(value), Prior(prior), Formula(formula), Steady }
    enum Prior = model::Prior {
        Normal { mean, sd }, Lognormal { log_mean, log_sd }, Uniform { low, high },
        Exponential { rate }, Gamma { shape, rate }, Beta { a, b }, Loguniform { low, high },
        Laplace { location, scale }, Loglaplace { log_location, log_scale }
    }
    struct Parameter = model::Parameter { name, guess, lower, upper, prior, varying, groups }
    enum Sharing = model::Sharing { Shared, Separate, Pooled }
    struct Varying = model::Varying { nu, free_nu, amplitude, length_scale, period }
    struct v1::Definition = model::Definition { name, formula }
    struct Observation = model::Observation {
        column, of, over, noise, sigma, delay, weekday, scale, outliers
    }
    enum Noise = model::Noise { Normal, Lognormal, StudentT, Poisson, NegativeBinomial, Binomial }
    enum Sigma = model::Sigma { Estimated, Known(sigma), PerRow, Formula(formula) }
    enum Delay = model::Delay { Fixed(delay), Gamma { shape, rate }, Lognormal { log_mean, log_sd } }
    struct EventRule = model::EventRule { changes }
    struct Change = model::Change { state, action, formula }
    enum Action = model::Action { Add, Set }

    struct Experiment = model::Data { name, start, columns, inputs, covariates, events }
    struct Event = model::Event { time, rule, fields }
    struct Measurement = model::Measurement {
        time, value, sigma, censoring, over, trials, weekday, after_event, fields
    }
    enum v1::Censoring = model::Censoring { Below, Above }
    struct v1::Input = model::Input { times, values, interpolation }
    enum v1::Interpolation = model::Interpolation { Step, Linear, Cubic }

    struct v1::Calendar = calendar::Calendar { origin }
    struct Settings = settings::Settings { seed, fit, sampler, horizon, first_layout }
    struct v1::FitSettings = settings::FitSettings { recipe, level, kernels, max_steps }
    enum v1::Recipe = settings::Recipe { Default, Paper }
    enum v1::KernelForm = settings::KernelForm { Banded, Exact }
    struct v1::SamplerSettings = settings::SamplerSettings {
        chains, warmup, draws, step, leapfrogs, whiten, checkpoint_seconds
    }
    struct Provenance = provenance::Provenance {
        file, sha256, time_column, time_unit, units, group_columns, notes
    }
    struct v1::Warning = warning::Warning { concern, message }
}

impl Convert<MaybeNumber> for f64 {
    fn convert(self) -> MaybeNumber {
        MaybeNumber((!self.is_nan()).then_some(self))
    }
}

impl Convert<f64> for MaybeNumber {
    fn convert(self) -> f64 {
        self.0.unwrap_or(f64::NAN)
    }
}
