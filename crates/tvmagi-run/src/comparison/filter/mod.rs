//! Kalman filters on the augmented state.
//!
//! The states follow the equations exactly. Every parameter, constant or not, takes a random walk
//! from node to node. The estimate at a node uses the readings up to that node and none after.

mod ensemble;
mod extended;
mod gaussian;
mod natural;
mod state;
#[cfg(test)]
mod tests;
mod tuning;
mod unscented;

use std::rc::Rc;

use nalgebra::DVector;

use self::ensemble::{Ensemble, Update};
use self::extended::Extended;
use self::gaussian::Gaussian;
use self::natural::without_logarithms;
use self::state::{FilterState, Innovation};
use self::tuning::{Tuning, TuningSearch};
use self::unscented::Unscented;
use super::PointEstimate;
use super::state_space::StateSpace;
use crate::Result;
use crate::base::observer::Observer;
use crate::problem::Problem;
use crate::stages::FirstStage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Filter {
    Adjustment,
    Perturbed,
    Extended,
    Unscented,
}

/// One run through the data.
struct Pass {
    means: Vec<DVector<f64>>,
    /// Of the innovations, up to a constant.
    log_likelihood: f64,
}

pub(super) fn estimate(
    filter: Filter,
    problem: &Problem,
    stage: &FirstStage,
    observer: &dyn Observer,
) -> Result<Option<PointEstimate>> {
    let seed = problem.settings.seed;
    // The extended filter is much the cheapest, so it does the coarse search for all. The
    // unscented one feels nonlinearity as an ensemble does, without the cost or the sampling noise.
    let finish = match filter {
        Filter::Extended => (Filter::Extended, std::f64::consts::SQRT_2),
        _ => (Filter::Unscented, 2.0),
    };
    let natural = without_logarithms(problem, stage)?;
    let mut forms = vec![(StateSpace::new(problem, stage)?, &problem.model, 0.0)];
    if let Some((natural, log_jacobian)) = &natural {
        // The original is enough, should this form prove too stiff.
        let space = StateSpace::new(natural, stage).ok();
        forms.extend(space.map(|space| (space, &natural.model, *log_jacobian)));
    }
    let mut best: Option<(f64, PointEstimate)> = None;
    for (mut space, model, log_jacobian) in forms {
        let mut search = TuningSearch::new(&space, model);
        for (judge, factor) in [(Filter::Extended, 4.0), (Filter::Extended, 2.0), finish] {
            search.climb(factor, |tuning| {
                observer.check()?;
                let pass = judge.run(&mut space, tuning, seed);
                Ok(pass.map_or(f64::NEG_INFINITY, |pass| pass.log_likelihood))
            })?;
        }
        // What suits the judge can scatter an ensemble, so the filter itself has the last word.
        for tuning in [1.0, 0.5, 0.2].map(|factor| search.best.calmed(factor)) {
            let Some(pass) = filter.run(&mut space, &tuning, seed) else { continue };
            let score = pass.log_likelihood + log_jacobian;
            if best.as_ref().is_none_or(|(highest, _)| score > *highest) {
                best = Some((score, space.estimate(&pass.means)));
            }
        }
    }
    Ok(best.map(|(_, mut estimate)| {
        let starts = estimate.initial.iter_mut().zip(&problem.model.states);
        starts.filter(|(_, state)| state.positive).for_each(|(x, _)| *x = x.max(0.0));
        estimate
    }))
}

impl Filter {
    fn run(self, space: &mut StateSpace, tuning: &Tuning, seed: u64) -> Option<Pass> {
        let (mean, spread) = (space.first_path[0].clone(), &tuning.spread);
        let mut state: Box<dyn FilterState> = match self {
            Self::Adjustment => Box::new(Ensemble::new(&mean, spread, Update::Adjust, seed)),
            Self::Perturbed => Box::new(Ensemble::new(&mean, spread, Update::Perturb, seed)),
            Self::Extended => Box::new(Extended(Gaussian::new(mean, spread))),
            Self::Unscented => Box::new(Unscented(Gaussian::new(mean, spread))),
        };
        let schedule = Rc::clone(&space.schedule);
        let mut pass = Pass { means: Vec::new(), log_likelihood: 0.0 };
        for (node, readings) in schedule.readings.iter().enumerate() {
            if let Some(before) = node.checked_sub(1) {
                let root = (schedule.times[node] - schedule.times[before]).sqrt();
                let steps: Vec<f64> = tuning.drift.iter().map(|drift| drift * root).collect();
                state.predict(space, before, &steps)?;
            }
            for mut reading in readings.iter().copied() {
                reading.sd *= tuning.noise[reading.observation];
                let Innovation { value, variance } = state.update(space, node, &reading);
                pass.log_likelihood -= 0.5 * (value * value / variance + variance.ln());
            }
            pass.means.push(state.mean());
        }
        pass.log_likelihood.is_finite().then_some(pass)
    }
}
