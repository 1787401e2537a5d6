//! Runge-Kutta least squares over the initial states, the constants, and each varying parameter's
//! value at each node.
//!
//! Nothing ties neighbouring values together, so the minimum itself runs through the noise. Like
//! any descent, damped Gauss-Newton fits the signal first, and Mallows's `Cp` says when to stop.
//! Cross-validation could not: a free value whose own reading is held out may not be fitted at all.

mod descent;

use nalgebra::DVector;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use self::descent::Descent;
use super::PointEstimate;
use super::state_space::StateSpace;
use crate::Result;
use crate::base::observer::Observer;

/// The first step's damping, as the precision of one node's value in units of the parameter.
const FIRST_DAMPING: f64 = 1e4;

/// The damping falls by this factor at each step.
const EASING: f64 = 0.5;

const MAX_STEPS: i32 = 30;

const PROBES: usize = 4;

/// How far a probe moves each reading, in units of its noise.
const PROBE_SIZE: f64 = 0.3;

/// The same descent on readings moved up or down at random, to measure how the fit follows noise.
struct Probe {
    signs: DVector<f64>,
    descent: Descent,
}

pub(super) fn estimate(
    space: &mut StateSpace,
    seed: u64,
    observer: &dyn Observer,
) -> Result<Option<PointEstimate>> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    // Constants alone cannot follow the noise, so their descent goes on to the minimum.
    let count = if space.varying.is_empty() { 0 } else { PROBES };
    let mut probes: Vec<Probe> = (0..count).map(|_| Probe::new(space, &mut random)).collect();
    let mut descent = Descent::new(space, space.schedule.readings.clone());
    let (mut best, mut least) = (None, f64::INFINITY);
    for step in 0..MAX_STEPS {
        observer.check()?;
        let damping = FIRST_DAMPING * EASING.powi(step);
        descent.step(space, damping);
        probes.iter_mut().for_each(|probe| probe.descent.step(space, damping));
        let Some(residuals) = descent.residuals() else { continue };
        let freedoms: Vec<f64> =
            probes.iter().filter_map(|probe| probe.freedom(residuals)).collect();
        let optimism = 2.0 * freedoms.iter().sum::<f64>() / freedoms.len().max(1) as f64;
        let score = residuals.norm_squared() + optimism;
        if score < least {
            (best, least) = (Some(space.estimate(descent.path())), score);
        } else if optimism > least && score < 2.0 * optimism {
            // The fit is close and its freedom only grows, so no later step can score less.
            break;
        }
    }
    Ok(best)
}

impl Probe {
    fn new(space: &StateSpace, random: &mut Xoshiro256PlusPlus) -> Self {
        let (mut readings, mut signs) = (space.schedule.readings.clone(), Vec::new());
        for reading in readings.iter_mut().flatten() {
            let sign = if random.random() { 1.0 } else { -1.0 };
            reading.value += PROBE_SIZE * sign * reading.sd;
            signs.push(sign);
        }
        Self { signs: signs.into(), descent: Descent::new(space, readings) }
    }

    /// An estimate of the fit's degrees of freedom, `Σ ∂ŷᵢ/∂yᵢ`, given the true fit's residuals.
    fn freedom(&self, residuals: &DVector<f64>) -> Option<f64> {
        let change = self.descent.residuals()? - residuals;
        Some((self.signs.len() as f64 + change.dot(&self.signs) / PROBE_SIZE).max(0.0))
    }
}
