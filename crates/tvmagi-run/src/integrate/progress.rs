//! What the explicit and the implicit method share: the equations, and how far they have come.

use super::Failure;

/// A state's error is relative to its size, until it falls below this part of its peak so far.
const FLOOR: f64 = 1e-9;

/// A state this large has no meaning, and its square is still finite.
const RUNAWAY: f64 = 1e100;

/// `x' = f(t, x)`, with jumps of `x` at known times.
pub(super) trait Equations {
    /// Whether [`Equations::jacobian`] is there. The implicit method needs it.
    fn has_jacobian(&self) -> bool {
        false
    }

    fn rates(&mut self, time: f64, state: &[f64], out: &mut [f64]);

    /// `∂f/∂x`, a row for each rate. `out` starts as zeros.
    fn jacobian(&mut self, _time: f64, _state: &[f64], _out: &mut [f64]) {}

    /// Applies the events at exactly this time, if there are any.
    fn jump(&mut self, _time: f64, _state: &mut [f64]) {}
}

#[derive(Clone, Debug, Default)]
pub(super) struct Progress {
    pub time: f64,
    pub state: Vec<f64>,
    /// Each component's largest size so far.
    pub peaks: Vec<f64>,
    /// The components that no step may take from above zero to below it. A saturated rate such as
    /// `x/(K + x)` looks the same on both sides of its pole, so the error does not show that leap.
    pub positive: Vec<usize>,
    /// The size of the next step.
    pub step: f64,
    /// A state that leaves zero like `t⁵`, or at a kink, has the same relative error at any step.
    /// It is let go once the step is this short.
    pub negligible_step: f64,
    pub tolerance: f64,
    pub steps_left: usize,
}

impl Progress {
    /// The size below which a component's error stops being relative.
    pub(super) fn floor(&self, component: usize) -> f64 {
        FLOOR * self.peaks[component]
    }

    pub(super) fn leaps_past_zero(&self, next: &[f64]) -> bool {
        self.positive.iter().any(|&i| self.state[i] > self.floor(i) && next[i] < -self.floor(i))
    }

    pub(super) fn spend(&mut self) -> Result<(), Failure> {
        let left = self.steps_left.checked_sub(1);
        self.steps_left = left.ok_or(Failure::OutOfSteps { time: self.time })?;
        Ok(())
    }

    pub(super) fn accept(&mut self, time: f64, state: &[f64]) -> Result<(), Failure> {
        self.time = time;
        self.state.copy_from_slice(state);
        self.take_in_state()
    }

    /// Checks a new state, and raises the peaks to it.
    pub(super) fn take_in_state(&mut self) -> Result<(), Failure> {
        for (peak, x) in self.peaks.iter_mut().zip(&self.state) {
            if x.is_nan() || x.abs() > RUNAWAY {
                return Err(Failure::NotFinite { time: self.time });
            }
            *peak = peak.max(x.abs());
        }
        Ok(())
    }
}

/// The requested times that are still open, and the answers so far.
pub(super) struct Requests<'t> {
    pub times: &'t [f64],
    pub values: Vec<f64>,
}

impl Requests<'_> {
    pub(super) fn next(&self) -> Option<f64> {
        self.times.first().copied()
    }

    pub(super) fn answer(&mut self, state: &[f64]) {
        self.times = &self.times[1..];
        self.values.extend_from_slice(state);
    }

    pub(super) fn answer_while(&mut self, state: &[f64], is_due: impl Fn(f64) -> bool) {
        while self.next().is_some_and(&is_due) {
            self.answer(state);
        }
    }
}
