//! The error of each tie: what is left of it when the states are an exact solution.
//!
//! The solution starts from the candidate's own states, and starts again every few nodes, so it
//! stays near them even where the equations are unstable.

use super::candidate::Candidate;
use super::driver::Driver;
use super::starts::unconstrained;

/// The nodes in one integration. A tie is judged in the later half of one, which is past its rule's
/// history, and past the fast transient that a stiff system starts with.
const WINDOW: usize = 48;

/// For each value of a state. It is zero where the equations could not be integrated.
pub(super) fn defects(driver: &mut Driver, fit: &Candidate) -> Vec<f64> {
    let (layout, paths) = (fit.layout(), fit.paths());
    let mut defects = vec![0.0; layout.states().len()];
    for shift in [0, WINDOW / 2] {
        let (mut point, mut judged) = (fit.point.clone(), Vec::new());
        for (e, experiment) in fit.design().experiments.iter().enumerate() {
            let (grid, nodes) = (&experiment.grid, experiment.grid.nodes());
            let whole = nodes <= 2 * WINDOW;
            let firsts = (shift..nodes)
                .step_by(if whole { nodes } else { WINDOW })
                .filter(|_| shift == 0 || !whole);
            for first in firsts {
                let window = first..if whole { nodes } else { nodes.min(first + WINDOW) };
                let (times, start) = (&grid.times()[window.clone()], fit.states_at(e, first));
                let parameters = fit.parameters(&paths, e);
                driver.count_integration(times.len() * start.len());
                let solution = match first > 0 && !grid.ends_step(first) {
                    true => driver.solvers[e].solve_after(times[0], &start, parameters, times),
                    false => driver.solvers[e].solve(times[0], &start, parameters, times),
                };
                let Ok(solution) = solution else { continue };
                let later = window
                    .clone()
                    .skip(if first == 0 { 1 } else { WINDOW / 2 })
                    .filter(|&i| grid.ends_step(i));
                for (d, &transform) in experiment.transforms.iter().enumerate() {
                    let (exact, own) = (solution.series(d), layout.state(e, d).start);
                    let values = unconstrained(&exact, transform);
                    // Where a positive state has vanished the solver cannot say how far.
                    let known = |&i: &usize| {
                        transform.natural(values[i - first]) <= 2.0 * exact[i - first].abs()
                    };
                    judged.extend(later.clone().filter(known).map(|i| own + i));
                    for (i, value) in window.clone().zip(&values).filter(|(i, _)| known(i)) {
                        point[own + i] = *value;
                    }
                }
            }
        }
        if !judged.is_empty() {
            let residuals = fit.posterior.trace(&point).directions(fit.posterior.tie_term());
            judged
                .into_iter()
                .filter(|&at| residuals[at].is_finite())
                .for_each(|at| defects[at] = residuals[at]);
        }
    }
    defects
}
