//! Checks on a model's numbers: bounds, guesses, priors and noise.

use super::{Initial, ModelError, ModelSpec, Noise, Observation, Parameter, Place, Prior};
use super::{Sigma, State, Varying};

type Checked = Result<(), ModelError>;

/// Below this range a curve is not continuous enough to integrate; above it, its kernel is
/// singular in double precision.
const NU_RANGE: (f64, f64) = (0.5, 5.0);

pub(super) fn check_numbers(spec: &ModelSpec) -> Checked {
    if spec.states.is_empty() {
        let help = "add one, such as x = \"-k*x\"";
        return Err(Place::new("equations", "").error("the model has no equation", help));
    }
    for (name, value) in &spec.constants {
        finite(&Place::new("constants", name), Some(*value))?;
    }
    spec.states.iter().try_for_each(check_state)?;
    spec.parameters.iter().try_for_each(check_parameter)?;
    spec.observations.iter().try_for_each(check_observation)
}

fn finite(place: &Place, value: Option<f64>) -> Checked {
    match value.filter(|value| !value.is_finite()) {
        Some(value) => Err(place.error(
            format!("`{}` is given {value}, which is not a finite number", place.name),
            "give a finite number, or leave the key out",
        )),
        None => Ok(()),
    }
}

fn above_zero(place: &Place, value: Option<f64>) -> Checked {
    finite(place, value)?;
    match value.filter(|&value| value <= 0.0) {
        Some(value) => Err(place.error(
            format!("`{}` of `{}` is {value}", place.key.unwrap_or("the value"), place.name),
            "give a number above zero",
        )),
        None => Ok(()),
    }
}

fn check_prior(place: &Place, prior: Prior) -> Checked {
    match prior.fault() {
        Some(rule) => Err(place.error(format!("`{prior}` is not a distribution"), rule)),
        None => Ok(()),
    }
}

fn check_state(state: &State) -> Checked {
    let place = Place::new("states", &state.name).key("initial");
    let negative = |start: String| {
        place.error(
            format!("`{}` is positive, so it cannot start at {start}", state.name),
            "change `initial`, or remove `positive = true`",
        )
    };
    match state.initial {
        Some(Initial::Known(value)) if state.positive && value < 0.0 => {
            Err(negative(value.to_string()))
        }
        Some(Initial::Known(value)) => finite(&place, Some(value)),
        Some(Initial::Prior(prior)) if state.positive && prior.support().1 <= 0.0 => {
            Err(negative(prior.to_string()))
        }
        Some(Initial::Prior(prior)) => check_prior(&place, prior),
        Some(Initial::Formula(_) | Initial::Steady) | None => Ok(()),
    }
}

fn check_parameter(parameter: &Parameter) -> Checked {
    let name = &parameter.name;
    let place = Place::new("parameters", name);
    finite(&place.key("guess"), parameter.guess)?;
    finite(&place.key("lower"), parameter.lower.filter(|&l| l != f64::NEG_INFINITY))?;
    finite(&place.key("upper"), parameter.upper.filter(|&u| u != f64::INFINITY))?;
    if let Some(prior) = parameter.prior {
        check_prior(&place.key("prior"), prior)?;
    }
    let (low, high) = parameter.bounds();
    if low >= high {
        return Err(place.error(
            format!("`{name}` must be above {low} and below {high}, which nothing is"),
            "make `lower` less than `upper`, with the prior's mass between them",
        ));
    }
    if let Some(guess) = parameter.guess.filter(|guess| !(low..=high).contains(guess)) {
        return Err(place.key("guess").error(
            format!("the guess {guess} for `{name}` is outside its range, {low} to {high}"),
            "move the guess, or widen the bounds or the prior",
        ));
    }
    parameter.varying.map_or(Ok(()), |varying| check_varying(&place, varying))
}

fn check_varying(place: &Place, varying: Varying) -> Checked {
    let (low, high) = NU_RANGE;
    if !(low..=high).contains(&varying.nu) {
        return Err(place.key("nu").error(
            format!("`nu` of `{}` is {}", place.name, varying.nu),
            format!("give a number from {low} to {high}; 1.5, 2.01 and 2.5 are usual"),
        ));
    }
    above_zero(&place.key("amplitude"), varying.amplitude)?;
    above_zero(&place.key("period"), varying.period)?;
    let Some([shortest, longest]) = varying.length_scale else { return Ok(()) };
    let place = place.key("length_scale");
    above_zero(&place, Some(shortest))?;
    above_zero(&place, Some(longest))?;
    if shortest > longest {
        return Err(place.error(
            format!("`length_scale` of `{}` runs from {shortest} down to {longest}", place.name),
            "give the shorter one first",
        ));
    }
    Ok(())
}

fn check_observation(observation: &Observation) -> Checked {
    let place = Place::new("observations", &observation.column);
    above_zero(&place.key("over"), observation.over)?;
    if let Some((delay, rule)) = observation.delay.and_then(|delay| Some((delay, delay.fault()?))) {
        return Err(place.key("delay").error(format!("`{delay}` is not a delay"), rule));
    }
    match observation.sigma {
        Sigma::Estimated => Ok(()),
        _ if observation.noise == Noise::Poisson => Err(place.key("sigma").error(
            format!("`{}` has Poisson noise, which has no `sigma`", observation.column),
            "remove `sigma`, or use noise = \"negative_binomial\"",
        )),
        _ if observation.noise == Noise::Binomial => Err(place.key("sigma").error(
            format!("`{}` has binomial noise, which has no `sigma`", observation.column),
            "remove `sigma`: the number of trials sets the noise",
        )),
        Sigma::Known(sigma) => above_zero(&place.key("sigma"), Some(sigma)),
        Sigma::PerRow | Sigma::Formula(_) => Ok(()),
    }
}
