//! How far one fit is from the truth, by the measures of Sun and Yang (their section 4.2).

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::{Grid, Input, Interpolation, Parameter, Sharing};

use super::metrics::{Gathered, coverage, log_rmse, rmse, width};
use super::record::{Metric, Scorable, Scored, WHOLE_FIT};
use crate::Result;
use crate::batch::coarse_curves::CoarseCurves;
use crate::comparison::PointEstimate;
use crate::config::Truth;
use crate::integrate::noise::derived_seed;
use crate::integrate::{Solver, System};
use crate::outcome::{Column, Estimates, Interval, Kind, Outcome};
use crate::problem::Problem;
use crate::simulation::{Paths, TrueSystem};

pub(super) struct Scorer<'s> {
    problem: &'s Problem,
    /// One for each experiment.
    true_systems: Vec<TrueSystem<'s>>,
    pub scorable: Scorable,
}

/// A curve or a constant over the fitted times. A constant has its one value at each of them.
struct Estimated<'e> {
    name: &'e str,
    kind: Kind,
    times: &'e [f64],
    values: Vec<Interval>,
}

impl<'s> Scorer<'s> {
    /// The problem's seed is the one that its data were simulated with.
    pub(super) fn new(problem: &'s Problem, truth: &'s Truth) -> Result<Self> {
        let true_systems = TrueSystem::of_experiments(truth, problem, problem.settings.seed)?;
        let curves = CoarseCurves::new(problem);
        let scorable = Scorable { parameters: Vec::new(), states: Vec::new(), curves };
        let mut scorer = Self { problem, true_systems, scorable };
        scorer.scorable = scorer.find_scorable()?;
        Ok(scorer)
    }

    /// With groups, definitions are left out: only a fit says which of them the groups share.
    fn find_scorable(&self) -> Result<Scorable> {
        let (model, grouped) = (&self.problem.model, self.problem.grouped());
        let mut curves = CoarseCurves::new(self.problem);
        let times = curves.times();
        let (shared, own) = (self.truth(None, &times)?, self.truth(Some(0), &times)?);
        let mut draw = |name: &String| {
            curves.add(name, shared.get(name)?.iter().copied());
            Some(name.clone())
        };
        let of_groups = |name: &String| own.get(name).map(|_| over_groups(name));
        let mut parameters = Vec::new();
        for Parameter { name, groups, .. } in &model.parameters {
            let sharing = if grouped { *groups } else { Sharing::Shared };
            parameters.extend((sharing != Sharing::Separate).then(|| draw(name)).flatten());
            let spread = format!("spread[{name}]");
            parameters.extend((sharing == Sharing::Pooled).then(|| draw(&spread)).flatten());
            parameters.extend(of_groups(name).filter(|_| sharing != Sharing::Shared));
        }
        let definitions = model.definitions.iter().filter(|_| !grouped);
        parameters.extend(definitions.filter_map(|definition| draw(&definition.name)));
        let states = model.states.iter().map(|state| &state.name);
        let states = states.filter_map(|name| if grouped { of_groups(name) } else { draw(name) });
        Ok(Scorable { parameters, states: states.collect(), curves })
    }

    /// A comparison method's definitions are taken along its reconstructed trajectory.
    pub(super) fn point_estimate(&self, estimate: &PointEstimate) -> Result<Scored> {
        let (times, mut scores) = (&estimate.times, Gathered::default());
        self.score_trajectory(0, estimate, &mut scores)?;
        let (found, truth) = (self.follow(0, estimate, times), self.truth(Some(0), times)?);
        for name in &self.scorable.parameters {
            if let Some((found, truth)) = found.get(name).zip(truth.get(name)) {
                scores.add(name, Metric::Rmse, rmse(found, truth));
            }
        }
        let curves = self.followed_curves(estimate);
        Ok(Scored { scores: scores.into_scores(), warnings: Vec::new(), curves })
    }

    pub(super) fn outcome(&self, outcome: &Outcome) -> Result<Scored> {
        let (estimates, mut scores) = (&outcome.estimates, Gathered::default());
        let experiments = 0..self.problem.experiments.len();
        let shared = self.estimated(estimates, None);
        for experiment in experiments.clone() {
            let map = self.map(&self.estimated(estimates, Some(experiment)), &shared);
            self.score_trajectory(experiment, &map, &mut scores)?;
        }
        let groups = experiments.filter(|_| self.problem.grouped()).map(Some);
        for group in [None].into_iter().chain(groups) {
            self.score_intervals(outcome, group, &mut scores)?;
        }
        for column in estimates.columns.iter().filter(|column| !column.predictions.is_empty()) {
            self.score_forecast(column, &mut scores)?;
        }
        if let Some(found) = outcome.sampling.as_ref().map(|sampling| &sampling.diagnostics) {
            scores.add(WHOLE_FIT, Metric::MaxRhat, found.max_rhat);
            scores.add(WHOLE_FIT, Metric::MinEssBulk, found.min_ess_bulk);
            scores.add(WHOLE_FIT, Metric::Divergences, found.divergences as f64);
        }
        scores.add(WHOLE_FIT, Metric::Warnings, outcome.warnings.len() as f64);
        let curves = match self.problem.grouped() {
            true => self.shared_curves(&shared),
            false => self.followed_curves(&self.map(&shared, &[])),
        };
        let warnings = outcome.warnings.iter().map(|warning| warning.message.clone()).collect();
        Ok(Scored { scores: scores.into_scores(), warnings, curves })
    }

