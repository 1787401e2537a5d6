//! Starting paths for states that no column shows, found by integrating once.

use tvmagi_graph::model::{Grid, Initial, Interpolation};

use crate::integrate::{Curves, Integrator, System};
use crate::problem::Problem;

/// A starting path needs no precision, and a stiff system should give up early.
const TOLERANCE: f64 = 1e-3;

/// Integrates the hidden states while the others follow their smoothed paths, which keeps the
/// hidden ones in step with the data even when the guesses are poor.
pub(super) struct Pilot<'a> {
    problem: &'a Problem,
    times: Vec<f64>,
    system: System,
    integrator: Integrator,
    /// The states that are seen, and their paths on the natural scale.
    seen: Vec<usize>,
    paths: Curves,
    /// Sizes that a hidden state with no `initial` might start at, the likeliest first.
    sizes: Vec<f64>,
}

impl<'a> Pilot<'a> {
    /// `seen` has the natural path of each state that has one, and `columns` a typical value of
    /// each column's formula.
    pub(super) fn new(
        problem: &'a Problem,
        grid: &Grid,
        seen: &[Option<Vec<f64>>],
        columns: &[f64],
    ) -> Self {
        let nodes = grid.distinct();
        let pick = |series: &[f64]| nodes.iter().map(|&i| series[i]).collect::<Vec<f64>>();
        let sizes = columns.iter().map(|size| size.abs()).filter(|&size| size > 0.0);
        let typical = (sizes.clone().map(f64::ln).sum::<f64>() / sizes.count().max(1) as f64).exp();
        // A population or a dose is often among the constants, and far above what is measured.
        let largest =
            problem.model.constants.iter().map(|constant| constant.1).fold(typical, f64::max);
        Self {
            problem,
            times: grid.times().to_vec(),
            system: System::new(&problem.model, &problem.experiments[0]),
            integrator: Integrator::new(problem.experiments[0].jumps()).with_tolerance(TOLERANCE),
            seen: (0..seen.len()).filter(|&d| seen[d].is_some()).collect(),
            paths: Curves::new(
                &pick(grid.times()),
                seen.iter().flatten().map(|path| pick(path)),
                Interpolation::Linear,
            ),
            sizes: vec![typical, largest],
        }
    }

    /// The states at the start. One that the model says nothing of takes the size that `choice`
    /// picks for it: the first if `choice` is 0, and else the second for one state in turn.
    pub(super) fn initial(&self, choice: usize) -> Vec<f64> {
        let states = self.problem.model.states.iter().enumerate();
        let open: Vec<usize> = states
            .clone()
            .filter(|(d, s)| s.initial.is_none() && !self.seen.contains(d))
            .map(|(d, _)| d)
            .collect();
        let raised = choice.checked_sub(1).and_then(|k| open.get(k % (open.len() + 1)));
        let start = |(d, state): (usize, &tvmagi_graph::model::State)| match state.initial {
            Some(Initial::Known(value)) => value,
            Some(Initial::Prior(prior)) if prior.centre() > 0.0 || !state.positive => {
                prior.centre()
            }
            _ => self.sizes[usize::from(raised == Some(&d))],
        };
        states.map(start).collect()
    }

    /// `[state][node]` on the natural scale, or `None` if the integration fails.
    pub(super) fn run(&mut self, initial: &[f64], parameters: &[f64]) -> Option<Vec<Vec<f64>>> {
        let (mut states, mut forced) = (initial.to_vec(), vec![0.0; self.seen.len()]);
        let rates = |time: f64, hidden: &[f64], out: &mut [f64]| {
            states.copy_from_slice(hidden);
            self.paths.fill(time, &mut forced);
            self.seen.iter().zip(&forced).for_each(|(&d, &value)| states[d] = value);
            self.system.rates(time, &states, parameters, out);
            self.seen.iter().for_each(|&d| out[d] = 0.0);
        };
        let solution =
            self.integrator.integrate(rates, self.times[0], initial, &self.times).ok()?;
        Some((0..initial.len()).map(|d| solution.series(d)).collect())
    }
}
