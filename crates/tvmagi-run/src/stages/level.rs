//! `level = "auto"`: halves the grid's steps until the estimates settle.

use tvmagi_graph::kernel::Matern;
use tvmagi_graph::model::Grid;
use tvmagi_graph::posterior::{Course, Design, Graph};

use super::driver::Driver;
use super::knob::knob;
use super::size;
use super::start::temperature;
use super::tuning::{Aim, Settled, Tuning};
use crate::Result;
use crate::settings::Backend;
use crate::warning::{Concern, Warning};

const MAX_LEVEL: usize = 32;
/// No automatic refinement goes past this many grid times.
const MAX_TIMES: usize = 2_500;

/// The largest shift of any estimate between two levels.
struct Shift {
    name: String,
    /// In standard deviations.
    size: f64,
}

/// From the fit at level 1, the first that a finer one confirms, and its level.
pub(super) fn refine(
    driver: &mut Driver,
    tuning: &mut Tuning,
    mut fit: Settled,
) -> Result<(Settled, usize)> {
    let coarsest = fit.candidate.design().grid.clone();
    let (mut level, mut last) = (1, None);
    while affordable(driver, &coarsest, 2 * level) {
        let design = on_grid(driver, fit.candidate.design(), coarsest.refined(2 * level));
        let mut design = design;
        super::states::loosen(&fit.candidate, &fit.laplace, &mut design);
        let finer = tuning.run(driver, fit.candidate.under(design), Aim::Level(2 * level))?;
        let shift = largest_shift(&fit, &finer);
        if knob("V", 0.0) > 0.0 {
            eprintln!("shift {} {:.3}", shift.name, shift.size);
        }
        if shift.size < knob("TOL", 0.25) {
            return Ok(if knob("FINER", 0.0) > 0.0 { (finer, 2 * level) } else { (fit, level) });
        }
        (fit, level, last) = (finer, 2 * level, Some(shift));
    }
    // Each halving leaves about a quarter of the error, so a last shift under 1 leaves little.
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
    let dim =
        times * size::series(problem) + problem.model.parameters.len() + problem.data.columns.len();
    level <= MAX_LEVEL
        && times <= MAX_TIMES
        && size::check(problem, coarsest, level).is_ok()
        && (matches!(driver.backend, Backend::Fused) || Graph::check_size(times, dim).is_ok())
}

fn on_grid(driver: &Driver, design: &Design, grid: Grid) -> Design {
    let (step, temperature) = (grid.step(), 0);
    let cap = |kernel: &mut Matern| *kernel = kernel.capped(Matern::longest(kernel.nu, step));
    let mut design = Design { grid, ..design.clone() };
    for state in &mut design.states {
        state.slack.clear();
        cap(&mut state.kernel);
    }
    for role in &mut design.parameters {
        if let Course::Smooth(kernel) = &mut role.course {
            cap(kernel);
        }
    }
    design
}

/// Compares each estimate and its spread. A series counts by its root mean square over time, or
/// by a part of its worst time if that is more.
fn largest_shift(coarse: &Settled, fine: &Settled) -> Shift {
    let (model, grid) = (coarse.candidate.posterior.model(), &coarse.candidate.design().grid);
    let (old, new) = (coarse.candidate.posterior.layout(), fine.candidate.posterior.layout());
    let shift = |a: usize, b: usize, floor: f64| {
        let (before, after) = (coarse.laplace.sd(a).hypot(floor), fine.laplace.sd(b).hypot(floor));
        let moved = (coarse.candidate.point[a] - fine.candidate.point[b]) / after;
        moved.hypot(knob("SDW", 1.5) * (before / after).ln())
    };
    let nodes: Vec<usize> =
        grid.times().iter().map(|&t| fine.candidate.design().grid.nearest(t)).collect();
    let series = |a: std::ops::Range<usize>, b: std::ops::Range<usize>, floor: f64| {
        let shifts: Vec<f64> =
            a.zip(&nodes).map(|(a, node)| shift(a, b.start + node, floor)).collect();
        super::candidate::spread(&shifts, 0.0)
            .max(knob("MAXW", 0.25) * shifts.iter().copied().fold(0.0, f64::max))
    };
    let negligible = |d: usize| {
        knob("FLOOR", 0.005)
            * match fine.candidate.design().states[d].transform {
                tvmagi_graph::model::Transform::Identity => {
                    super::spread(fine.candidate.state(d), super::mean(fine.candidate.state(d)))
                }
                _ => 1.0,
            }
    };
    let states = model
        .states
        .iter()
        .enumerate()
        .map(|(d, s)| (&s.name, series(old.state(d), new.state(d), negligible(d))));
    let parameters =
        model.parameters.iter().enumerate().map(|(p, spec)| match old.curve(p).zip(new.curve(p)) {
            Some((a, b)) => (&spec.name, series(a, b, 0.0)),
            None => (&spec.name, shift(old.parameter(p), new.parameter(p), 0.0)),
        });
    let (name, size) =
        states.chain(parameters).max_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a state");
    Shift { name: name.clone(), size }
}