    /// Of one experiment's own quantities, or with `None` of those that belong to no group.
    fn score_intervals(
        &self,
        outcome: &Outcome,
        experiment: Option<usize>,
        scores: &mut Gathered,
    ) -> Result<()> {
        let label = |name: &str| experiment.map_or(name.to_owned(), |_| over_groups(name));
        let all = self.estimated(&outcome.estimates, experiment);
        for together in all.chunk_by(|a, b| a.times == b.times) {
            let (times, places) =
                (together[0].times, self.scored_places(experiment, together[0].times));
            // A fit reports a state from after an event, which is where a time's repeat lies.
            let twice: Vec<f64> = places.iter().flat_map(|&place| [times[place]; 2]).collect();
            let paths = self.truth(experiment, &twice)?;
            for Estimated { name, kind, values, .. } in together {
                let Some(truth) = paths.get(name) else { continue };
                let values = &places.iter().map(|&place| values[place]).collect::<Vec<_>>();
                let truth: Vec<f64> = truth.iter().skip(1).step_by(2).copied().collect();
                let (maps, means): (Vec<_>, Vec<_>) =
                    values.iter().map(|v| (v.map, v.mean)).unzip();
                scores.add(&label(name), Metric::Rmse, rmse(&maps, &truth));
                if outcome.sampling.is_some() {
                    scores.add(&label(name), Metric::MeanRmse, rmse(&means, &truth));
                    if *kind == Kind::State && self.is_positive(name) {
                        scores.add(
                            &label(&in_logs(name)),
                            Metric::MeanRmse,
                            log_rmse(&means, &truth),
                        );
                    }
                }
                scores.add(&label(name), Metric::Coverage, coverage(values, &truth));
                scores.add(&label(name), Metric::Width, width(values));
            }
        }
        Ok(())
    }

    /// Which of a fit's `times` are scored. An automatic grid is dense where the equations are
    /// fast, so only its times that are nearest to those of level 1 count.
    fn scored_places(&self, experiment: Option<usize>, times: &[f64]) -> Vec<usize> {
        let Problem { model, experiments, settings, .. } = self.problem;
        if settings.fit.level.is_some() || experiment.is_none() && self.problem.grouped() {
            return (0..times.len()).collect();
        }
        let (fitted, data) =
            (Grid::from_times(times.to_vec()), &experiments[experiment.unwrap_or(0)]);
        let even = Grid::coarsest(model, data);
        let mut places: Vec<usize> =
            even.times().iter().map(|&time| fitted.nearest(time)).collect();
        places.dedup();
        places
    }

    /// Against measurements that are newly drawn from the truth.
    fn score_forecast(&self, column: &Column, scores: &mut Gathered) -> Result<()> {
        let system = &self.true_systems[column.experiment];
        let Some(index) = system.column(&column.name) else { return Ok(()) };
        let (times, predicted): (Vec<f64>, Vec<_>) =
            column.predictions.iter().map(|future| (future.time, future.value)).unzip();
        // The data's own streams are numbered from zero up, so these count down.
        let stream = !((column.experiment as u64) << 32 | index as u64);
        let seed = derived_seed(self.problem.settings.seed, stream);
        let held_out =
            system.measure(index, &times, &mut Xoshiro256PlusPlus::seed_from_u64(seed))?;
        let name = format!("forecast[{}]", column.name);
        scores.add(&name, Metric::Coverage, coverage(&predicted, &held_out));
        scores.add(&name, Metric::Width, width(&predicted));
        Ok(())
    }

    /// The error, at the times of the measurements, of integrating from the estimates.
    fn score_trajectory(
        &self,
        experiment: usize,
        estimate: &PointEstimate,
        scores: &mut Gathered,
    ) -> Result<()> {
        let data = &self.problem.experiments[experiment];
        // An estimate starts after any event at the start, so it has no value from before one.
        let is_known =
            |&time: &f64| data.events.first().is_none_or(|e| time > data.start || e.time > time);
        let times: Vec<f64> = data.times().into_iter().filter(is_known).collect();
        let (found, truth) =
            (self.follow(experiment, estimate, &times), self.truth(Some(experiment), &times)?);
        let label =
            |name: &str| if self.problem.grouped() { over_groups(name) } else { name.to_owned() };
        for state in self.problem.model.states.iter().filter(|_| !times.is_empty()) {
            let name = &state.name;
            let Some((found, truth)) = found.get(name).zip(truth.get(name)) else { continue };
            scores.add(&label(name), Metric::TrajectoryRmse, rmse(found, truth));
            if state.positive {
                scores.add(&label(&in_logs(name)), Metric::TrajectoryRmse, log_rmse(found, truth));
            }
        }
        Ok(())
    }

