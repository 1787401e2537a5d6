//! Checks that need no formula: bounds, guesses, priors, noise, and the states of events.

use super::{Change, EventRule, Sigma, State, Varying};
use super::{Initial, ModelError, ModelSpec, Noise, Observation, Parameter, Place, Prior};
use crate::expr::nearest;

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

/// The index of the state that `change` acts on.
pub(super) fn changed_state(
    spec: &ModelSpec,
    rule: &EventRule,
    change: &Change,
    place: &Place,
) -> Result<usize, ModelError> {
    let name = &change.state;
    if rule.changes.iter().filter(|other| other.state == *name).count() > 1 {
        let help = "keep one of the two, or write two events with the same time";
        return Err(place.error(format!("one event changes `{name}` twice"), help));
    }
    let states = || spec.states.iter().map(|state| &*state.name);
    states().position(|state| state == name).ok_or_else(|| {
        let is_parameter = spec.parameters.iter().any(|parameter| parameter.name == *name);
        let help = match nearest(name, states()) {
            _ if is_parameter => "for a parameter that changes at a known time, write \
                                  `if(t < 10, before, after)` in its place"
                .to_owned(),
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("the states are {}", states().collect::<Vec<_>>().join(", ")),
        };
        place.error(format!("an event changes `{name}`, which is not a state"), help)
    })
}
