//! How firmly the default recipe ties each state to its equation, and how smooth it asks it to be.
//!
//! A state's term has two halves. One ties each step to the equation, as a multistep rule with
//! an error that shrinks with the step. The other asks for a smooth path, which the equation and
//! the parameters' priors do already. The paper tempers both alike; here each is set by itself.

use tvmagi_graph::model::Transform;
use tvmagi_graph::numeric::mean;
use tvmagi_graph::posterior::{Belief, Design, Laplace, StateProcess};

use super::candidate::Candidate;
use super::smoothing::longest_for_states;
use crate::base::warning::{Concern, Warning};

/// The standard deviation of the prior on the logarithm of a hidden state's starting value.
const HIDDEN_START_SD: f64 = 1.0;
/// A hidden state's size is open if at all times its spread is over this share of that prior's.
const OPEN_SIZE: f64 = 0.5;
/// Temperatures of the ties: in a fit at level 1, and of a hidden state's while the starts are compared.
const TIE: f64 = 0.2;
const FIRM_TIE: f64 = 0.003;
/// Temperatures of the smoothness: where it should hardly matter, and the least ever used.
const FREE: f64 = 100.0;
const SMOOTHEST: f64 = 2.0;
/// The most that the smoothness may add to the sum of squares: for a free state in all, and for
/// a smoothed one for each feature that the data resolve.
const FREE_COST: f64 = 0.2;
const SMOOTH_COST: f64 = 0.5;
/// The standard deviation that slack sustains, as a share of the posterior's.
const SLACK: f64 = 0.3;

fn set_temperatures(state: &mut StateProcess, tie: f64, smoothness: f64) {
    (state.temperature, state.freedom) = (tie, smoothness / tie);
}

/// The rule's true error falls faster with the step than the process expects, so finer grids tie
/// more firmly. Otherwise they would be needed only to take up the play in the ties.
fn tie(level: usize) -> f64 {
    TIE / (level as f64).powi(2)
}

/// Readies the states in `design`, which is `fit`'s with the grid at `level`.
pub(super) fn refine(fit: &Candidate, laplace: &Laplace, level: usize, design: &mut Design) {
    for state in &mut design.states {
        set_temperatures(state, tie(level), state.temperature * state.freedom);
    }
    loosen(fit, laplace, design);
}

/// The design in which hidden states all but solve their equations, whatever shape that takes.
pub(super) fn firm(design: &Design, hidden: &[bool]) -> Design {
    let (mut design, longest) = (design.clone(), longest_for_states(&design.grid));
    for (state, &hidden) in design.states.iter_mut().zip(hidden) {
        if hidden {
            // A long length scale keeps the ties from pulling the path toward its mean.
            state.kernel = state.kernel.stretched(longest);
        }
        set_temperatures(state, if hidden { FIRM_TIE } else { state.temperature }, FREE);
    }
    design
}

/// The design that tuning starts from. A hidden state has no data to smooth, so its process is
/// made as rough as its fitted path.
pub(super) fn for_tuning(
    fit: &Candidate,
    laplace: &Laplace,
    hidden: &[bool],
    level: usize,
) -> Design {
    let (mut design, resolved) = (fit.design().clone(), resolved(fit, laplace));
    let roughness = fit.posterior.roughness(&fit.point);
    for (d, state) in design.states.iter_mut().enumerate() {
        set_temperatures(state, tie(level), FREE);
        if hidden[d] {
            let amplitude = (roughness[d] / resolved).sqrt().max(1e-4 * state.kernel.amplitude);
            (state.kernel.amplitude, state.mean) = (amplitude, mean(fit.state(d)));
        }
        if hidden[d] && state.start == Belief::Flat && state.transform != Transform::Identity {
            state.start = Belief::Gaussian { mean: fit.state(d)[0], sd: HIDDEN_START_SD };
        }
    }
    loosen(fit, laplace, &mut design);
    design
}

