//! The recipe of Sun and Yang: four stages by Adam alone, with parameters on their natural scale.
//!
//! The rates and the stopping rule are those of the authors' code. They matter: the recipe
//! relies on stopping early, which keeps stage 2's curves from following the noise.

use tvmagi_graph::kernel::{Matern, Memory};
use tvmagi_graph::posterior::{Belief, Course, Design};

use super::candidate::Candidate;
use super::driver::{Driver, lost};
use super::size;
use super::smoothing::Series;
use super::start::Start;
use crate::Result;
use crate::integrate::System;
use crate::optimize::{Adam, Schedule};
use crate::problem::Problem;

const CONSTANT: Schedule =
    Schedule { rate: 0.05, decay: (0.5, 200), steps: 3_000, tolerance: Some(0.01) };
const POINTWISE: Schedule =
    Schedule { rate: 1e-4, decay: (0.5, 10_000), steps: 50_000, tolerance: Some(0.1) };
const MAP: Schedule =
    Schedule { rate: 1e-5, decay: (0.8, 5_000), steps: 50_000, tolerance: Some(0.1) };

/// The rates suit unknowns of a size near 1. One larger than this would never arrive, so its
/// steps are scaled.
const LARGE: f64 = 5.0;
/// Stage 2's rates add up to about 2, so such a curve can move a state's rate by ten.
const REACH: f64 = 5.0;
/// A curve's shortest length scale, as a share of the span. The paper leaves the range to the
/// user; its SEIRD code has 6 days of 31.
const SHORTEST: f64 = 6.0 / 31.0;

pub(super) fn fit(driver: &mut Driver) -> Result<(Candidate, usize)> {
    let (level, grid) = size::first_level(driver.problem)?;
    let start = Start::new(driver.problem, grid)?;
    let mut design = start.posterior.design().clone();
    design.states.iter_mut().for_each(|state| state.temperature = level as f64);
    let first = start.level().under(design.clone());
    let scales = start.parameter_scales();
    let constant = ascend(driver, "constant parameters", &first, CONSTANT, &scales, &start.points)?;

    let specs = &driver.problem.model.parameters;
    for (role, _) in
        design.parameters.iter_mut().zip(specs).filter(|(_, spec)| spec.varying.is_some())
    {
        (role.course, role.belief) = (Course::Pointwise, Belief::Held);
    }
    design.noise.iter_mut().flatten().for_each(|belief| *belief = Belief::Flat);
    let pointwise = ascend_all(driver, "pointwise curves", &constant.under(design), POINTWISE)?;

    let mut last = pointwise.under(fit_kernels(&pointwise));
    let noise = constant.posterior.layout().parameter(specs.len());
    let first_noise = last.posterior.layout().parameter(specs.len());
    last.point[first_noise..].copy_from_slice(&constant.point[noise..]);
    Ok((ascend_all(driver, "MAP", &last, MAP)?, level))
}

/// Stage 3: each curve's kernel, from its pointwise estimate taken as noisy data.
fn fit_kernels(fit: &Candidate) -> Design {
    let mut design = fit.design().clone();
    let grid = &fit.design().grid;
    for (p, spec) in fit.posterior.model().parameters.iter().enumerate() {
        let (Some(varying), Some(curve)) = (spec.varying, fit.posterior.layout().curve(p)) else {
            continue;
        };
        let points = grid.times().iter().zip(&fit.point[curve]).map(|(&t, &value)| (t, value, 1.0));
        let [low, high] =
            varying.length_scale.unwrap_or([SHORTEST * grid.span(), 3.0 * grid.span()]);
        let kernel = Series::new(grid, points)
            .smooth(grid, varying.nu, (low, high), Memory::Banded(12))
            .kernel;
        let kernel = Matern { amplitude: varying.amplitude.unwrap_or(kernel.amplitude), ..kernel };
        design.parameters[p].course =
            Course::Smooth(kernel.capped(Matern::longest(kernel.nu, grid.step())));
    }
    design
}

/// Moves every unknown at the same rate on its natural scale, as the authors' code does.
fn ascend_all(
    driver: &mut Driver,
    stage: &str,
    from: &Candidate,
    schedule: Schedule,
) -> Result<Candidate> {
    let (mut scales, layout) = (vec![1.0; from.point.len()], from.posterior.layout());
    let sizes = from.scales();
    scales
        .iter_mut()
        .zip(&sizes)
        .for_each(|(scale, &size)| *scale = if size > LARGE { size } else { 1.0 });
    for p in (0..from.design().parameters.len()).filter(|&p| sizes[layout.parameter(p)] > LARGE) {
        if let Some(curve) = layout.curve(p) {
            scales[curve].copy_from_slice(&leverage(
                driver.problem,
                from,
                p,
                sizes[layout.parameter(p)],
            ));
        }
    }
    for unknown in (0..from.design().noise.len()).filter_map(|column| layout.noise(column)) {
        scales[unknown] = (-from.point[unknown]).exp();
    }
    ascend(driver, stage, from, schedule, &scales, std::slice::from_ref(&from.point))
}

/// At each node, the change in a parameter that moves some state's rate by [`REACH`]; `usual` if none does.
fn leverage(problem: &Problem, fit: &Candidate, parameter: usize, usual: f64) -> Vec<f64> {
    let (design, mut system) =
        (fit.design(), System::new(&problem.model, &problem.experiments[0].inputs));
    let width = design.states.len() + design.parameters.len();
    let mut jacobian = vec![0.0; design.states.len() * width];
    let at_node = |(node, &time): (usize, &f64)| {
        let (states, parameters) = fit.natural(node);
        let (dynamics, at) = system.at(time, &states, &parameters);
        dynamics.rate_jacobian(at, &mut jacobian);
        let slopes = jacobian[states.len() + parameter..].iter().step_by(width);
        let slopes = slopes
            .zip(&design.states)
            .zip(&states)
            .map(|((slope, state), &x)| slope.abs() / state.transform.slope(x));
        Some(REACH / slopes.fold(0.0, f64::max))
            .filter(|change| change.is_finite())
            .unwrap_or(usual)
    };
    design.grid.times().iter().enumerate().map(at_node).collect()
}

/// The best end of Adam from `starts`, in `within`'s posterior, with the bounds kept by clamping.
fn ascend(
    driver: &mut Driver,
    stage: &str,
    within: &Candidate,
    schedule: Schedule,
    scales: &[f64],
    starts: &[Vec<f64>],
) -> Result<Candidate> {
    let (posterior, layout) = (&within.posterior, within.posterior.layout());
    let mut limits = Vec::new();
    for (p, (low, high)) in
        posterior.model().parameters.iter().map(|spec| spec.bounds()).enumerate()
    {
        let unknowns = layout.curve(p).into_iter().flatten().chain([layout.parameter(p)]);
        limits.extend(
            unknowns.filter(|_| low.is_finite() || high.is_finite()).map(|at| (at, low, high)),
        );
    }
    let adam = Adam { posterior, backend: driver.backend, schedule, scales, limits: &limits };
    let best = driver.adam(stage, adam, starts)?.into_iter().next();
    best.ok_or_else(|| lost(stage))
}
