//! The values at which some states rest, while the others are held.

use nalgebra::{DMatrix, DVector, Schur};
use tvmagi_graph::model::{Initial, State};

use super::progress::Equations;
use super::{Integrator, System};

const NEWTON_STEPS: usize = 40;
/// Newton's method ends at a step of this relative size.
const CONVERGED: f64 = 1e-10;
/// What rounding may leave of a first guess where the root is zero.
const ROUNDING: f64 = 1e-14;

/// The system is left to settle for ever longer times, each this many times the last.
const LENGTHENING: f64 = 30.0;
const ROUNDS: usize = 10;
const STEPS_PER_ROUND: usize = 3000;
const TOLERANCE: f64 = 1e-7;

/// `initial`, with each steady state moved from there to where its rate is zero.
///
/// A root that the system would not come to by itself is the last resort, as Newton's method
/// alone is just as ready to find an extinct population or a negative concentration.
pub(super) fn steady_state(
    system: &mut System,
    states: &[State],
    time: f64,
    parameters: &[f64],
    initial: Vec<f64>,
) -> Option<Vec<f64>> {
    let steady: Vec<usize> =
        (0..states.len()).filter(|&i| states[i].initial == Some(Initial::Steady)).collect();
    if steady.is_empty() {
        return Some(initial);
    }
    let guess: Vec<f64> = steady.iter().map(|&i| initial[i]).collect();
    let mut resting = Resting { system, time, parameters, steady: &steady, all: initial };
    let root = match resting.newton(&guess) {
        Some(root) if resting.is_stable(&root) => root,
        unstable => resting.settle(guess).or(unstable)?,
    };
    resting.place(&root);
    steady.iter().all(|&i| !states[i].positive || resting.all[i] >= 0.0).then_some(resting.all)
}

/// The equations of the steady states alone, with the clock stopped.
struct Resting<'r> {
    system: &'r mut System,
    time: f64,
    parameters: &'r [f64],
    steady: &'r [usize],
    all: Vec<f64>,
}

impl Resting<'_> {
    fn place(&mut self, values: &[f64]) {
        self.steady.iter().zip(values).for_each(|(&i, &value)| self.all[i] = value);
    }

    fn matrix(&mut self, values: &[f64]) -> Option<DMatrix<f64>> {
        let mut rows = vec![0.0; values.len() * values.len()];
        self.jacobian(self.time, values, &mut rows);
        let finite = rows.iter().all(|slope| slope.is_finite());
        finite.then(|| DMatrix::from_row_slice(values.len(), values.len(), &rows))
    }

    /// A root with the signs of `guess`. One with other signs may lie beyond a pole of the rates.
    fn newton(&mut self, guess: &[f64]) -> Option<Vec<f64>> {
        let (mut x, mut rates) = (guess.to_vec(), DVector::zeros(guess.len()));
        for _ in 0..NEWTON_STEPS {
            self.rates(self.time, &x, rates.as_mut_slice());
            let step = self.matrix(&x)?.lu().solve(&rates)?;
            x.iter_mut().zip(&step).for_each(|(x, step)| *x -= step);
            let rounding = |i: usize| ROUNDING * guess[i].abs();
            if (0..x.len()).all(|i| step[i].abs() <= CONVERGED * x[i].abs() + rounding(i)) {
                let same_sign = |i: usize| match x[i] * guess[i] >= 0.0 {
                    true => Some(x[i]),
                    false => (x[i].abs() <= rounding(i)).then_some(0.0),
                };
                return (0..x.len()).map(same_sign).collect();
            }
        }
        None
    }

    /// Whether every small push dies away. Under a conservation law one does not.
    fn is_stable(&mut self, root: &[f64]) -> bool {
        let schur = self.matrix(root).and_then(|slopes| Schur::try_new(slopes, f64::EPSILON, 1000));
        schur.is_some_and(|schur| {
            let growths = schur.complex_eigenvalues().map(|eigenvalue| eigenvalue.re);
            growths.max() < -ROUNDING * growths.amax()
        })
    }

    /// Integrates until Newton's method finds a stable root nearby, or else nothing moves.
    fn settle(&mut self, mut x: Vec<f64>) -> Option<Vec<f64>> {
        let mut integrator = Integrator::new(Vec::new()).with_tolerance(TOLERANCE);
        integrator.budget = STEPS_PER_ROUND;
        integrator.progress.positive = (0..x.len()).collect();
        let fastest = self.matrix(&x).map(|slopes| slopes.diagonal().amax());
        let mut duration = fastest.filter(|rate| rate.is_normal()).map_or(1.0, f64::recip);
        let mut sizes = vec![0.0_f64; x.len()];
        let mut still_rounds = 0;
        for _ in 0..ROUNDS {
            duration *= LENGTHENING;
            let next = integrator.run(self, 0.0, &x, &[duration]).ok()?.at(0).to_vec();
            sizes.iter_mut().zip(&integrator.progress.peaks).for_each(|(s, p)| *s = s.max(*p));
            let negligible = |i: usize| TOLERANCE * sizes[i];
            let is_still = (0..x.len()).all(|i| (next[i] - x[i]).abs() <= negligible(i));
            // What has decayed to nothing may be a little below zero.
            x = (0..x.len())
                .map(|i| if next[i] < -negligible(i) { next[i] } else { next[i].abs() })
                .collect();
            if let Some(root) = self.newton(&x).filter(|root| self.is_stable(root)) {
                return Some(root);
            }
            still_rounds = if is_still { still_rounds + 1 } else { 0 };
            if still_rounds == 2 {
                return Some(x);
            }
        }
        None
    }
}

impl Equations for Resting<'_> {
    fn has_jacobian(&self) -> bool {
        true
    }

    fn rates(&mut self, _: f64, values: &[f64], out: &mut [f64]) {
        self.place(values);
        let mut rates = vec![0.0; self.all.len()];
        self.system.rates(self.time, &self.all, self.parameters, &mut rates);
        out.iter_mut().zip(self.steady).for_each(|(out, &i)| *out = rates[i]);
    }

    fn jacobian(&mut self, _: f64, values: &[f64], out: &mut [f64]) {
        self.place(values);
        let width = self.all.len() + self.parameters.len();
        let mut slopes = vec![0.0; self.all.len() * width];
        let (dynamics, point) = self.system.at(self.time, &self.all, self.parameters);
        dynamics.rate_jacobian(point, &mut slopes);
        let places =
            self.steady.iter().flat_map(|row| self.steady.iter().map(move |i| row * width + i));
        out.iter_mut().zip(places).for_each(|(out, place)| *out = slopes[place]);
    }
}
