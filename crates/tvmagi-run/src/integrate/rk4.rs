//! The classical Runge-Kutta method of order four.

/// Takes steps of a given size. It keeps its scratch space between calls.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rk4 {
    slope: Vec<f64>,
    trial: Vec<f64>,
    sum: Vec<f64>,
}

impl Rk4 {
    /// Moves `state` from one time to another in a single step.
    ///
    /// `rates` is asked for just before `to`, so a step may end on a jump of the right-hand side.
    pub(crate) fn step(
        &mut self,
        mut rates: impl FnMut(f64, &[f64], &mut [f64]),
        from: f64,
        to: f64,
        state: &mut [f64],
    ) {
        let step = to - from;
        let middle = from + 0.5 * step;
        self.slope.resize(state.len(), 0.0);
        (*state).clone_into(&mut self.trial);
        (*state).clone_into(&mut self.sum);
        // Each stage's time, its weight in the result, and its reach towards the next stage.
        let stages =
            [(from, 1.0, 0.5), (middle, 2.0, 0.5), (middle, 2.0, 1.0), (to.next_down(), 1.0, 0.0)];
        for (time, weight, reach) in stages {
            rates(time, &self.trial, &mut self.slope);
            let (weight, reach) = (weight * step / 6.0, reach * step);
            for (i, slope) in self.slope.iter().enumerate() {
                self.sum[i] += weight * slope;
                self.trial[i] = state[i] + reach * slope;
            }
        }
        state.copy_from_slice(&self.sum);
    }
}
