//! The true values that a fit's report draws beside its estimates.

use super::{Paths, TrueSystem, simulated_problem};
use crate::Result;
use crate::config::Config;
use crate::outcome::{TrueCurve, TrueValues};
use crate::problem::Problem;

/// How many even times a true curve is drawn at, besides those of the measurements.
const DRAWN_TIMES: usize = 600;
/// The most groups that have curves of their own.
const DRAWN_GROUPS: usize = 60;

/// With the forecast. A group's own values are named `NAME[GROUP]`.
///
/// What a group drew at random is left out, unless the table is the one that some likely seed gives.
pub(crate) fn true_values(config: &Config, problem: &Problem) -> Result<TrueValues> {
    let (truth, experiments) = (&config.truth()?, &problem.experiments);
    let gives_table = |&seed: &u64| {
        !truth.is_random()
            || simulated_problem(config, truth, seed).is_ok_and(|p| p.experiments == *experiments)
    };
    let seed = [0, config.settings.seed].into_iter().find(gives_table);

    let start = experiments.iter().map(|data| data.start).fold(f64::MAX, f64::min);
    let end = experiments.iter().map(|data| data.end()).fold(start, f64::max);
    let mut times = evenly(start, end + problem.settings.horizon.unwrap_or(0.0), DRAWN_TIMES);
    times.extend(experiments[0].times());
    times.sort_by(f64::total_cmp);
    let paths = |seed| -> Result<Vec<Paths>> {
        let systems = TrueSystem::of_experiments(truth, problem, seed)?;
        systems.iter().map(|system| system.paths(&times)).collect()
    };
    let mut groups = paths(seed.unwrap_or(0))?;
    if seed.is_none() {
        groups.extend(paths(1)?);
    }

    let mut named = Paths::shared(&groups).0;
    for (data, paths) in
        experiments.iter().zip(groups).filter(|_| seed.is_some()).take(DRAWN_GROUPS)
    {
        if data.name.is_empty() {
            named = paths.0;
        } else {
            named.extend(
                paths
                    .0
                    .into_iter()
                    .map(|(name, values)| (format!("{name}[{}]", data.name), values)),
            );
        }
    }
    let mut found = TrueValues::default();
    for (name, values) in named.into_iter().filter(|(name, _)| !name.starts_with("__")) {
        if values.iter().all(|&value| value == values[0]) {
            found.constants.push((name, values[0]));
        } else {
            found.curves.push(TrueCurve { name, times: times.clone(), values });
        }
    }
    Ok(found)
}

/// `count` times from `start` to `end`.
pub(crate) fn evenly(start: f64, end: f64, count: usize) -> Vec<f64> {
    (0..count).map(|index| start + (end - start) * (index as f64 / (count - 1) as f64)).collect()
}
