//! The embedded Runge-Kutta pair of Dormand and Prince, of orders 5 and 4, with error control.

use super::Failure;
use super::progress::{Equations, Progress};

const NODES: [f64; 6] = [0.2, 0.3, 0.8, 8.0 / 9.0, 1.0, 1.0];

/// The last row is the solution, so its slope is the first of the next step.
const WEIGHTS: [&[f64]; 6] = [
    &[0.2],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[19372.0 / 6561.0, -25360.0 / 2187.0, 64448.0 / 6561.0, -212.0 / 729.0],
    &[9017.0 / 3168.0, -355.0 / 33.0, 46732.0 / 5247.0, 49.0 / 176.0, -5103.0 / 18656.0],
    &[35.0 / 384.0, 0.0, 500.0 / 1113.0, 125.0 / 192.0, -2187.0 / 6784.0, 11.0 / 84.0],
];

/// The fifth-order weights less the fourth-order ones.
const ERROR_WEIGHTS: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];

/// The method gives up once this many more steps have looked stiff than not.
const STIFF_STEPS: usize = 12;
/// The implicit method costs about this many explicit steps to start and to get up to speed.
const SWITCH_COST: f64 = 100.0;
/// One implicit step costs about this many explicit ones.
const STEP_COST: f64 = 4.0;

/// The error that about halves a step.
const LEAP_ERROR: f64 = 20.0;

/// Scratch space, and what the last steps said of stiffness.
#[derive(Clone, Debug, Default)]
pub(super) struct DormandPrince {
    slopes: [Vec<f64>; 7],
    trial: Vec<f64>,
    /// The stage before `trial`, which is at the same time.
    twin: Vec<f64>,
    stiff_steps: usize,
}

impl DormandPrince {
    /// Must come first, and again after anything else has changed the state or the equations.
    pub(super) fn restart(
        &mut self,
        equations: &mut impl Equations,
        at: &Progress,
    ) -> Result<(), Failure> {
        for buffer in self.slopes.iter_mut().chain([&mut self.trial, &mut self.twin]) {
            buffer.resize(at.state.len(), 0.0);
        }
        self.stiff_steps = 0;
        equations.rates(at.time, &at.state, &mut self.slopes[0]);
        match self.slopes[0].iter().all(|slope| slope.is_finite()) {
            true => Ok(()),
            false => Err(Failure::NotFinite { time: at.time }),
        }
    }

    /// Whether the implicit method would do the rest in less time.
    pub(super) fn finds_stiff(&self) -> bool {
        self.stiff_steps >= STIFF_STEPS
    }

    /// Tries one step towards `stop`. The equations are smooth up to `end`.
    pub(super) fn step(
        &mut self,
        equations: &mut impl Equations,
        progress: &mut Progress,
        [stop, end]: [f64; 2],
    ) -> Result<(), Failure> {
        progress.spend()?;
        let time = progress.time;
        let next = (time + progress.step).min(stop);
        let step = next - time;
        if step <= 0.0 {
            return Err(Failure::NotFinite { time });
        }
        for (weights, node) in WEIGHTS.iter().zip(NODES) {
            std::mem::swap(&mut self.trial, &mut self.twin);
            let (known, unknown) = self.slopes.split_at_mut(weights.len());
            for (i, trial) in self.trial.iter_mut().enumerate() {
                *trial = progress.state[i] + step * blend(weights, known, i);
            }
            equations.rates((time + node * step).min(next), &self.trial, &mut unknown[0]);
        }
        let leaps = progress.leaps_past_zero(&self.trial);
        let error = self.error(step, progress).max(if leaps { LEAP_ERROR } else { 0.0 });
        let proposed = step.min(progress.step) * (0.9 * error.powf(-0.2)).clamp(0.1, 5.0);
        if error > 1.0 {
            progress.step = proposed;
            return Ok(());
        }
        // A step that was cut short to land on `stop` says little about the next.
        progress.step = if next == stop { proposed.max(progress.step) } else { proposed };
        progress.accept(next, &self.trial)?;
        if stop - next > STEP_COST * step {
            // At a tight tolerance, accuracy holds a stiff step well short of instability.
            let stiffness = (step * self.damping(progress)).clamp(0.0, 1.0);
            let pays = (end - next) / step * stiffness * stiffness > SWITCH_COST;
            self.stiff_steps =
                if pays { self.stiff_steps + 1 } else { self.stiff_steps.saturating_sub(1) };
        }
        self.slopes.swap(0, 6);
        Ok(())
    }

    /// The trial step's worst error over what is allowed; infinite if anything is not finite.
    fn error(&self, step: f64, progress: &Progress) -> f64 {
        let mut worst = 0.0_f64;
        for (i, (old, new)) in progress.state.iter().zip(&self.trial).enumerate() {
            let error = (step * blend(&ERROR_WEIGHTS, &self.slopes, i)).abs();
            if !(error.is_finite() && new.is_finite()) {
                return f64::INFINITY;
            }
            if *old != 0.0 || step > progress.negligible_step {
                let size = old.abs().max(new.abs()).max(progress.floor(i));
                worst = worst.max(error / (progress.tolerance * size + f64::MIN_POSITIVE));
            }
        }
        worst
    }

    /// The fastest rate of decay. The last two stages differ mostly along its direction, so it is
    /// their Rayleigh quotient (Hairer and Wanner, Solving ODEs II, section IV.2).
    fn damping(&self, progress: &Progress) -> f64 {
        let (mut product, mut square) = (0.0, f64::MIN_POSITIVE);
        for (i, &peak) in progress.peaks.iter().enumerate().filter(|(_, peak)| **peak > 0.0) {
            let gap = (self.trial[i] - self.twin[i]) / peak;
            product += gap * (self.slopes[5][i] - self.slopes[6][i]) / peak;
            square += gap * gap;
        }
        product / square
    }
}

fn blend(weights: &[f64], slopes: &[Vec<f64>], component: usize) -> f64 {
    weights.iter().zip(slopes).map(|(weight, slope)| weight * slope[component]).sum()
}
