//! How far one fit is from the truth, by the measures of Sun and Yang (their section 4.2).

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::Interpolation;

use super::record::{Metric, Scorable, Score, Scored, WHOLE_FIT};
use crate::Result;
use crate::batch::coarse_curves::CoarseCurves;
use crate::comparison::PointEstimate;
use crate::config::Truth;
use crate::integrate::noise::derived_seed;
use crate::integrate::{Solver, System};
use crate::outcome::{Estimates, Interval, Kind, Outcome};
use crate::problem::Problem;
use crate::simulation::{Paths, TrueSystem};

/// A value that the fit was told has an interval of no width, which rounding must not miss.
const ROUNDING: f64 = 1e-12;

pub(super) struct Scorer<'j> {
    problem: &'j Problem,
    true_system: TrueSystem<'j>,
    pub scorable: Scorable,
}

impl<'j> Scorer<'j> {
    pub(super) fn new(problem: &'j Problem, truth: &'j Truth) -> Result<Self> {
        let (model, true_system) = (&problem.model, TrueSystem::seen_from(truth, problem)?);
        let mut curves = CoarseCurves::new(problem);
        let paths = true_system.paths(&curves.times())?;
        let mut known = |name: &String| {
            curves.add(name, paths.get(name)?.iter().copied());
            Some(name.clone())
        };
        let parameters = (model.parameters.iter().map(|parameter| &parameter.name))
            .chain(model.definitions.iter().map(|definition| &definition.name))
            .filter_map(&mut known)
            .collect();
        let states = model.states.iter().map(|state| &state.name).filter_map(known).collect();
        Ok(Self { problem, true_system, scorable: Scorable { parameters, states, curves } })
    }

    /// A comparison method's definitions are taken along its reconstructed trajectory.
    pub(super) fn point_estimate(&self, estimate: &PointEstimate) -> Result<Scored> {
        let (found, truth) = self.beside_truth(estimate, &estimate.times)?;
        let error = |name: &String| {
            Some(Score::new(name, Metric::Rmse, rmse(found.get(name)?, truth.get(name)?)))
        };
        let mut scored = self.reconstruction(estimate)?;
        scored.scores.extend(self.scorable.parameters.iter().filter_map(error));
        Ok(scored)
    }

    pub(super) fn outcome(&self, outcome: &Outcome) -> Result<Scored> {
        let estimates = &outcome.estimates;
        let mut scored = self.reconstruction(&self.map(estimates))?;
        let mut add =
            |name: &str, metric, value| scored.scores.push(Score::new(name, metric, value));
        let truth = self.true_system.paths(estimates.fitted_times())?;
        for (name, kind, values) in on_grid(estimates) {
            let Some(truth) = truth.get(name) else { continue };
            let (maps, means): (Vec<f64>, Vec<f64>) =
                values.iter().map(|v| (v.map, v.mean)).unzip();
            add(name, Metric::Rmse, rmse(&maps, truth));
            if outcome.sampling.is_some() {
                add(name, Metric::MeanRmse, rmse(&means, truth));
                if kind == Kind::State && self.is_positive(name) {
                    add(&in_logs(name), Metric::MeanRmse, log_rmse(&means, truth));
                }
            }
            add(name, Metric::Coverage, coverage(&values, truth));
            add(name, Metric::Width, width(&values));
        }
        for column in estimates.columns.iter().filter(|column| !column.predictions.is_empty()) {
            let Some(index) = self.true_system.column(&column.name) else { continue };
            let (times, predicted): (Vec<f64>, Vec<_>) =
                column.predictions.iter().map(|future| (future.time, future.value)).unzip();
            // The data's own streams are numbered from zero up, so these count down.
            let seed = derived_seed(self.problem.settings.seed, !(index as u64));
            let held_out = self.true_system.measure(
                index,
                &times,
                &mut Xoshiro256PlusPlus::seed_from_u64(seed),
            )?;
            let name = format!("forecast[{}]", column.name);
            add(&name, Metric::Coverage, coverage(&predicted, &held_out));
            add(&name, Metric::Width, width(&predicted));
        }
        if let Some(found) = outcome.sampling.as_ref().map(|sampling| &sampling.diagnostics) {
            add(WHOLE_FIT, Metric::MaxRhat, found.max_rhat);
            add(WHOLE_FIT, Metric::MinEssBulk, found.min_ess_bulk);
            add(WHOLE_FIT, Metric::Divergences, found.divergences as f64);
        }
        add(WHOLE_FIT, Metric::Warnings, outcome.warnings.len() as f64);
        scored.warnings = outcome.warnings.iter().map(|warning| warning.message.clone()).collect();
        Ok(scored)
    }

