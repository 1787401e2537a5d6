//! How fine a grid is, and how large a fit may be. Sizes are checked before anything is built.

use tvmagi_graph::kernel::Memory;
use tvmagi_graph::model::Grid;

use crate::problem::Problem;
use crate::problem::settings::{KernelForm, Recipe};
use crate::{Error, Result};

const MAX_TIMES: usize = 100_000;
/// Exact kernels are dense: their memory is quadratic in the grid, and their set-up cubic.
const MAX_EXACT_TIMES: usize = 1_000;
/// Of the band that holds the curvature, at 8 bytes each in a few copies.
const MAX_ENTRIES: f64 = 2e8;
/// The paper's examples use level 2 for 32 times, and level 1 for 100 and more.
const PAPER_LEVEL_1_FROM: usize = 64;

/// That of a curve's factor.
pub(super) fn memory(problem: &Problem) -> Memory {
    match problem.settings.fit.kernel_form() {
        KernelForm::Exact => Memory::Exact,
        KernelForm::Banded => Memory::FOR_CURVES,
    }
}

pub(super) fn state_memory(problem: &Problem) -> Memory {
    match memory(problem) {
        Memory::Exact => Memory::Exact,
        Memory::Banded(_) => Memory::FOR_STATES,
    }
}

/// The states and the varying parameters.
pub(super) fn series(problem: &Problem) -> usize {
    let varying = problem.model.parameters.iter().filter(|p| p.varying.is_some());
    problem.model.states.len() + varying.count()
}

/// The level that a fit begins at, and its grid.
pub(super) fn first_level(problem: &Problem) -> Result<(usize, Grid)> {
    let coarsest = Grid::coarsest(&problem.model, &problem.experiments[0]);
    let level = match (problem.settings.fit.level, problem.settings.fit.recipe) {
        (Some(level), _) => level,
        (None, Recipe::Paper) if coarsest.nodes() < PAPER_LEVEL_1_FROM => 2,
        (None, _) => 1,
    };
    check(problem, &coarsest, level)?;
    Ok((level, coarsest.refined(level)))
}

pub(super) fn check(problem: &Problem, coarsest: &Grid, level: usize) -> Result<()> {
    let times = (coarsest.nodes() - 1).saturating_mul(level).saturating_add(1);
    let (limit, reach, help) = match memory(problem) {
        Memory::Banded(earlier) => (MAX_TIMES, earlier, ""),
        Memory::Exact => (MAX_EXACT_TIMES, times, ", or set `fit.kernels = \"banded\"`"),
    };
    let refuse = |what: String| {
        Err(Error::input(format!("at `fit.level` {level} {what}")).help(format!(
            "lower `fit.level`, or fit fewer rows with `data.from` and `data.to`{help}"
        )))
    };
    if times > limit {
        return refuse(format!("the grid has {times} times; the limit is {limit}"));
    }
    let windows = problem.model.observations.iter().filter_map(|observation| observation.over);
    let window = windows.fold(0.0, f64::max) / coarsest.step() * level as f64;
    let entries = times as f64 * (series(problem) as f64).powi(2) * window.max(reach as f64);
    if entries > MAX_ENTRIES {
        return refuse(format!(
            "the curvature has {entries:.1e} entries; the limit is {MAX_ENTRIES:e}"
        ));
    }
    Ok(())
}
