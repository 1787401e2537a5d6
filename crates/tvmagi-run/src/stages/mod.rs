//! The stages, from a problem to its MAP. `docs/method.md` explains them.

mod candidate;
mod changes;
mod default;
mod defects;
mod driver;
mod evidence;
mod finite;
mod guesses;
mod in_force;
mod mode;
mod noise;
mod paper;
mod peaks;
mod polish;
mod refine;
mod roles;
mod scales;
mod search;
mod size;
mod slack;
mod smoothness;
mod starts;
mod steps;
mod tails;
#[cfg(test)]
mod tests;
mod tuning;

use driver::Driver;
pub(crate) use mode::{Mode, SavedMode};
use tvmagi_graph::posterior::{Instance, Paths};

use crate::Result;
use crate::base::observer::Observer;
use crate::problem::Problem;
use crate::problem::settings::{Backend, Recipe};

pub(crate) fn find_mode(
    problem: &Problem,
    backend: &Backend,
    observer: &dyn Observer,
) -> Result<Mode> {
    let mut driver = Driver::new(problem, backend, observer);
    let found = match problem.settings.fit.recipe {
        Recipe::Default => default::fit(&mut driver)?,
        Recipe::Paper => paper::fit(&mut driver)?,
    };
    Ok(Mode::new(driver, found))
}

/// The fit with every parameter constant, from which the comparison methods start.
#[derive(Clone, Debug)]
pub(crate) struct FirstStage {
    pub times: Vec<f64>,
    /// `[state][time]`, on the natural scale.
    pub states: Vec<Vec<f64>>,
    pub parameters: Vec<f64>,
    /// For each observation, its noise level if that is estimated.
    pub sigmas: Vec<Option<f64>>,
}

pub(crate) fn first_stage(problem: &Problem, observer: &dyn Observer) -> Result<FirstStage> {
    let mut driver = Driver::new(problem, &Backend::Fused, observer);
    let start = paper::Start::new(problem, size::first_grids(problem)?.swap_remove(0))?;
    let (smoothed, loose) = (start.level(), search::loose_constant_fit(&mut driver)?);
    let grid = &smoothed.design().experiments[0].grid;
    let times: Vec<f64> = grid.distinct().into_iter().map(|node| grid.times()[node]).collect();
    // Constants that cannot follow the data bend a path far from it, so a seen state stays as smoothed.
    let path = |d: usize| {
        let fit = if start.hidden[d] { &loose } else { &smoothed };
        times.iter().map(|&time| fit.state_at(0, d, time, true)).collect()
    };
    let paths = Paths::new(&loose.posterior, &loose.point);
    let sigma = |column| Some(smoothed.point[smoothed.posterior.layout().noise(column)?].exp());
    Ok(FirstStage {
        states: (0..problem.model.states.len()).map(path).collect(),
        parameters: (0..problem.model.parameters.len())
            .map(|p| paths.natural(Instance::own(p, 0), 0.0))
            .collect(),
        sigmas: (0..problem.model.observations.len()).map(sigma).collect(),
        times,
    })
}

/// The grid that the first experiment's fit begins on. It is an error if the fit would be too
/// large, or if the recipe cannot make it.
pub(crate) fn first_grid(problem: &Problem) -> Result<Vec<f64>> {
    let grid = size::first_grids(problem)?.swap_remove(0);
    Ok(grid.distinct().into_iter().map(|node| grid.times()[node]).collect())
}
