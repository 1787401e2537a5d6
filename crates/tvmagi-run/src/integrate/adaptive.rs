//! The embedded Runge-Kutta pair of Dormand and Prince, of orders 5 and 4, with error control.

use std::fmt;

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

const DEFAULT_TOLERANCE: f64 = 1e-8;

/// Steps allowed in one call, beyond those that end on a requested time or a jump.
const STEP_BUDGET: usize = 200_000;

/// A state's error is relative to its size, until it falls below this part of its peak so far.
const FLOOR: f64 = 1e-9;

/// A state that leaves zero like `t⁵`, or at a kink, has the same relative error at any step.
/// It is let go once the step is this part of the whole span.
const NEGLIGIBLE_STEP: f64 = 1e-7;

/// Why an integration ended early.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Failure {
    /// A state grows without bound, or a rate has no value.
    NotFinite { time: f64 },
    /// The step budget ran out.
    TooStiff { time: f64 },
}

impl Failure {
    /// How far the integration came.
    pub(crate) fn time(self) -> f64 {
        let (Failure::NotFinite { time } | Failure::TooStiff { time }) = self;
        time
    }
}

/// Leaves out the time, which the caller may want to give as a date.
impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Failure::NotFinite { .. } => "the solution of the equations is not finite",
            Failure::TooStiff { .. } => "the equations are too stiff to integrate",
        })
    }
}

/// A solution at the requested times.
#[derive(Clone, Debug)]
pub(crate) struct Trajectory {
    width: usize,
    values: Vec<f64>,
}

impl Trajectory {
    /// Every component at the requested time with this index.
    pub(crate) fn at(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    /// One component at every requested time.
    pub(crate) fn series(&self, component: usize) -> Vec<f64> {
        self.values.iter().skip(component).step_by(self.width).copied().collect()
    }
}

/// Integrates any right-hand side. It keeps its scratch space between calls.
///
/// Tolerances follow each state's own size and the span of time, so units cannot matter.
#[derive(Clone, Debug)]
pub(crate) struct Integrator {
    jumps: Vec<f64>,
    tolerance: f64,
    state: Vec<f64>,
    trial: Vec<f64>,
    peaks: Vec<f64>,
    slopes: [Vec<f64>; 7],
}

/// Where one call has come to.
struct Progress {
    time: f64,
    step: f64,
    negligible_step: f64,
    steps_left: usize,
}

impl Integrator {
    /// `jumps` are the ascending times at which the right-hand side is discontinuous. No step
    /// crosses one, and the value at a jump counts as belonging to the time after it.
    pub(crate) fn new(jumps: Vec<f64>) -> Self {
        let (state, trial, peaks, slopes) = Default::default();
        Self { jumps, tolerance: DEFAULT_TOLERANCE, state, trial, peaks, slopes }
    }

    /// Sets the relative error allowed in one step.
    pub(crate) fn with_tolerance(mut self, tolerance: f64) -> Self {
        self.tolerance = tolerance;
        self
    }

    /// Solves `x' = rates(t, x)` from `x(start) = initial`. `times` ascend from `start` or later.
    pub(crate) fn integrate(
        &mut self,
        mut rates: impl FnMut(f64, &[f64], &mut [f64]),
        start: f64,
        initial: &[f64],
        times: &[f64],
    ) -> Result<Trajectory, Failure> {
        let width = initial.len();
        if !initial.iter().all(|x| x.is_finite()) {
            return Err(Failure::NotFinite { time: start });
        }
        for buffer in self.slopes.iter_mut().chain([&mut self.trial, &mut self.peaks]) {
            buffer.clear();
            buffer.resize(width, 0.0);
        }
        initial.clone_into(&mut self.state);
        let span = times.last().map_or(0.0, |end| end - start);
        let mut progress = Progress {
            time: start,
            step: 0.01 * span,
            negligible_step: NEGLIGIBLE_STEP * span,
            steps_left: STEP_BUDGET + times.len() + self.jumps.len(),
        };
        let mut next_jump = self.jumps.partition_point(|&jump| jump <= start);
        let mut values = Vec::with_capacity(width * times.len());
        rates(start, &self.state, &mut self.slopes[0]);
        for &time in times {
            while let Some(&jump) = self.jumps.get(next_jump).filter(|&&jump| jump <= time) {
                let mut before = |t: f64, x: &[f64], out: &mut [f64]| {
                    rates(t.min(jump.next_down()), x, out);
                };
                self.advance(&mut before, &mut progress, jump)?;
                rates(jump, &self.state, &mut self.slopes[0]);
                next_jump += 1;
            }
            self.advance(&mut rates, &mut progress, time)?;
            values.extend_from_slice(&self.state);
        }
        Ok(Trajectory { width, values })
    }

    fn advance(
        &mut self,
        rates: &mut impl FnMut(f64, &[f64], &mut [f64]),
        progress: &mut Progress,
        end: f64,
    ) -> Result<(), Failure> {
        while progress.time < end {
            let time = progress.time;
            progress.steps_left =
                progress.steps_left.checked_sub(1).ok_or(Failure::TooStiff { time })?;
            let next = (time + progress.step).min(end);
            let step = next - time;
            if step == 0.0 {
                return Err(Failure::NotFinite { time });
            }
            self.try_step(rates, time, next);
            let error = self.error(step, progress.negligible_step);
            let proposed = step.min(progress.step) * (0.9 * error.powf(-0.2)).clamp(0.1, 5.0);
            if error > 1.0 {
                progress.step = proposed;
                continue;
            }
            // A step that was cut short to land on `end` says little about the next.
            progress.step = if next == end { proposed.max(progress.step) } else { proposed };
            progress.time = next;
            for (peak, x) in self.peaks.iter_mut().zip(&self.state) {
                *peak = peak.max(x.abs());
            }
            std::mem::swap(&mut self.state, &mut self.trial);
            self.slopes.swap(0, 6);
        }
        Ok(())
    }

    fn try_step(&mut self, rates: &mut impl FnMut(f64, &[f64], &mut [f64]), from: f64, to: f64) {
        let step = to - from;
        for (weights, node) in WEIGHTS.iter().zip(NODES) {
            let (known, unknown) = self.slopes.split_at_mut(weights.len());
            for (i, trial) in self.trial.iter_mut().enumerate() {
                *trial = self.state[i] + step * blend(weights, known, i);
            }
            rates((from + node * step).min(to), &self.trial, &mut unknown[0]);
        }
    }

    /// The trial step's worst error over what is allowed; infinite if anything is not finite.
    fn error(&self, step: f64, negligible_step: f64) -> f64 {
        let mut worst = 0.0_f64;
        for (i, (old, new)) in self.state.iter().zip(&self.trial).enumerate() {
            let error = (step * blend(&ERROR_WEIGHTS, &self.slopes, i)).abs();
            if !(error.is_finite() && new.is_finite()) {
                return f64::INFINITY;
            }
            if *old != 0.0 || step > negligible_step {
                let size = old.abs().max(new.abs()).max(FLOOR * self.peaks[i]);
                worst = worst.max(error / (self.tolerance * size + f64::MIN_POSITIVE));
            }
        }
        worst
    }
}

fn blend(weights: &[f64], slopes: &[Vec<f64>], component: usize) -> f64 {
    weights.iter().zip(slopes).map(|(weight, slope)| weight * slope[component]).sum()
}
