//! Names the formula that has no value where a fit would start.

use tvmagi_graph::model::{Dynamics, Place, Point};
use tvmagi_graph::posterior::{Evaluation, Fused, Lanes, Posterior};

use super::candidate::Candidate;
use super::driver::lost;
use crate::problem::Problem;
use crate::{Error, Result};

/// `posterior` has every parameter constant. One usable point is enough.
pub(super) fn check_finite(
    problem: &Problem,
    posterior: &Posterior,
    points: &[Vec<f64>],
) -> Result<()> {
    let found = Fused::new(posterior, Lanes::for_chains(1)).at(points);
    if found.iter().any(Evaluation::is_finite) {
        return Ok(());
    }
    let Some((place, time)) =
        culprit(&Candidate { posterior: posterior.clone(), point: points[1].clone() })
    else {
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
fn culprit(fit: &Candidate) -> Option<(Place, f64)> {
    let (posterior, model, design) = (&fit.posterior, fit.posterior.model(), fit.design());
    let mut dynamics = Dynamics::new(model);
    let inputs: Vec<Vec<f64>> =
        posterior.data().inputs.iter().map(|input| design.grid.sample(input)).collect();
    let equation = |d: usize| Place::new("equations", &model.states[d].name);
    let definition = |k: usize| Place::new("definitions", &model.definitions[k].name);
    let column = |c: usize| Place::new("observations", &model.observations[c].column).key("of");
    type Evaluate = fn(&mut Dynamics, Point, &mut [f64]);
    let mut search =
        |evaluate: Evaluate, rows: usize, width: usize, nodes: std::ops::Range<usize>| {
            nodes.into_iter().find_map(|node| {
                let (states, parameters) = fit.natural(node);
                let inputs: Vec<f64> = inputs.iter().map(|input| input[node]).collect();
                let (time, mut out) = (design.grid.times()[node], vec![0.0; rows * width]);
                evaluate(
                    &mut dynamics,
                    Point {
                        time,
                        states: &states,
                        parameters: &parameters,
                        inputs: &inputs,
                        ..Point::default()
                    },
                    &mut out,
                );
                Some((out.iter().position(|value| !value.is_finite())? / width, node))
            })
        };
    let (all, states, columns) =
        (0..design.grid.nodes(), model.states.len(), model.observations.len());
    let width = states + model.parameters.len();
    let named = |place: &dyn Fn(usize) -> Place, (row, node)| (place(row), node);
    let (place, node): (Place, usize) = None
        .or_else(|| Some(named(&equation, search(Dynamics::rates, states, 1, all.clone())?)))
        .or_else(|| Some(named(&column, search(Dynamics::observables, columns, 1, all.clone())?)))
        .or_else(|| {
            Some(named(&equation, search(Dynamics::rate_jacobian, states, width, all.clone())?))
        })
        .or_else(|| {
            Some(named(
                &column,
                search(Dynamics::observable_jacobian, columns, width, all.clone())?,
            ))
        })?;
    // A definition that fails at the same time is the likelier cause.
    let cause = search(Dynamics::definitions, model.definitions.len(), 1, node..node + 1);
    Some((cause.map_or(place, |(k, _)| definition(k)), design.grid.times()[node]))
}