/// Names the hidden states whose size only the prior of [`for_tuning`] holds. That prior is centred
/// on a first fit, and so on the guesses.
pub(super) fn open_sizes(fit: &Candidate, laplace: &Laplace) -> Vec<Warning> {
    let open = |&d: &usize| match fit.design().states[d].start {
        Belief::Gaussian { sd, .. } => {
            fit.posterior.layout().state(d).all(|at| laplace.sd(at) > OPEN_SIZE * sd)
        }
        _ => false,
    };
    let warning = |d: usize| {
        let message = format!(
            "the data hardly tell the size of the hidden state `{}`, so the guesses decide it and \
             the parameters that scale with it; give its `initial` in [states]",
            fit.posterior.model().states[d].name
        );
        Warning::new(Concern::Unidentified, message)
    };
    (0..fit.design().states.len()).filter(open).map(warning).collect()
}

/// Frees each state further, if asking for smoothness costs enough to bend it, and renews its
/// slack. Returns whether `design` changed enough to need another fit.
pub(super) fn adapt(fit: &Candidate, laplace: &Laplace, design: &mut Design) -> bool {
    let mut changed = false;
    for (state, roughness) in design.states.iter_mut().zip(fit.posterior.roughness(&fit.point)) {
        let wanted = roughness / (state.kernel.amplitude.powi(2) * FREE_COST);
        if wanted > 2.0 * state.temperature * state.freedom {
            set_temperatures(state, state.temperature, wanted);
            changed = true;
        }
    }
    let total = |design: &Design| {
        design.states.iter().map(|state| state.slack.iter().sum()).collect::<Vec<f64>>()
    };
    loosen(fit, laplace, design);
    changed
        || total(design)
            .iter()
            .zip(total(fit.design()))
            .any(|(new, old)| (new / old).ln().abs() > 1.0)
}

/// Asks the states that are seen to be smooth again, as far as their free paths allow. That
/// steadies the curves; a state with a sharp transient stays all but free.
pub(super) fn smoothed(fit: &Candidate, laplace: &Laplace, hidden: &[bool]) -> Design {
    let (mut design, penalty) = (fit.design().clone(), SMOOTH_COST * resolved(fit, laplace));
    let states = design.states.iter_mut().zip(fit.posterior.roughness(&fit.point)).zip(hidden);
    for ((state, roughness), _) in states.filter(|(_, hidden)| !**hidden) {
        let smoothness = roughness / (state.kernel.amplitude.powi(2) * penalty);
        set_temperatures(state, state.temperature, smoothness.max(SMOOTHEST));
    }
    design
}

/// How many features of each state the data resolve.
fn resolved(fit: &Candidate, laplace: &Laplace) -> f64 {
    (laplace.leverages().iter().sum::<f64>() / fit.design().states.len() as f64).max(2.0)
}

/// Gives each state, on `design`'s grid, the most slack that hardly widens its intervals.
///
/// Ties far tighter than the posterior is wide make it a thin, bent sheet that no sampler can
/// follow. Slack `D` sustains a variance `v` by `v' = D + 2(∂f/∂x − 1/τ)v`, where `τ` is the time
/// in which the data correct an error. Here `D` makes `v` a fixed share of the posterior's.
fn loosen(fit: &Candidate, laplace: &Laplace, design: &mut Design) {
    let (from, grid) = (&fit.design().grid, &design.grid);
    let correction = resolved(fit, laplace) / grid.span();
    for (d, state) in design.states.iter_mut().enumerate() {
        let sds: Vec<f64> = fit.posterior.layout().state(d).map(|at| laplace.sd(at)).collect();
        let (sds, growth) = (from.carry(&sds, grid), from.carry(&laplace.growth(d), grid));
        let slack = |i: usize| {
            let (step, variance) = (grid.times()[i] - grid.times()[i - 1], sds[i] * sds[i]);
            let inherited = (sds[i - 1] * (growth[i] * step).exp()).powi(2);
            SLACK.powi(2) * (variance * correction * step + (variance - inherited).max(0.0))
        };
        state.slack = [0.0].into_iter().chain((1..grid.nodes()).map(slack)).collect();
    }
}
