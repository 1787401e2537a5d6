//! Names what has no value where a fit would start.

use tvmagi_graph::model::{Dynamics, Initial, Place, Point};

use super::candidate::Candidate;
use super::driver::{Driver, lost};
use super::guesses::Guess;
use crate::integrate::{Failure, System};
use crate::problem::Problem;
use crate::{Error, Result};

pub(super) fn check_steady(driver: &mut Driver, guess: &Guess) -> Result<()> {
    let (problem, states) = (driver.problem, &driver.problem.model.states);
    let Some(state) = states.iter().find(|state| state.initial == Some(Initial::Steady)) else {
        return Ok(());
    };
    for ((solver, starts), data) in
        driver.solvers.iter_mut().zip(&guess.starts).zip(&problem.experiments)
    {
        if let Err(Failure::NoSteadyState { .. }) = solver.initial(starts, guess.fill()) {
            let group = if problem.grouped() {
                format!(" in the group `{}`", data.name)
            } else {
                String::new()
            };
            return Err(Error::from_model(Place::new("states", &state.name).key("initial").error(
                format!("at the guesses the equations have no steady state{group}"),
                "give a state that keeps changing a number or a formula as its `initial`, or give \
                 guesses at which every steady state is made and lost",
            )));
        }
    }
    Ok(())
}

pub(super) fn check_finite(problem: &Problem, start: &Candidate) -> Result<()> {
    if start.posterior.at(&start.point).is_finite() {
        return Ok(());
    }
    let Some((place, time)) = (0..problem.experiments.len()).find_map(|e| culprit(start, e)) else {
        return Err(lost("starting points"));
    };
    let formula = match place.section {
        "equations" => "the equation of",
        "definitions" => "the definition of",
        _ => "the formula for the column",
    };
    Err(Error::from_model(place.error(
        format!(
            "{formula} `{}` is not finite at {}, where the fit starts",
            place.name,
            problem.when(time)
        ),
        "look for a division by zero, or a logarithm, root or power of a negative number; \
         then change the formula, the guesses or the bounds",
    )))
}

/// The first formula without a finite value, or else without finite slopes.
fn culprit(fit: &Candidate, experiment: usize) -> Option<(Place, f64)> {
    let (model, times) = (fit.posterior.model(), fit.design().experiments[experiment].grid.times());
    let (mut system, paths) =
        (System::new(model, &fit.posterior.experiments()[experiment]), fit.paths());
    let equation = |d: usize| Place::new("equations", &model.states[d].name);
    let definition = |k: usize| Place::new("definitions", &model.definitions[k].name);
    let column = |c: usize| Place::new("observations", &model.observations[c].column).key("of");
    type Evaluate = fn(&mut Dynamics, Point, &mut [f64]);
    let mut search =
        |evaluate: Evaluate, rows: usize, width: usize, nodes: std::ops::Range<usize>| {
            nodes.into_iter().find_map(|node| {
                let (states, mut parameters) =
                    (fit.states_at(experiment, node), vec![0.0; model.parameters.len()]);
                paths.fill(experiment, times[node], &mut parameters);
                let ((dynamics, point), mut out) =
                    (system.at(times[node], &states, &parameters), vec![0.0; rows * width]);
                evaluate(dynamics, point, &mut out);
                Some((out.iter().position(|value| !value.is_finite())? / width, node))
            })
        };
    let (states, columns) = (model.states.len(), model.observations.len());
    let width = states + model.parameters.len();
    type Check<'a> = (Evaluate, usize, usize, &'a dyn Fn(usize) -> Place);
    let checks: [Check; 4] = [
        (Dynamics::rates, states, 1, &equation),
        (Dynamics::observables, columns, 1, &column),
        (Dynamics::rate_jacobian, states, width, &equation),
        (Dynamics::observable_jacobian, columns, width, &column),
    ];
    let (place, node) = checks.into_iter().find_map(|(evaluate, rows, width, place)| {
        search(evaluate, rows, width, 0..times.len()).map(|(row, node)| (place(row), node))
    })?;
    // A definition that fails at the same time is the likelier cause.
    let cause = search(Dynamics::definitions, model.definitions.len(), 1, node..node + 1);
    Some((cause.map_or(place, |(k, _)| definition(k)), times[node]))
}
