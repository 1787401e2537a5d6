//! A model in words, for `check` and for the report.

use serde_json::json;
use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{
    Action, EventRule, Initial, ModelSpec, Observation, Parameter, Sharing, Sigma, State,
};

use super::Listing;
use super::number::figure;

/// A line for each state, parameter, definition, event and constant.
pub(crate) fn declarations(model: &ModelSpec) -> Listing {
    let definitions =
        model.definitions.iter().map(|d| [d.name.clone(), format!("= {}", one_line(&d.formula))]);
    let constants =
        model.constants.iter().map(|(name, x)| [name.clone(), format!("= {}", figure(*x))]);
    let mut listing = Listing::default();
    (model.states.iter().map(describe_state))
        .chain(model.parameters.iter().map(describe_parameter))
        .chain(definitions)
        .chain(model.events.iter().zip(1..).map(describe_event))
        .chain(constants)
        .chain(model.covariates.iter().map(|name| [name.clone(), "from the table".to_owned()]))
        .for_each(|row| listing.row(row));
    listing
}

/// The states that no column measures by itself.
pub(crate) fn hidden_states(model: &ModelSpec) -> Vec<String> {
    let mut measured = Vec::new();
    for observation in model.observations.iter().filter(|observation| observation.over.is_none()) {
        let Ok(formula) = Formula::parse(&observation.of) else { continue };
        let constants =
            || model.constants.iter().map(|constant| &constant.0).chain(&model.covariates);
        let is_constant = |name: &str| constants().any(|constant| constant == name);
        let mut names = formula.names().map(|(name, _)| name).filter(|name| !is_constant(name));
        if let (Some(name), None) = (names.next(), names.next()) {
            measured.push(name.to_owned());
        }
    }
    let names = model.states.iter().map(|state| state.name.clone());
    names.filter(|name| !measured.contains(name)).collect()
}

/// What a column measures, and with which noise.
pub(crate) fn describe_observation(observation: &Observation) -> String {
    let mut parts = vec![one_line(&observation.of)];
    parts.extend(observation.over.map(|over| format!("total over {}", figure(over))));
    parts.extend(json!(observation.noise).as_str().map(str::to_owned));
    parts.extend(match &observation.sigma {
        Sigma::Known(sigma) => Some(format!("sigma {}", figure(*sigma))),
        Sigma::Formula(formula) => Some(format!("sigma {}", one_line(formula))),
        Sigma::Estimated | Sigma::PerRow => None,
    });
    parts.extend(observation.scale.as_ref().map(|scale| format!("scaled by {}", one_line(scale))));
    parts.extend(
        observation.delay.map(|delay| format!("delayed by {} on average", figure(delay.mean()))),
    );
    parts.extend(observation.weekday.then(|| "a factor for each weekday".to_owned()));
    parts.extend(observation.outliers.then(|| "may have outliers".to_owned()));
    parts.join(", ")
}

fn describe_state(state: &State) -> [String; 2] {
    let mut parts = vec![format!("= {}", one_line(&state.equation))];
    parts.extend(state.positive.then(|| "positive".to_owned()));
    parts.extend(state.initial.as_ref().map(|initial| match initial {
        Initial::Known(value) => format!("starts at {}", figure(*value)),
        Initial::Formula(formula) => format!("starts at {}", one_line(formula)),
        Initial::Steady => "starts at its steady state".to_owned(),
        Initial::Prior(prior) => format!("starts from {prior}"),
    }));
    [format!("d{}/dt", state.name), parts.join("; ")]
}

fn describe_parameter(parameter: &Parameter) -> [String; 2] {
    let kind = if parameter.varying.is_some() { "varies with time" } else { "constant" };
    let mut parts = vec![kind.to_owned(), format!("guess {}", figure(parameter.start()))];
    let period = parameter.varying.and_then(|varying| varying.period);
    parts.extend(period.map(|period| format!("has a season of {}", figure(period))));
    parts.extend(match parameter.groups {
        Sharing::Shared => None,
        Sharing::Separate => Some("separate in each group".to_owned()),
        Sharing::Pooled => Some("pooled over the groups".to_owned()),
    });
    parts.extend(parameter.lower.map(|lower| format!("above {}", figure(lower))));
    parts.extend(parameter.upper.map(|upper| format!("below {}", figure(upper))));
    parts.extend(parameter.prior.map(|prior| format!("prior {prior}")));
    [parameter.name.clone(), parts.join("; ")]
}

fn describe_event((rule, number): (&EventRule, usize)) -> [String; 2] {
    let changes = rule.changes.iter().map(|change| {
        let (state, formula) = (&change.state, one_line(&change.formula));
        match change.action {
            Action::Add => format!("adds {formula} to {state}"),
            Action::Set => format!("sets {state} to {formula}"),
        }
    });
    [format!("event {number}"), changes.collect::<Vec<_>>().join("; ")]
}

fn one_line(formula: &str) -> String {
    formula.split_whitespace().collect::<Vec<_>>().join(" ")
}
