//! Kalman filters on the augmented state.
//!
//! The states follow the equations exactly. Every parameter, constant or not, takes a random walk
//! from node to node. The estimate at a node uses the readings up to that node and none after.

mod ensemble;
mod extended;
mod gaussian;
mod natural;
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
use self::tuning::{Search, Tuning};
use self::unscented::Unscented;
use super::PointEstimate;
use super::reading::Reading;
use super::state_space::StateSpace;
use crate::Result;
use crate::observer::Observer;
use crate::problem::Problem;
use crate::stages::FirstStage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Filter {
    Adjustment,
    Perturbed,
    Extended,
    Unscented,
}

/// What a filter holds about the augmented state.
trait Belief {
    /// Goes from `node` to the next, as each parameter takes a step with this standard deviation.
    /// `None` if the belief does not stay finite.
    fn predict(&mut self, space: &mut StateSpace, node: usize, steps: &[f64]) -> Option<()>;

    /// Takes in one reading.
    fn update(&mut self, space: &mut StateSpace, node: usize, reading: &Reading) -> Innovation;

    fn mean(&self) -> DVector<f64>;
}

/// A reading less its forecast, and the variance that the filter expected of that.
struct Innovation {
    value: f64,
    variance: f64,
}

/// One run through the data.
struct Pass {
    means: Vec<DVector<f64>>,
    /// Of the innovations, up to a constant.
    log_likelihood: f64,
}

/// The problem on one scale, and the search for its noise levels.
struct Candidate {
    space: StateSpace,
    search: Search,
}

pub(super) fn estimate(
    filter: Filter,
    problem: &Problem,
    stage: &FirstStage,
    observer: &dyn Observer,
) -> Result<Option<PointEstimate>> {
    let seed = problem.settings.seed;
    let climb = |Candidate { space, search }: &mut Candidate, judge: Filter, factor| {
        search.climb(factor, |tuning| {
            observer.check()?;
            Ok(judge.log_likelihood(space, tuning, seed))
        })
    };
    // The extended filter is much the cheapest, so it does the coarse search for all. The
    // unscented one feels nonlinearity as an ensemble does, without the cost or the sampling noise.
    let (judge, last_factor) = match filter {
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
    let mut candidates = Vec::new();
    for (space, model, log_jacobian) in forms {
        let mut candidate = Candidate { search: Search::new(&space, model), space };
        climb(&mut candidate, Filter::Extended, 4.0)?;
        let score = judge.log_likelihood(&mut candidate.space, &candidate.search.best, seed);
        candidates.push((score + log_jacobian, candidate));
    }
    candidates.sort_by(|a, b| b.0.total_cmp(&a.0));
    for (_, mut candidate) in candidates {
        climb(&mut candidate, Filter::Extended, 2.0)?;
        climb(&mut candidate, judge, last_factor)?;
        let Candidate { mut space, search } = candidate;
        let mut retreats = [1.0, 0.5, 0.2].into_iter().map(|factor| search.best.calmed(factor));
        if let Some(pass) = retreats.find_map(|tuning| filter.run(&mut space, &tuning, seed)) {
            let mut estimate = space.estimate(&pass.means);
            let starts = estimate.initial.iter_mut().zip(&problem.model.states);
            starts.filter(|(_, state)| state.positive).for_each(|(x, _)| *x = x.max(0.0));
            return Ok(Some(estimate));
        }
    }
    Ok(None)
}

impl Filter {
    /// Minus infinity if the filter diverges.
    fn log_likelihood(self, space: &mut StateSpace, tuning: &Tuning, seed: u64) -> f64 {
        self.run(space, tuning, seed).map_or(f64::NEG_INFINITY, |pass| pass.log_likelihood)
    }

    fn run(self, space: &mut StateSpace, tuning: &Tuning, seed: u64) -> Option<Pass> {
        let (mean, spread) = (space.first_path[0].clone(), &tuning.spread);
        let mut belief: Box<dyn Belief> = match self {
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
                belief.predict(space, before, &steps)?;
            }
            for mut reading in readings.iter().copied() {
                reading.sd *= tuning.noise[reading.observation];
                let Innovation { value, variance } = belief.update(space, node, &reading);
                pass.log_likelihood -= 0.5 * (value * value / variance + variance.ln());
            }
            pass.means.push(belief.mean());
        }
        pass.log_likelihood.is_finite().then_some(pass)
    }
}
