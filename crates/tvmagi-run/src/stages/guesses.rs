//! Values to start from: the user's guesses, and the best of many that are scattered around them,
//! as judged by integrating the equations.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{Data, Initial, Measurement, Noise, Observation, Transform};
use tvmagi_graph::numeric::mean;

use super::driver::Driver;
use super::roles::WEAK_SD;
use crate::integrate::Expectation;
use crate::problem::Problem;

/// On the natural scale.
#[derive(Clone, Debug)]
pub(super) struct Guess {
    pub parameters: Vec<f64>,
    /// `[experiment][state]`: where each state starts if the model leaves that open.
    pub starts: Vec<Vec<f64>>,
}

/// For each state, the column with the most rows that is a multiple of it, and that multiple.
pub(super) fn sources(problem: &Problem, data: &Data) -> Vec<Option<(usize, f64)>> {
    let proportional = problem.model.proportional_observations();
    let source = |state: usize| {
        let columns = proportional.iter().enumerate().filter_map(|(c, found)| {
            found
                .filter(|found| found.0 == state && !data.columns[c].is_empty())
                .map(|found| (c, found.1))
        });
        columns.max_by_key(|&(c, _)| data.columns[c].len())
    };
    (0..problem.model.states.len()).map(source).collect()
}

/// What a measurement says of its column's formula. A count of zero stands for half of one.
pub(super) fn level_of(spec: &Observation, row: &Measurement) -> f64 {
    let value = if spec.noise.is_count() { row.value.max(0.5) } else { row.value };
    value / row.trials.unwrap_or(1.0).max(1.0) / row.window(spec).unwrap_or(1.0)
}

impl Guess {
    /// An open start is its state's first measurement, or else as large as what is measured.
    pub(super) fn of_user(problem: &Problem) -> Self {
        let model = &problem.model;
        let starts = |data: &Data| {
            let levels = |c: usize| {
                data.columns[c].iter().map(move |row| level_of(&model.observations[c], row))
            };
            let firsts = (0..data.columns.len())
                .filter_map(|c| levels(c).map(f64::abs).find(|&size| size > 0.0));
            let typical = Some(mean(&firsts.map(f64::ln).collect::<Vec<_>>()).exp())
                .filter(|size| size.is_finite());
            let start = |(state, source): (&tvmagi_graph::model::State, Option<(usize, f64)>)| {
                let allowed = |&value: &f64| value > 0.0 || !state.positive;
                let seen = source.and_then(|(c, multiple)| {
                    levels(c).map(|level| level / multiple).find(allowed)
                });
                match state.initial {
                    Some(Initial::Known(value)) => value,
                    Some(Initial::Prior(prior)) if allowed(&prior.centre()) => prior.centre(),
                    _ => seen.or(typical).unwrap_or(1.0),
                }
            };
            model.states.iter().zip(sources(problem, data)).map(start).collect()
        };
        let parameters = model.parameters.iter().map(|parameter| parameter.start()).collect();
        Self { parameters, starts: problem.experiments.iter().map(starts).collect() }
    }

    pub(super) fn fill(&self) -> impl FnMut(f64, &mut [f64]) {
        |_, out: &mut [f64]| out.copy_from_slice(&self.parameters)
    }
}

/// Draws guesses. The seed is fixed, so the MAP does not depend on the run's.
pub(super) struct Scatter<'a> {
    problem: &'a Problem,
    centre: Guess,
    /// The states whose starts are open, and that no column shows.
    hidden: Vec<usize>,
    rng: Xoshiro256PlusPlus,
}

