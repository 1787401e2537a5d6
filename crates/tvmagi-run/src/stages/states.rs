//! How firmly the default recipe ties each state to its equation.

use tvmagi_graph::posterior::{Design, Laplace};

use super::candidate::{Candidate, mean};
use super::knob::knob;

/// Adapts the states' processes in `design` to the fit so far. Returns whether they changed
/// enough to need another fit.
pub(super) fn adapt(fit: &Candidate, laplace: &Laplace, hidden: &[bool], design: &mut Design) -> bool {
    let resolved = resolved(fit, laplace);
    let mut changed = false;
    for (d, (state, roughness)) in design.states.iter_mut().zip(fit.posterior.roughness(&fit.point)).enumerate() {
        let shrink = ((roughness / resolved * knob("RHO", 1.0)).sqrt() / state.kernel.amplitude).max(0.1);
        if hidden[d] && shrink < 0.7 {
            state.kernel.amplitude *= shrink;
            state.mean = mean(fit.state(d));
            changed = true;
        }
        let penalty = roughness / (state.kernel.amplitude.powi(2) * state.temperature * state.freedom);
        if penalty > 2.0 * knob("PEN", 0.2) {
            state.freedom *= penalty / knob("PEN", 0.2);
            changed = true;
        }
    }
    let before: Vec<f64> = design.states.iter().map(|state| state.slack.iter().sum()).collect();
    if changed || before.contains(&0.0) || knob("ALWAYS", 1.0) > 0.0 {
        loosen(fit, laplace, design);
    }
    let moved = |(state, before): (&tvmagi_graph::posterior::StateProcess, f64)| (state.slack.iter().sum::<f64>() / before).ln().abs() > 1.0;
    changed || design.states.iter().zip(before).any(moved)
}

/// How many features of each state the data resolve.
fn resolved(fit: &Candidate, laplace: &Laplace) -> f64 {
    (laplace.degrees_of_freedom() / fit.design().states.len() as f64).max(2.0)
}

/// Gives each state slack, on `design`'s grid.
pub(super) fn loosen(fit: &Candidate, laplace: &Laplace, design: &mut Design) {
    let rate = knob("C", 0.2).powi(2) * resolved(fit, laplace) / design.grid.span();
    let times = design.grid.times();
    for (d, state) in design.states.iter_mut().enumerate() {
        let sds: Vec<f64> = fit.posterior.layout().state(d).map(|unknown| laplace.sd(unknown)).collect();
        let sds = fit.design().grid.carry(&sds, &design.grid);
        let step = |i: usize| times[i] - times[i.saturating_sub(1)];
        state.slack = sds.iter().enumerate().map(|(i, sd)| rate * step(i) * sd * sd).collect();
    }
}
