//! `level = "auto"`: halves the grid's steps until the estimates settle.

use std::ops::Range;

use tvmagi_graph::kernel::Matern;
use tvmagi_graph::model::{Grid, Transform};
use tvmagi_graph::numeric::{mean, spread};
use tvmagi_graph::posterior::{Course, Design, Graph};

use super::driver::Driver;
use super::hyperparameters::Hyperparameters;
use super::tuning::{Aim, Settled, tune};
use super::{size, states};
use crate::Result;
use crate::base::warning::{Concern, Warning};
use crate::problem::settings::Backend;

const MAX_LEVEL: usize = 32;
/// No automatic refinement goes past this many grid times.
const MAX_TIMES: usize = 2_500;
/// The error that a level may have, in standard deviations.
const SETTLED: f64 = 0.25;
/// A change in an interval's width counts as a shift of this many, for a factor of e.
const WIDTH_WEIGHT: f64 = 1.5;
/// A series' worst time counts for this share of its shift.
const WORST_WEIGHT: f64 = 0.25;
/// Nobody needs a state more precisely than this share of its size.
const NEGLIGIBLE: f64 = 0.005;

/// The largest shift of any estimate between two levels.
struct Shift {
    name: String,
    /// In standard deviations.
    size: f64,
}

/// From the fit at level 1, the first whose error is small, and its level.
pub(super) fn refine(
    driver: &mut Driver,
    hyperparameters: &Hyperparameters,
    mut fit: Settled,
) -> Result<(Settled, usize)> {
    let coarsest = fit.candidate.design().grid.clone();
    let (mut level, mut last) = (1, None);
    while affordable(driver, &coarsest, 2 * level) {
        let carried = fit.candidate.under(on_grid(&fit, coarsest.refined(2 * level), 2 * level));
        let finer = tune(driver, hyperparameters, carried, Aim::Finer(2 * level))?;
        let shift = largest_shift(&fit, &finer);
        if shift.size < SETTLED {
            return Ok((fit, level));
        }
        // Each halving leaves at most a quarter of the error, so a third of this shift remains.
        if shift.size < 3.0 * SETTLED {
            return Ok((finer, 2 * level));
        }
        (fit, level, last) = (finer, 2 * level, Some(shift));
    }
    if let Some(Shift { name, size }) = last.filter(|shift| shift.size > 1.0) {
        driver.warnings.push(Warning::new(
            Concern::GridUnsettled,
            format!(
                "`{name}` still moved by {size:.1} standard deviations between grid levels {} and \
                 {level}; try `--set fit.level={}`",
                level / 2,
                2 * level
            ),
        ));
    }
    Ok((fit, level))
}

fn affordable(driver: &Driver, coarsest: &Grid, level: usize) -> bool {
    let (problem, times) = (driver.problem, coarsest.nodes() * level);
    let globals = problem.model.parameters.len() + problem.experiments[0].columns.len();
    let dim = times * size::series(problem) + globals;
    level <= MAX_LEVEL
        && times <= MAX_TIMES
        && size::check(problem, coarsest, level).is_ok()
        && (matches!(driver.backend, Backend::Fused) || Graph::check_size(times, dim).is_ok())
}

fn on_grid(fit: &Settled, grid: Grid, level: usize) -> Design {
    let step = grid.step();
    let cap = |kernel: &mut Matern| *kernel = kernel.capped(Matern::longest(kernel.nu, step));
    let mut design = Design { grid, ..fit.candidate.design().clone() };
    design.states.iter_mut().for_each(|state| cap(&mut state.kernel));
    for role in &mut design.parameters {
        if let Course::Smooth(kernel) = &mut role.course {
            cap(kernel);
        }
    }
    states::refine(&fit.candidate, &fit.laplace, level, &mut design);
    design
}

/// Compares each estimate and its spread. A series counts by its root mean square over time.
fn largest_shift(coarse: &Settled, fine: &Settled) -> Shift {
    let (model, design) = (fine.candidate.posterior.model(), fine.candidate.design());
    let (old, new) = (coarse.candidate.posterior.layout(), fine.candidate.posterior.layout());
    let shift = |a: usize, b: usize, floor: f64| {
        let (before, after) = (coarse.laplace.sd(a).hypot(floor), fine.laplace.sd(b).hypot(floor));
        let moved = (coarse.candidate.point[a] - fine.candidate.point[b]) / after;
        if after > 0.0 { moved.hypot(WIDTH_WEIGHT * (before / after).ln()) } else { 0.0 }
    };
    let times = coarse.candidate.design().grid.times();
    let nodes: Vec<usize> = times.iter().map(|&time| design.grid.nearest(time)).collect();
    let series = |a: Range<usize>, b: Range<usize>, floor: f64| {
        let shifts: Vec<f64> = a.zip(&nodes).map(|(a, i)| shift(a, b.start + i, floor)).collect();
        spread(&shifts, 0.0).max(WORST_WEIGHT * shifts.iter().copied().fold(0.0, f64::max))
    };
    let states = model.states.iter().enumerate().map(|(d, state)| {
        let path = fine.candidate.state(d);
        let natural = design.states[d].transform == Transform::Identity;
        let size = if natural { spread(path, mean(path)) } else { 1.0 };
        (&state.name, series(old.state(d), new.state(d), NEGLIGIBLE * size))
    });
    let parameters =
        model.parameters.iter().enumerate().map(|(p, spec)| match old.curve(p).zip(new.curve(p)) {
            Some((a, b)) => (&spec.name, series(a, b, 0.0)),
            None => (&spec.name, shift(old.parameter(p), new.parameter(p), 0.0)),
        });
    let (name, size) =
        states.chain(parameters).max_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a state");
    Shift { name: name.clone(), size }
}
