//! How fine a grid is, and what fit a recipe can make. Both are checked before anything is built.

use tvmagi_graph::kernel::Memory;
use tvmagi_graph::model::{Data, Delay, Grid, Initial, Sharing, State};
use tvmagi_graph::numeric::median;
use tvmagi_graph::posterior::{Course, ParameterRole};

use crate::problem::Problem;
use crate::problem::settings::{KernelForm, Recipe};
use crate::{Error, Result};

const MAX_TIMES: usize = 100_000;
/// Exact kernels are dense: their memory is quadratic in the grid, and their set-up cubic.
const MAX_EXACT_TIMES: usize = 1_000;
/// Of the band that holds the curvature, at 8 bytes each in a few copies.
const MAX_ENTRIES: f64 = 2e8;
/// The nodes that the band spans: a rule's past, or a curve's.
const REACH: usize = 6;
/// Refining stops at this share of the band's limit, where a step takes about a second.
const REFINED_SHARE: f64 = 0.1;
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

pub(super) fn coarsest_grids(problem: &Problem) -> Vec<Grid> {
    problem.experiments.iter().map(|data| Grid::coarsest(&problem.model, data)).collect()
}

/// The level of an even grid; `None` if it is refined where it needs to be.
pub(super) fn level(problem: &Problem, coarsest: &[Grid]) -> Option<usize> {
    let of_paper = if coarsest[0].nodes() < PAPER_LEVEL_1_FROM { 2 } else { 1 };
    problem
        .settings
        .fit
        .level
        .or((problem.settings.fit.recipe == Recipe::Paper).then_some(of_paper))
}

/// The grids that a fit begins on. An automatic one has a node at each measurement.
pub(super) fn first_grids(problem: &Problem) -> Result<Vec<Grid>> {
    if problem.settings.fit.recipe == Recipe::Paper {
        check_for_paper(problem)?;
    }
    let coarsest = coarsest_grids(problem);
    let level = level(problem, &coarsest);
    check(problem, &coarsest, level.unwrap_or(1))?;
    let first = |(grid, data): (&Grid, &Data)| {
        level.map_or_else(|| grid.including(&data.times()), |level| grid.refined(level))
    };
    Ok(coarsest.iter().zip(&problem.experiments).map(first).collect())
}

/// Automatic `grids`, with no step longer than one of a curve.
pub(super) fn resolving(problem: &Problem, grids: Vec<Grid>, roles: &[ParameterRole]) -> Vec<Grid> {
    let resolve = |(e, grid): (usize, Grid)| {
        let steps = roles.iter().filter_map(|role| match &role.course {
            Course::Curves { curves, .. } if problem.settings.fit.level.is_none() => {
                Some(curves[e.min(curves.len() - 1)].knots.step)
            }
            _ => None,
        });
        let shortest = steps.fold(f64::MAX, f64::min);
        grid.split(|_, gap| (gap / shortest).round() as usize)
    };
    grids.into_iter().enumerate().map(resolve).collect()
}

/// Whether the grids may be refined to these.
pub(super) fn affords(problem: &Problem, grids: &[Grid]) -> bool {
    let (nodes, window) = (grids.iter().map(Grid::nodes).sum(), longest_window(problem));
    let reach = if memory(problem) == Memory::Exact { nodes } else { REACH };
    let band = grids.iter().map(Grid::times).flat_map(|times| {
        let within = move |node: usize| node - times.partition_point(|&t| t < times[node] - window);
        (0..times.len()).map(move |node| within(node).max(reach) as f64)
    });
    nodes <= MAX_TIMES
        && band.sum::<f64>() * series(problem).pow(2) as f64 <= REFINED_SHARE * MAX_ENTRIES
}

/// The most time that one measurement spans, with its delay. It couples all the nodes in that time.
fn longest_window(problem: &Problem) -> f64 {
    let windows = problem.model.observations.iter().map(|observation| {
        observation.over.unwrap_or(0.0) + observation.delay.map_or(0.0, Delay::reach)
    });
    windows.fold(0.0, f64::max)
}

fn check(problem: &Problem, coarsest: &[Grid], level: usize) -> Result<()> {
    let times =
        coarsest.iter().map(|grid| (grid.nodes() - 1).saturating_mul(level).saturating_add(1));
    let times = times.fold(0, usize::saturating_add);
    let (limit, reach, help) = match memory(problem) {
        Memory::Banded(_) => (MAX_TIMES, REACH, ""),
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
    let step = median(coarsest.iter().map(Grid::step).collect());
    let window = longest_window(problem) / step * level as f64;
    let entries = times as f64 * (series(problem) as f64).powi(2) * window.max(reach as f64);
    if entries > MAX_ENTRIES {
        return refuse(format!(
            "the curvature has {entries:.1e} entries; the limit is {MAX_ENTRIES:e}"
        ));
    }
    Ok(())
}

/// The paper's method has one series, whose states are smooth.
fn check_for_paper(problem: &Problem) -> Result<()> {
    let model = &problem.model;
    let tied = |state: &State| matches!(state.initial, Some(Initial::Formula(_) | Initial::Steady));
    let lacks = [
        (
            "groups",
            problem.experiments.len() > 1
                || model.parameters.iter().any(|p| p.groups != Sharing::Shared),
        ),
        ("events", problem.experiments.iter().any(|data| !data.events.is_empty())),
        ("an `initial` that is a formula or steady", model.states.iter().any(tied)),
        (
            "a `period`",
            model.parameters.iter().any(|p| p.varying.is_some_and(|v| v.period.is_some())),
        ),
        ("a `delay`", model.observations.iter().any(|column| column.delay.is_some())),
    ];
    lacks.into_iter().find(|lack| lack.1).map_or(Ok(()), |(what, _)| {
        Err(Error::input(format!("the paper's recipe cannot fit a model with {what}"))
            .help("remove `fit.recipe`, to use the default recipe"))
    })
}
