//! One draw carried past the data: each curve by its Gaussian process, and the states by
//! integration from where they end.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use tvmagi_graph::kernel::{Extension, Memory};
use tvmagi_graph::model::{Interpolation, Noise, Sigma};
use tvmagi_graph::numeric::median;
use tvmagi_graph::posterior::{Course, Readout};

use super::Quantities;
use super::evaluator::weighted;
use super::horizon::Horizon;
use super::quantities::Source;
use crate::integrate::noise::measure;
use crate::integrate::{Curves, Solver, System, Trajectory};

/// How many of a curve's values its next one is conditioned on.
const MEMORY: usize = 16;
const TOLERANCE: f64 = 1e-5;

pub(super) struct Forecaster<'a> {
    quantities: &'a Quantities<'a>,
    horizon: &'a Horizon,
    /// The last nodes of the grid.
    recent: &'a [usize],
    extensions: Vec<Option<Extension>>,
    /// For each column, its noise level if that is not an unknown.
    sigmas: Vec<f64>,
    solver: Solver,
    system: System,
}

impl<'a> Forecaster<'a> {
    pub(super) fn new(quantities: &'a Quantities<'a>, horizon: &'a Horizon) -> Self {
        let (problem, design) = (quantities.problem, quantities.mode.posterior.design());
        let recent = &quantities.nodes[quantities.nodes.len().saturating_sub(MEMORY)..];
        let past = recent.iter().map(|&node| design.grid.times()[node]);
        let times: Vec<f64> = past.chain(horizon.knots[1..].iter().copied()).collect();
        let extensions = design.parameters.iter().map(|role| match role.course {
            Course::Smooth(kernel) => Some(Extension::new(kernel, Memory::Banded(MEMORY), &times)),
            Course::Constant | Course::Pointwise => None,
        });
        let columns = problem.model.observations.iter().zip(&problem.experiments[0].columns);
        let sigmas = columns.map(|(spec, column)| match spec.sigma {
            Sigma::Known(sigma) => sigma,
            Sigma::PerRow => median(column.iter().filter_map(|m| m.sigma).collect()),
            Sigma::Estimated | Sigma::Formula(_) => 0.0,
        });
        Self {
            quantities,
            horizon,
            recent,
            extensions: extensions.collect(),
            sigmas: sigmas.collect(),
            solver: Solver::new(&problem.model, &problem.experiments[0]).with_tolerance(TOLERANCE),
            system: System::new(&problem.model, &problem.experiments[0]),
        }
    }

    /// Fills the forecast's places in `row`. Without `rng`, curves follow their conditional means
    /// and measurements have no noise.
    pub(super) fn fill(
        &mut self,
        point: &[f64],
        readout: &Readout,
        mut rng: Option<&mut impl Rng>,
        row: &mut [f64],
    ) {
        let (quantities, horizon) = (self.quantities, self.horizon);
        let model = &quantities.problem.model;
        let curves =
            self.curves(point, || rng.as_mut().map_or(0.0, |rng| rng.sample(StandardNormal)));
        let last = self.recent[self.recent.len() - 1];
        let from: Vec<f64> = (0..model.states.len()).map(|d| readout.state(d)(last)).collect();
        let parameters = |time, out: &mut [f64]| curves.fill(time, out);
        let Ok(solution) =
            self.solver.solve_with_totals(horizon.knots[0], &from, parameters, &horizon.times)
        else {
            return quantities.future().for_each(|index| row[index] = f64::NAN);
        };

        let (mut parameters, mut definitions) =
            (vec![0.0; model.parameters.len()], vec![0.0; model.definitions.len()]);
        let mut observables = vec![vec![0.0; model.observations.len()]; horizon.times.len()];
        for (k, &time) in horizon.times.iter().enumerate() {
            curves.fill(time, &mut parameters);
            let (dynamics, at) = self.system.at(time, &solution.at(k)[..from.len()], &parameters);
            dynamics.definitions(at, &mut definitions);
            dynamics.observables(at, &mut observables[k]);
            for entry in quantities.entries().iter().filter(|entry| entry.is_curve()) {
                row[entry.range.start + quantities.nodes.len() + k] = match entry.source {
                    Source::State(d) => at.states[d],
                    Source::Parameter(p) => parameters[p],
                    Source::Definition(d) => definitions[d],
                    _ => continue,
                };
            }
        }
        for entry in quantities.entries() {
            let Source::Predicted(c) = entry.source else { continue };
            let spec = &model.observations[c];
            let sigma = quantities
                .mode
                .posterior
                .layout()
                .noise(c)
                .map_or(self.sigmas[c], |at| point[at].exp());
            for (out, &time) in row[entry.range.clone()].iter_mut().zip(&entry.times) {
                let mean = match (spec.over, horizon.index(time)) {
                    (None, Some(k)) => observables[k][c],
                    (over, _) => self.total(c, time, over.unwrap_or(0.0), &solution, readout),
                };
                // Integration can leave a vanishing mean just under zero.
                let least = if matches!(spec.noise, Noise::Normal | Noise::StudentT) {
                    f64::MIN
                } else {
                    f64::MIN_POSITIVE
                };
                let noisy =
                    |rng| measure(spec.noise, if mean < least { least } else { mean }, sigma, rng);
                *out = rng.as_mut().map_or(Ok(mean), noisy).unwrap_or(mean);
            }
        }
    }

    fn curves(&self, point: &[f64], mut normal: impl FnMut() -> f64) -> Curves {
        let (design, layout) =
            (self.quantities.mode.posterior.design(), self.quantities.mode.posterior.layout());
        let series = self.extensions.iter().enumerate().map(|(p, extension)| {
            let (level, transform) = (point[layout.parameter(p)], design.parameters[p].transform);
            let Some((extension, curve)) = extension.as_ref().zip(layout.curve(p)) else {
                return vec![transform.natural(level)];
            };
            let mut deviations =
                self.recent.iter().map(|&node| point[curve.start + node] - level).collect();
            extension.extend(&mut deviations, &mut normal);
            deviations[self.recent.len() - 1..]
                .iter()
                .map(|deviation| transform.natural(level + deviation))
                .collect()
        });
        Curves::new(&self.horizon.knots, series, Interpolation::Linear)
    }

    /// A column's integral over a window, which may begin in the fitted past.
    fn total(
        &self,
        column: usize,
        time: f64,
        over: f64,
        solution: &Trajectory,
        readout: &Readout,
    ) -> f64 {
        let posterior = &self.quantities.mode.posterior;
        let (end, component) = (self.horizon.knots[0], posterior.model().states.len() + column);
        let since_end = |time: f64| match self.horizon.index(time) {
            Some(k) => solution.at(k)[component],
            None if time < end => -weighted(
                readout,
                column,
                &posterior.design().grid.observing(end, Some(end - time)),
            ),
            None => 0.0,
        };
        since_end(time) - since_end(time - over)
    }
}
