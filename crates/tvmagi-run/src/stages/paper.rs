//! The recipe of Sun and Yang: four stages by Adam alone, with parameters on their natural scale.

mod hidden;
mod smoothing;
mod start;

use nalgebra::DMatrix;
pub(super) use start::Start;
use tvmagi_graph::kernel::{Matern, Memory, Smoother};
use tvmagi_graph::model::{Grid, Varying};
use tvmagi_graph::posterior::{Belief, Course, Ties};

use super::candidate::Candidate;
use super::driver::{Driver, lost};
use super::size;
use crate::Result;
use crate::optimize::{Adam, Schedule, Shapes, maximise};
use tvmagi_graph::numeric::{mean, spread};

const CONSTANT: Schedule =
    Schedule { rate: 0.05, decay: (0.5, 200), steps: 3_000, tolerance: Some(0.01) };
/// For stages 2 and 4. The rate is in each unknown's standard deviation given all the others, and
/// the stopping rule is that of the authors' code.
const CURVES: Schedule =
    Schedule { rate: 1.0, decay: (0.8, 1_000), steps: 50_000, tolerance: Some(0.1) };
/// Stage 4 begins by moving each value of a curve alone, which takes the roughness out at once,
/// and then hardly gains.
const SMOOTHING: Schedule = Schedule { steps: 2_000, tolerance: None, ..CURVES };

/// A curve's shortest length scale, as a share of the span. The paper leaves the range to the
/// user; its SEIRD code has 6 days of 31.
const SHORTEST: f64 = 6.0 / 31.0;
/// A curve's largest amplitude, over the spread of its pointwise estimate. The span may hold
/// little more than one length scale, and so show only about half of the amplitude.
const LARGEST: f64 = 2.0;
/// The ratios of noise to amplitude that stage 3 tries: from the least that the authors' code
/// allows, to a curve that is all but lost in its noise.
const RATIOS: (f64, f64) = (1e-3, 10.0);

pub(super) fn fit(driver: &mut Driver) -> Result<Candidate> {
    let level = size::level(driver.problem, &size::coarsest_grids(driver.problem)).unwrap_or(1);
    let start = Start::new(driver.problem, size::first_grids(driver.problem)?.swap_remove(0))?;
    let mut design = start.posterior.design().clone();
    if let Ties::Processes(states) = &mut design.experiments[0].ties {
        states.iter_mut().for_each(|state| state.temperature = level as f64);
    }
    let first = start.level().under(design.clone());
    let moves = (&start.parameter_scales(&driver.sizes)[..], &[][..]);
    let constant = ascend(driver, "constant parameters", &first, CONSTANT, moves, &start.points)?;

    let specs = &driver.problem.model.parameters;
    for (role, _) in
        design.parameters.iter_mut().zip(specs).filter(|(_, spec)| spec.varying.is_some())
    {
        (role.course, role.belief) = (Course::Pointwise, Belief::Held);
    }
    let pointwise = ascend_all(driver, "pointwise curves", &constant.under(design), CURVES, &[])?;

    let (rough, shapes) = fit_kernels(&pointwise);
    let smoothed = ascend_all(driver, "smooth curves", &rough, SMOOTHING, &[])?;
    Ok(free_noise(&ascend_all(driver, "MAP", &smoothed, CURVES, &shapes)?))
}

/// The noise levels are held until the MAP is found, as the density grows without end while one
/// of them falls to zero. For sampling, each gets a prior that is worth one measurement.
fn free_noise(fit: &Candidate) -> Candidate {
    let mut design = fit.design().clone();
    for (column, belief) in design.noise.iter_mut().enumerate() {
        let unknown = fit.posterior.layout().noise(column);
        *belief = unknown.map(|at| Belief::Scale { log_scale: fit.point[at], count: 1.0 });
    }
    fit.under(design)
}

/// Stage 3: each curve's kernel, from its pointwise estimate taken as noisy data. Returns the fit
/// under those kernels, and the curves' shapes.
fn fit_kernels(fit: &Candidate) -> (Candidate, Vec<Shapes>) {
    let (mut design, mut shapes) = (fit.design().clone(), Vec::new());
    let (grid, curvature) =
        (&fit.design().experiments[0].grid, fit.posterior.curvature(&fit.point));
    for (p, spec) in fit.posterior.model().parameters.iter().enumerate() {
        if let (Some(varying), Some(curve)) = (spec.varying, fit.posterior.layout().on_grid(p)) {
            let kernel = likeliest_kernel(grid, &fit.point[curve.clone()], &varying);
            design.parameters[p].course = Course::Smooth(kernel);
            let stiffness: Vec<f64> = curve.clone().map(|at| curvature.diagonal(at)).collect();
            let shape = |moves| Shapes { unknowns: curve.collect(), moves };
            shapes.extend(smooth_moves(kernel, grid.times(), &stiffness).map(shape));
        }
    }
    (fit.under(design), shapes)
}

