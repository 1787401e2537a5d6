//! Functions of time that are known on a grid.

use tvmagi_graph::model::{Input, Interpolation};

/// Several interpolated curves, such as a model's parameters. Each is level beyond the grid.
#[derive(Clone, Debug)]
pub(crate) struct Curves(Vec<Input>);

impl Curves {
    /// Each of `series` has a value for every time, or a single value if it is constant.
    pub(crate) fn new(
        times: &[f64],
        series: impl IntoIterator<Item = Vec<f64>>,
        interpolation: Interpolation,
    ) -> Self {
        let curve = |values: Vec<f64>| {
            let times = if values.len() == 1 { vec![0.0] } else { times.to_vec() };
            debug_assert_eq!(times.len(), values.len());
            Input { times, values, interpolation }
        };
        Self(series.into_iter().map(curve).collect())
    }

    /// Writes each curve's value at `time`.
    pub(crate) fn fill(&self, time: f64, out: &mut [f64]) {
        for (value, curve) in out.iter_mut().zip(&self.0) {
            *value = curve.at(time);
        }
    }
}
