//! The four stages, from a problem to its MAP. `docs/method.md` explains them.

mod candidate;
mod default;
mod driver;
mod finite;
mod hidden;
mod hyperparameters;
mod level;
mod mode;
mod paper;
mod selection;
mod size;
mod smoothing;
mod start;
mod states;
mod tuning;

use driver::Driver;
pub(crate) use mode::{Mode, SavedMode};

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
    let (found, level) = match problem.settings.fit.recipe {
        Recipe::Default => default::fit(&mut driver)?,
        Recipe::Paper => paper::fit(&mut driver)?,
    };
    Ok(Mode::new(driver, found, level))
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
    let start = start::Start::new(problem, size::first_level(problem)?.1)?;
    let best = selection::constant_fits(&mut driver, &start)?.swap_remove(0).candidate;
    let (design, layout) = (best.design(), best.posterior.layout());
    let nodes = design.grid.distinct();
    // Constants that cannot follow the data bend a path far from it, so a seen state stays as smoothed.
    let smoothed = start.level();
    let path = |d: usize| {
        let path = if start.hidden[d] { best.state(d) } else { smoothed.state(d) };
        nodes.iter().map(|&node| design.states[d].transform.natural(path[node])).collect()
    };
    Ok(FirstStage {
        times: nodes.iter().map(|&i| design.grid.times()[i]).collect(),
        states: (0..design.states.len()).map(path).collect(),
        parameters: best.natural(0).1,
        sigmas: (0..design.noise.len()).map(|c| Some(best.point[layout.noise(c)?].exp())).collect(),
    })
}

/// The grid that a fit begins on. It is an error if the fit would be too large.
pub(crate) fn first_grid(problem: &Problem) -> Result<Vec<f64>> {
    let grid = size::first_level(problem)?.1;
    Ok(grid.distinct().into_iter().map(|node| grid.times()[node]).collect())
}
