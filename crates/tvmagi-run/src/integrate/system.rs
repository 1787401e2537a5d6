//! A model's formulas together with its known inputs.

use tvmagi_graph::model::{Dynamics, Input, Model, Point};

/// Evaluates a model at any time, on the natural scale. Clone one for each thread.
#[derive(Clone, Debug)]
pub(crate) struct System {
    dynamics: Dynamics,
    inputs: Vec<Input>,
    input_values: Vec<f64>,
}

impl System {
    pub(crate) fn new(model: &Model, inputs: &[Input]) -> Self {
        let input_values = vec![0.0; inputs.len()];
        Self { dynamics: Dynamics::new(model), inputs: inputs.to_vec(), input_values }
    }

    /// The formulas, and the point at which to evaluate any of them, with the inputs filled in.
    pub(crate) fn at<'a>(
        &'a mut self,
        time: f64,
        states: &'a [f64],
        parameters: &'a [f64],
    ) -> (&'a mut Dynamics, Point<'a>) {
        for (value, input) in self.input_values.iter_mut().zip(&self.inputs) {
            *value = input.at(time);
        }
        (
            &mut self.dynamics,
            Point { time, states, parameters, inputs: &self.input_values, ..Point::default() },
        )
    }

    /// Each state's derivative by time.
    pub(crate) fn rates(&mut self, time: f64, states: &[f64], parameters: &[f64], out: &mut [f64]) {
        let (dynamics, point) = self.at(time, states, parameters);
        dynamics.rates(point, out);
    }
}
