//! Saying by name what a comparison method cannot fit.

use tvmagi_graph::model::{Initial, Noise, Observation, Sigma};

use crate::Error;
use crate::base::location::quoted;
use crate::problem::Problem;

pub(super) fn refusal(method: &str, reason: &str) -> Error {
    Error::input(format!("`{method}` {reason}")).help(format!("leave `{method}` out of --methods"))
}

/// The first thing in the problem for which no comparison method has a place. To leave it out
/// would be to fit another model.
pub(super) fn unsupported(problem: &Problem) -> Option<String> {
    let model = &problem.model;
    let groups = problem.grouped().then(|| "the groups of `data.group`".to_owned());
    let events = (!model.events.is_empty()).then(|| "`events`".to_owned());
    let starts = model.states.iter().filter_map(|state| match state.initial {
        Some(Initial::Formula(_)) => Some(("a formula for `initial`", &state.name)),
        Some(Initial::Steady) => Some(("`initial = \"steady\"`", &state.name)),
        _ => None,
    });
    let columns = model.observations.iter().filter_map(|o| Some((unsupported_key(o)?, &o.column)));
    let named =
        starts.chain(columns).map(|(key, name)| format!("{key}, which {} has", quoted(name)));
    groups.into_iter().chain(events).chain(named).next()
}

fn unsupported_key(observation: &Observation) -> Option<&'static str> {
    let Observation { column: _, of: _, over: _, noise, sigma, delay, weekday, scale, outliers } =
        observation;
    let keys = [
        (*noise == Noise::Binomial, "`binomial` noise"),
        (matches!(sigma, Sigma::Formula(_)), "a formula for `sigma`"),
        (delay.is_some(), "`delay`"),
        (*weekday, "`weekday`"),
        (scale.is_some(), "`scale`"),
        (*outliers, "`outliers`"),
    ];
    keys.into_iter().find_map(|(is_used, key)| is_used.then_some(key))
}