/// The kernel under which `curve`, with white noise, is most likely.
///
/// A pointwise estimate's errors are not white, and a large amplitude would let a long kernel pass
/// them as signal. Hence [`LARGEST`].
fn likeliest_kernel(grid: &Grid, curve: &[f64], varying: &Varying) -> Matern {
    let nodes = grid.distinct();
    let times: Vec<f64> = nodes.iter().map(|&node| grid.times()[node]).collect();
    let centre = mean(curve);
    let values: Vec<f64> = nodes.iter().map(|&node| curve[node] - centre).collect();
    let (nu, largest) = (varying.nu, LARGEST * spread(&values, 0.0));
    let longest = Matern::longest(nu, grid.step());
    let [low, high] = varying.length_scale.unwrap_or([SHORTEST * grid.span(), grid.span()]);
    if largest <= 1e-12 * centre.abs() {
        // The estimate never moved, so it says nothing of the kernel.
        let amplitude = varying.amplitude.unwrap_or(if centre == 0.0 { 1.0 } else { centre.abs() });
        return Matern { nu, amplitude, length_scale: low }.capped(longest);
    }
    let (weights, memory) = (&vec![1.0; values.len()], Memory::Banded(12));
    let smoother = Smoother { times: &times, weights, values: &values, nu, memory };
    let (_, kernel) = maximise((low.ln(), high.ln()), 6, |log_length| {
        let at_ratio = smoother.at(log_length.exp());
        maximise((RATIOS.0.ln(), RATIOS.1.ln()), 7, |log_ratio| {
            let free = at_ratio(log_ratio.exp());
            let amplitude = varying.amplitude.unwrap_or(free.kernel.amplitude.min(largest));
            let excess = (free.kernel.amplitude / amplitude).powi(2);
            let deviance = free.log_det + values.len() as f64 * (excess - excess.ln());
            (-0.5 * deviance, Matern { amplitude, ..free.kernel })
        })
    });
    kernel.capped(longest)
}

/// The Cholesky factor of a curve's covariance, by rows: moves that its prior finds equally hard.
/// Each is cut to about one standard deviation, given the `stiffness` that the equations add.
fn smooth_moves(kernel: Matern, times: &[f64], stiffness: &[f64]) -> Option<Vec<f64>> {
    // The two nodes of a jump share a time, and rounding must not make that fatal.
    let jitter = 1e-13 * times.len() as f64 * kernel.amplitude.powi(2);
    let covariance = DMatrix::from_fn(times.len(), times.len(), |i, j| {
        kernel.covariance(times[i] - times[j]) + if i == j { jitter } else { 0.0 }
    });
    let mut moves = covariance.cholesky()?.l();
    for mut column in moves.column_iter_mut() {
        let added: f64 = column.iter().zip(stiffness).map(|(size, k)| k * size * size).sum();
        column /= (1.0 + added).sqrt();
    }
    Some(moves.transpose().as_slice().to_vec())
}

/// Moves each unknown in steps of its standard deviation given the others, which has its units.
/// One that nothing depends on has no gradient either, and stays.
fn ascend_all(
    driver: &mut Driver,
    stage: &str,
    from: &Candidate,
    schedule: Schedule,
    shapes: &[Shapes],
) -> Result<Candidate> {
    let curvature = from.posterior.curvature(&from.point);
    let sd = |unknown| Some(curvature.diagonal(unknown).sqrt().recip()).filter(|sd| sd.is_finite());
    let scales: Vec<f64> = (0..from.point.len()).map(|at| sd(at).unwrap_or(0.0)).collect();
    ascend(driver, stage, from, schedule, (&scales, shapes), std::slice::from_ref(&from.point))
}

/// The best end of Adam from `starts`, in `within`'s posterior, with the bounds kept by clamping.
fn ascend(
    driver: &mut Driver,
    stage: &str,
    within: &Candidate,
    schedule: Schedule,
    (scales, shapes): (&[f64], &[Shapes]),
    starts: &[Vec<f64>],
) -> Result<Candidate> {
    let (posterior, layout) = (&within.posterior, within.posterior.layout());
    let mut limits = Vec::new();
    for (p, (low, high)) in
        posterior.model().parameters.iter().map(|spec| spec.bounds()).enumerate()
    {
        let unknowns = layout.on_grid(p).into_iter().flatten().chain([layout.value(p, 0)]);
        limits.extend(
            unknowns.filter(|_| low.is_finite() || high.is_finite()).map(|at| (at, low, high)),
        );
    }
    let adam =
        Adam { posterior, backend: driver.backend, schedule, scales, limits: &limits, shapes };
    let best = driver.adam(stage, adam, starts)?.into_iter().next();
    best.ok_or_else(|| lost(stage))
}