    /// The MAP's parameters, as smooth between grid times as the prior takes them to be.
    fn map(&self, estimates: &Estimates) -> PointEstimate {
        let (model, all) = (&self.problem.model, on_grid(estimates).collect::<Vec<_>>());
        let maps = |name: &str| -> Vec<f64> {
            let (.., values) = all.iter().find(|found| found.0 == name).expect("a fit reports all");
            values.iter().map(|value| value.map).collect()
        };
        PointEstimate {
            times: estimates.fitted_times().to_vec(),
            parameters: model.parameters.iter().map(|parameter| maps(&parameter.name)).collect(),
            initial: model.states.iter().map(|state| maps(&state.name)[0]).collect(),
            interpolation: Interpolation::Cubic,
        }
    }

    /// The error, at the times of the measurements, of integrating from the estimates.
    fn reconstruction(&self, estimate: &PointEstimate) -> Result<Scored> {
        let (found, truth) = self.beside_truth(estimate, &self.problem.experiments[0].times())?;
        let mut scores = Vec::new();
        for name in &self.scorable.states {
            let Some((found, truth)) = found.get(name).zip(truth.get(name)) else { continue };
            scores.push(Score::new(name, Metric::TrajectoryRmse, rmse(found, truth)));
            if self.is_positive(name) {
                scores.push(Score::new(
                    &in_logs(name),
                    Metric::TrajectoryRmse,
                    log_rmse(found, truth),
                ));
            }
        }
        let mut curves = CoarseCurves::new(self.problem);
        let drawn = self.follow(estimate, &curves.times());
        for name in self.scorable.curves.names() {
            drawn.get(name).into_iter().for_each(|values| curves.add(name, values.iter().copied()));
        }
        Ok(Scored { scores, warnings: Vec::new(), curves })
    }

    fn beside_truth(&self, estimate: &PointEstimate, times: &[f64]) -> Result<(Paths, Paths)> {
        Ok((self.follow(estimate, times), self.true_system.paths(times)?))
    }

    /// Every name of the model at `times`. If the integration fails, the states are NaN.
    fn follow(&self, estimate: &PointEstimate, times: &[f64]) -> Paths {
        let (model, data) = (&self.problem.model, &self.problem.experiments[0]);
        let curves = estimate.curves();
        let parameters = |time, out: &mut [f64]| curves.fill(time, out);
        let mut solver = Solver::new(model, data);
        let solution = solver.solve(data.start, &estimate.initial, parameters, times);
        let lost = vec![f64::NAN; model.states.len()];
        let states = |index| solution.as_ref().map_or(&lost[..], |solution| solution.at(index));
        Paths::along(model, System::new(model, data), times, states, parameters)
    }

    fn is_positive(&self, name: &str) -> bool {
        self.problem.model.states.iter().any(|state| state.name == name && state.positive)
    }
}

/// Each curve and constant at each time of the grid.
fn on_grid(estimates: &Estimates) -> impl Iterator<Item = (&str, Kind, Vec<Interval>)> {
    let count = estimates.fitted_times().len();
    (estimates.curves.iter().map(move |c| (&*c.name, c.kind, c.values[..count].to_vec())))
        .chain(estimates.constants.iter().map(move |c| (&*c.name, c.kind, vec![c.value; count])))
}

