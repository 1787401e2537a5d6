//! Integrates the estimated curves, to see whether the inferred states solve the equations.

use tvmagi_graph::model::{Interpolation, Transform};

use crate::base::warning::{Concern, Warning};
use crate::integrate::{Curves, Failure, Solver, System};
use crate::outcome::{Curve, Estimates, Kind};
use crate::problem::Problem;
use crate::stages::Mode;

/// The integration restarts from the inferred states after this many intervals of the data, so
/// that an unstable system does not blow a harmless error up.
const STRETCH: usize = 8;
const TOLERANCE: f64 = 1e-5;
/// A gap counts if it passes this many standard deviations and this share of the state's size...
const SIGNIFICANT: (f64, f64) = (2.5, 0.03);
/// ...or these, as a coarse grid also widens the intervals.
const LARGE: (f64, f64) = (1.0, 0.3);

struct Gap {
    state: usize,
    index: usize,
    integrated: f64,
    /// Above 1 if it counts.
    score: f64,
}

pub(super) fn self_check(problem: &Problem, mode: &Mode, estimates: &Estimates) -> Vec<Warning> {
    let (model, times) = (&problem.model, &estimates.times[..estimates.fitted]);
    let path = |curve: &Curve| {
        curve.values[..times.len()].iter().map(|value| value.map).collect::<Vec<f64>>()
    };
    let states: Vec<Vec<f64>> = estimates.curves[..model.states.len()].iter().map(path).collect();
    let parameters = model.parameters.iter().map(|spec| {
        let constant =
            estimates.constants.iter().find(|c| c.kind == Kind::Parameter && c.name == spec.name);
        let curve = estimates.curves.iter().find(|curve| curve.name == spec.name);
        curve.map(path).or(constant.map(|constant| vec![constant.value.map])).unwrap_or_default()
    });
    let curves = Curves::new(times, parameters, Interpolation::Cubic);
    let ranges: Vec<f64> = states
        .iter()
        .map(|path| {
            path.iter().fold(f64::MIN, |a, &b| a.max(b))
                - path.iter().fold(f64::MAX, |a, &b| a.min(b))
        })
        .collect();
    let cure = format!("try `--set fit.level={}`", 2 * mode.search.level);
    let warn = |message: String| vec![Warning::new(Concern::SelfCheck, message)];

    let mut solver = Solver::new(model, &problem.experiments[0]).with_tolerance(TOLERANCE);
    let mut worst = Gap { state: 0, index: 0, integrated: 0.0, score: 0.0 };
    let stretch = STRETCH * mode.search.level;
    for first in (0..times.len() - 1).step_by(stretch) {
        let from: Vec<f64> = states.iter().map(|path| path[first]).collect();
        let later = &times[first + 1..times.len().min(first + 1 + stretch)];
        let solution = match solver.solve(
            times[first],
            &from,
            |time, out| curves.fill(time, out),
            later,
        ) {
            Ok(solution) => solution,
            Err(failure) => {
                let how = if matches!(failure, Failure::OutOfSteps { .. }) {
                    "are too stiff to integrate"
                } else {
                    "blow up when integrated"
                };
                let name = &model.states[fastest(problem, times[first], &from, &curves)].name;
                return warn(format!(
                    "the fitted equations {how} at {}, where `{name}` is the fastest state, so the result could not be checked; {cure}, or replace a very fast state by its equilibrium",
                    problem.when(failure.time())
                ));
            }
        };
        for (k, index) in (first + 1..).take(later.len()).enumerate() {
            for (state, &integrated) in solution.at(k).iter().enumerate() {
                let inferred = estimates.curves[state].values[index];
                let size = match mode.posterior.design().states[state].transform {
                    Transform::Identity => ranges[state].max(1e-3 * inferred.map.abs()),
                    transform => transform.slope(inferred.map),
                };
                let passes = |(sds, share): (f64, f64)| {
                    (integrated - inferred.map).abs() / (sds * inferred.sd).max(share * size)
                };
                let score = passes(SIGNIFICANT).max(passes(LARGE));
                if score > worst.score {
                    worst = Gap { state, index, integrated, score };
                }
            }
        }
    }
    if worst.score <= 1.0 {
        return Vec::new();
    }
    warn(format!(
        "integrating the fitted equations gives `{}` = {:.3e} at {}, but the fit has {:.3e}: the grid is too coarse, the system too stiff, or the equations cannot follow the data; {cure}",
        model.states[worst.state].name,
        worst.integrated,
        problem.when(times[worst.index]),
        states[worst.state][worst.index],
    ))
}

/// The state whose rate responds most to the state itself.
fn fastest(problem: &Problem, time: f64, states: &[f64], curves: &Curves) -> usize {
    let mut parameters = vec![0.0; problem.model.parameters.len()];
    curves.fill(time, &mut parameters);
    let (mut system, width) =
        (System::new(&problem.model, &problem.experiments[0]), states.len() + parameters.len());
    let mut jacobian = vec![0.0; states.len() * width];
    let (dynamics, at) = system.at(time, states, &parameters);
    dynamics.rate_jacobian(at, &mut jacobian);
    let speed = |d: usize| jacobian[d * width + d].abs();
    (0..states.len()).max_by(|&a, &b| speed(a).total_cmp(&speed(b))).unwrap_or(0)
}
