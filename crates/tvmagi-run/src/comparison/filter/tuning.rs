//! A filter's noise levels, chosen to make its own one-step forecasts most likely.

use tvmagi_graph::model::Model;

use crate::Result;
use crate::comparison::state_space::StateSpace;

/// The most rounds of all the settings at one factor.
const MAX_ROUNDS: usize = 3;

/// A smaller rise in the log-likelihood is not worth a move.
const LEAST_GAIN: f64 = 0.1;

/// A round that gains less is the last.
const LEAST_ROUND_GAIN: f64 = 2.0;

#[derive(Clone, Debug)]
pub(super) struct Tuning {
    /// The standard deviation of each parameter's random walk after one unit of time.
    pub drift: Vec<f64>,
    /// The standard deviation of each component of the augmented state at the start.
    pub spread: Vec<f64>,
    /// A factor on each observation's noise level.
    pub noise: Vec<f64>,
}

/// Entries of a [`Tuning`] that move together.
struct Setting {
    field: fn(&mut Tuning) -> &mut Vec<f64>,
    entries: Vec<usize>,
    /// The factor by which they may still grow.
    headroom: f64,
}

/// A coordinate search over the settings.
pub(super) struct TuningSearch {
    pub best: Tuning,
    settings: Vec<Setting>,
}

impl TuningSearch {
    pub(super) fn new(space: &StateSpace, model: &Model) -> Self {
        Self { best: Tuning::first(space, model), settings: settings(space, model) }
    }

    /// Multiplies or divides one setting at a time by `factor`, for as long as that helps.
    /// `log_likelihood` is minus infinity where the filter diverges.
    pub(super) fn climb(
        &mut self,
        factor: f64,
        mut log_likelihood: impl FnMut(&Tuning) -> Result<f64>,
    ) -> Result<()> {
        let mut highest = log_likelihood(&self.best)?;
        for _ in 0..MAX_ROUNDS {
            let before_round = highest;
            for setting in &mut self.settings {
                let before = highest;
                for change in [factor, 1.0 / factor] {
                    while change <= setting.headroom {
                        let trial = setting.scale(&self.best, change);
                        let value = log_likelihood(&trial)?;
                        if value <= highest + LEAST_GAIN {
                            break;
                        }
                        (self.best, highest) = (trial, value);
                        setting.headroom /= change;
                    }
                    if highest > before {
                        break;
                    }
                }
            }
            if highest <= before_round + LEAST_ROUND_GAIN {
                break;
            }
        }
        Ok(())
    }
}

impl Tuning {
    /// Over the whole span, a varying parameter wanders by one unit and a constant by a hundredth.
    fn first(space: &StateSpace, model: &Model) -> Self {
        let mut spread: Vec<f64> = space.units.iter().map(|unit| 0.1 * unit).collect();
        let root = space.schedule.span().sqrt();
        let units = &space.units.as_slice()[space.parameters.clone()];
        let mut drift: Vec<f64> = units.iter().map(|unit| unit / root).collect();
        space.constant.iter().for_each(|&p| drift[p] *= 0.01);
        space.varying.iter().for_each(|&p| spread[space.parameters.start + p] *= 2.0);
        Self { drift, spread, noise: vec![1.0; model.observations.len()] }
    }

    /// The same, with the random walks and the spread at the start scaled by `factor`.
    pub(super) fn calmed(&self, factor: f64) -> Self {
        let scaled = |values: &[f64]| values.iter().map(|value| factor * value).collect();
        Self { drift: scaled(&self.drift), spread: scaled(&self.spread), ..self.clone() }
    }
}

impl Setting {
    fn scale(&self, tuning: &Tuning, factor: f64) -> Tuning {
        let mut scaled = tuning.clone();
        let field = (self.field)(&mut scaled);
        self.entries.iter().for_each(|&entry| field[entry] *= factor);
        scaled
    }
}

fn settings(space: &StateSpace, model: &Model) -> Vec<Setting> {
    let drift = |entries| Setting { field: |all| &mut all.drift, entries, headroom: 64.0 };
    // Wider than a unit or two, a Gaussian says little about a nonlinear model.
    let spread = |entries| Setting { field: |all| &mut all.spread, entries, headroom: 8.0 };
    let noise = |entries| Setting { field: |all| &mut all.noise, entries, headroom: 16.0 };
    let first = space.parameters.start;
    let placed = |parameters: &[usize]| parameters.iter().map(|p| first + p).collect();
    let estimated =
        (0..model.observations.len()).filter(|&c| model.observations[c].estimates_sigma());
    let mut settings: Vec<Setting> = space.varying.iter().map(|&p| drift(vec![p])).collect();
    settings.extend(estimated.map(|column| noise(vec![column])));
    settings.extend([
        spread(placed(&space.varying)),
        spread(placed(&space.constant)),
        spread((0..first).filter(|&i| space.units[i] > 0.0).collect()),
        drift(space.constant.clone()),
    ]);
    settings.retain(|setting| !setting.entries.is_empty());
    settings
}