fn in_logs(name: &str) -> String {
    format!("log({name})")
}

/// The mean of `term`, leaving out the times at which the truth itself has no value.
fn mean_over<T>(found: &[T], truth: &[f64], term: impl Fn(&T, f64) -> f64) -> f64 {
    let pairs = found.iter().zip(truth).filter(|(_, truth)| truth.is_finite());
    pairs.clone().map(|(found, &truth)| term(found, truth)).sum::<f64>() / pairs.count() as f64
}

/// For two constants, this is their absolute difference.
fn rmse(found: &[f64], truth: &[f64]) -> f64 {
    mean_over(found, truth, |found, truth| (found - truth).powi(2)).sqrt()
}

fn log_rmse(found: &[f64], truth: &[f64]) -> f64 {
    let logs = |values: &[f64]| values.iter().map(|value| value.ln()).collect::<Vec<_>>();
    rmse(&logs(found), &logs(truth))
}

fn coverage(intervals: &[Interval], truth: &[f64]) -> f64 {
    mean_over(intervals, truth, |interval, truth| {
        let slack = ROUNDING * truth.abs();
        f64::from((interval.lower - slack..=interval.upper + slack).contains(&truth))
    })
}

fn width(intervals: &[Interval]) -> f64 {
    intervals.iter().map(|value| value.upper - value.lower).sum::<f64>() / intervals.len() as f64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulation::tests::{config, decay, read_back};

    #[test]
    fn a_wrong_rate_scores_what_the_closed_form_gives() {
        let config = config(&["data.start=0", "states.x.positive=true", "definitions.flow=k*x"]);
        let (problem, truth) = (read_back(&config, 0), config.truth().unwrap());
        let scorer = Scorer::new(&problem, &truth).unwrap();
        let estimate = |rates: [f64; 2]| PointEstimate {
            times: vec![0.0, 10.0],
            parameters: vec![rates.to_vec()],
            initial: vec![8.0],
            interpolation: Interpolation::Linear,
        };
        let scored = scorer.point_estimate(&estimate([0.4, 0.4])).unwrap();
        let root_mean = |times: &[f64], error: &dyn Fn(f64) -> f64| {
            (times.iter().map(|&t| error(t).powi(2)).sum::<f64>() / times.len() as f64).sqrt()
        };
        let (seen, slow) = ([2.0, 4.0, 6.0, 8.0, 10.0], |t: f64| 8.0 * (-0.4 * t).exp());
        for (quantity, metric, expected) in [
            ("k", Metric::Rmse, 0.1),
            ("flow", Metric::Rmse, root_mean(&[0.0, 10.0], &|t| 0.4 * slow(t) - 0.5 * decay(t))),
            ("x", Metric::TrajectoryRmse, root_mean(&seen, &|t| slow(t) - decay(t))),
            ("log(x)", Metric::TrajectoryRmse, root_mean(&seen, &|t| 0.1 * t)),
        ] {
            let found = scored.score(quantity, metric).unwrap().value.unwrap();
            assert!((found / expected - 1.0).abs() < 1e-6, "{quantity}: {found} for {expected}");
        }

        let exploding = scorer.point_estimate(&estimate([0.5, -1e4])).unwrap();
        assert_eq!(exploding.score("x", Metric::TrajectoryRmse).unwrap().value, None);
        assert!(exploding.score("k", Metric::Rmse).unwrap().value.is_some());
    }

    #[test]
    fn coverage_counts_the_ends_and_never_an_interval_that_is_not_a_number() {
        let between = |lower, upper| Interval { lower, upper, ..Interval::default() };
        let intervals =
            [between(0.0, 1.0), between(0.0, 1.0), between(2.0, 2.0), between(f64::NAN, 9.0)];
        assert_eq!(coverage(&intervals, &[1.0, 1.1, 2.0, 3.0]), 0.5);
        assert_eq!(width(&intervals[..3]), 2.0 / 3.0);
    }
}
