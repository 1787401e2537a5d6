//! A model in words, for `check` and for the report.

use tvmagi_graph::model::{Initial, ModelSpec, Noise, Observation, Parameter, Sigma, State};

use super::listing::printable;
use super::number::exact;

/// The equations, then the definitions, then the known constants, one to a line.
pub(super) fn equations(model: &ModelSpec) -> String {
    let rates = model.states.iter().map(|s| format!("d{}/dt = {}", s.name, s.equation.trim()));
    let definitions =
        model.definitions.iter().map(|d| format!("{} = {}", d.name, d.formula.trim()));
    let constants =
        model.constants.iter().map(|(name, value)| format!("{name} = {}", exact(*value)));
    rates.chain(definitions).chain(constants).map(|line| printable(&line) + "\n").collect()
}

/// The state that a column measures as it is, if it does.
pub(super) fn measured_state(observation: &Observation) -> Option<&str> {
    observation.over.is_none().then(|| observation.of.trim())
}

/// Whether no column measures the state as it is.
pub(super) fn is_hidden(model: &ModelSpec, state: &str) -> bool {
    !model.observations.iter().any(|observation| measured_state(observation) == Some(state))
}

pub(super) fn state_text(model: &ModelSpec, state: &State) -> String {
    let mut facts = vec![if is_hidden(model, &state.name) { "hidden" } else { "observed" }.into()];
    facts.extend(state.positive.then(|| "positive".to_owned()));
    facts.extend(state.initial.map(|initial| match initial {
        Initial::Known(value) => format!("starts at {}", exact(value)),
        Initial::Prior(prior) => format!("starts from {prior}"),
    }));
    facts.join(", ")
}

pub(super) fn parameter_text(parameter: &Parameter) -> String {
    let mut facts = vec![if parameter.varying.is_some() { "varying" } else { "constant" }.into()];
    facts.extend(parameter.lower.map(|bound| format!("above {}", exact(bound))));
    facts.extend(parameter.upper.map(|bound| format!("below {}", exact(bound))));
    facts.extend(parameter.guess.map(|guess| format!("guess {}", exact(guess))));
    facts.extend(parameter.prior.map(|prior| format!("prior {prior}")));
    facts.join(", ")
}

pub(super) fn observation_text(observation: &Observation) -> String {
    let of = match observation.over {
        Some(window) => format!("total of {} over {}", observation.of.trim(), exact(window)),
        None => observation.of.trim().to_owned(),
    };
    let noise = match observation.noise {
        Noise::Normal => "normal",
        Noise::Lognormal => "log-normal",
        Noise::StudentT => "Student's t",
        Noise::Poisson => return format!("{of}, Poisson noise"),
        Noise::NegativeBinomial => "negative binomial",
    };
    let sigma = match observation.sigma {
        Sigma::Estimated => "estimated".to_owned(),
        Sigma::Known(sigma) => exact(sigma),
        Sigma::PerRow => "from a column".to_owned(),
    };
    format!("{of}, {noise} noise, sigma {sigma}")
}