impl<'a> Scatter<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        let (states, seen) = (&problem.model.states, sources(problem, &problem.experiments[0]));
        let hidden = (0..states.len())
            .filter(|&d| states[d].initial.is_none() && seen[d].is_none())
            .collect();
        Self {
            problem,
            centre: Guess::of_user(problem),
            hidden,
            rng: Xoshiro256PlusPlus::seed_from_u64(0),
        }
    }

    /// Each parameter is moved by a factor whose logarithm has the standard deviation `width`.
    pub(super) fn draw(&mut self, width: f64) -> Guess {
        let mut guess = self.centre.clone();
        for (value, spec) in guess.parameters.iter_mut().zip(&self.problem.model.parameters) {
            // Nothing is known of the size of a parameter with no guess, nor of its sign if unbounded.
            let guessed = spec.guess.is_some() || spec.prior.is_some();
            let shift = self.rng.sample::<f64, _>(StandardNormal)
                * if guessed { width } else { WEAK_SD + width };
            let (transform, scaled) = (Transform::onto(spec.bounds()), *value * shift.exp());
            *value = match transform {
                Transform::Identity if *value == 0.0 => shift,
                Transform::Identity if !guessed && self.rng.random_bool(0.25) => -scaled,
                Transform::Identity => scaled,
                _ => transform.natural(transform.unconstrained(*value) + shift),
            };
        }
        // A population or a dose is often among the constants, and far above what is measured.
        let constants = self.problem.model.constants.iter().map(|constant| constant.1);
        let largest = constants.fold(0.0, f64::max);
        for &d in &self.hidden {
            let factor = (WEAK_SD * self.rng.sample::<f64, _>(StandardNormal)).exp();
            let raised = self.rng.random_bool(0.25);
            for starts in &mut guess.starts {
                starts[d] =
                    if raised && largest > starts[d] { largest } else { starts[d] * factor };
            }
        }
        guess
    }

    /// Of `count` draws, those that can be integrated, with the closest to the data first.
    pub(super) fn screened(&mut self, driver: &mut Driver, count: usize, width: f64) -> Vec<Guess> {
        let (model, experiments) = (&self.problem.model, &self.problem.experiments);
        let rows: usize = experiments.iter().map(|data| data.times().len()).sum();
        driver.count_integration(count * rows * model.states.len());
        let expectations: Vec<Expectation> =
            experiments.iter().map(|data| Expectation::new(model, data)).collect();
        // Each column's noise level is taken to be whatever suits the guess.
        let mut misfit = |guess: &Guess| {
            let mut columns = vec![(0.0, 0.0); model.observations.len()];
            for (e, (solver, data)) in driver.solvers.iter_mut().zip(experiments).enumerate() {
                let initial = solver.initial(&guess.starts[e], guess.fill()).ok()?;
                let expected =
                    expectations[e].values(solver, data.start, &initial, guess.fill(), &[]).ok()?;
                for (c, (rows, squares)) in columns.iter_mut().enumerate() {
                    for (row, expected) in data.columns[c].iter().zip(&expected[c]) {
                        *rows += 1.0;
                        *squares += gap(model.observations[c].noise, row, expected.mean).powi(2);
                    }
                }
            }
            let parts = columns
                .iter()
                .filter(|column| column.0 > 0.0)
                .map(|(rows, squares)| rows * squares.ln());
            Some(parts.sum::<f64>()).filter(|sum| !sum.is_nan())
        };
        let draws = (0..count).map(|_| self.draw(width));
        let mut judged: Vec<(f64, Guess)> =
            draws.filter_map(|guess| Some((misfit(&guess)?, guess))).collect();
        judged.sort_by(|a, b| a.0.total_cmp(&b.0));
        judged.into_iter().map(|(_, guess)| guess).collect()
    }
}

/// On a scale where the noise is about even.
fn gap(noise: Noise, row: &Measurement, mean: f64) -> f64 {
    match noise {
        Noise::Normal | Noise::StudentT => row.value - mean,
        Noise::Lognormal => (mean / row.value).max(f64::EPSILON).ln(),
        _ => ((mean.max(0.0) * row.trials.unwrap_or(1.0) + 1.0) / (row.value + 1.0)).ln(),
    }
}