    /// One experiment's true values. With `None` and groups, what they share, and the typical ones.
    fn truth(&self, experiment: Option<usize>, times: &[f64]) -> Result<Paths> {
        if experiment.is_some() || !self.problem.grouped() {
            return self.true_systems[experiment.unwrap_or(0)].paths(times);
        }
        let groups = self.true_systems.iter().map(|system| system.paths(times));
        Ok(Paths::shared(&groups.collect::<Result<Vec<_>>>()?))
    }

    /// The estimates of one experiment's group, or of no group. Without groups, both are all.
    fn estimated<'e>(&self, all: &'e Estimates, experiment: Option<usize>) -> Vec<Estimated<'e>> {
        let group = experiment.and_then(|experiment| self.problem.group(experiment));
        let curves = all.curves.iter().filter(|curve| curve.group.as_deref() == group);
        let times = curves.clone().next().map_or(all.fitted_times(), |c| &c.times[..c.fitted]);
        let constants = all.constants.iter().filter(|constant| constant.group.as_deref() == group);
        let curves =
            curves.map(|c| (&c.name, c.kind, &c.times[..c.fitted], c.values[..c.fitted].to_vec()));
        let constants = constants.map(|c| (&c.name, c.kind, times, vec![c.value; times.len()]));
        let estimated = |(name, kind, times, values): (&'e String, _, _, _)| Estimated {
            name,
            kind,
            times,
            values,
        };
        curves.chain(constants).map(estimated).collect()
    }

    /// One experiment's MAP, as smooth between grid times as the prior takes it to be.
    fn map(&self, own: &[Estimated], shared: &[Estimated]) -> PointEstimate {
        let find = |name: &str| {
            own.iter().chain(shared).find(|found| found.name == name).expect("a fit reports all")
        };
        let model = &self.problem.model;
        let times = find(&model.states[0].name).times;
        PointEstimate {
            times: times.to_vec(),
            parameters: model.parameters.iter().map(|p| find(&p.name).maps_at(times)).collect(),
            initial: model.states.iter().map(|state| find(&state.name).values[0].map).collect(),
            interpolation: Interpolation::Cubic,
        }
    }

    fn followed_curves(&self, estimate: &PointEstimate) -> CoarseCurves {
        let mut curves = CoarseCurves::new(self.problem);
        let drawn = self.follow(0, estimate, &curves.times());
        for name in self.scorable.curves.names() {
            drawn.get(name).into_iter().for_each(|values| curves.add(name, values.iter().copied()));
        }
        curves
    }

    fn shared_curves(&self, shared: &[Estimated]) -> CoarseCurves {
        let mut curves = CoarseCurves::new(self.problem);
        let is_drawn = |found: &&Estimated| self.scorable.curves.names().any(|n| n == found.name);
        for found in shared.iter().filter(is_drawn) {
            curves.add(found.name, found.maps_at(&curves.times()));
        }
        curves
    }

    /// Every name of the model at `times`. If the integration fails, the states are NaN.
    fn follow(&self, experiment: usize, estimate: &PointEstimate, times: &[f64]) -> Paths {
        let (model, data) = (&self.problem.model, &self.problem.experiments[experiment]);
        let curves = estimate.curves();
        let parameters = |time, out: &mut [f64]| curves.fill(time, out);
        let mut solver = Solver::new(model, data);
        let solution = solver.solve_after(data.start, &estimate.initial, parameters, times);
        let lost = vec![f64::NAN; model.states.len()];
        let states = |index| solution.as_ref().map_or(&lost[..], |solution| solution.at(index));
        Paths::along(model, System::new(model, data), times, states, parameters)
    }

    fn is_positive(&self, name: &str) -> bool {
        self.problem.model.states.iter().any(|state| state.name == name && state.positive)
    }
}

impl Estimated<'_> {
    fn maps_at(&self, times: &[f64]) -> Vec<f64> {
        let values = self.values.iter().map(|value| value.map).collect();
        let curve =
            Input { times: self.times.to_vec(), values, interpolation: Interpolation::Cubic };
        times.iter().map(|&time| curve.at(time)).collect()
    }
}

/// The quantity under which the groups' own values of `name` are scored together.
fn over_groups(name: &str) -> String {
    format!("{name}[groups]")
}

fn in_logs(name: &str) -> String {
    format!("log({name})")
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
}
