//! A model's formulas together with one experiment's inputs and covariates.

use tvmagi_graph::model::{Data, Dynamics, Input, Model, Point};

/// Evaluates a model at any time, on the natural scale. Clone one for each thread.
#[derive(Clone, Debug)]
pub(crate) struct System {
    dynamics: Dynamics,
    inputs: Vec<Input>,
    input_values: Vec<f64>,
    covariates: Vec<f64>,
}

impl System {
    pub(crate) fn new(model: &Model, data: &Data) -> Self {
        Self {
            dynamics: Dynamics::new(model),
            inputs: data.inputs.clone(),
            input_values: vec![0.0; data.inputs.len()],
            covariates: data.covariates.clone(),
        }
    }

    /// The formulas, and the point at which to evaluate any of them, with the inputs and the
    /// covariates filled in.
    pub(crate) fn at<'a>(
        &'a mut self,
        time: f64,
        states: &'a [f64],
        parameters: &'a [f64],
    ) -> (&'a mut Dynamics, Point<'a>) {
        for (value, input) in self.input_values.iter_mut().zip(&self.inputs) {
            *value = input.at(time);
        }
        let (inputs, covariates) = (&self.input_values, &self.covariates);
        (&mut self.dynamics, Point { time, states, parameters, inputs, covariates, fields: &[] })
    }

    /// Each state's derivative by time.
    pub(crate) fn rates(&mut self, time: f64, states: &[f64], parameters: &[f64], out: &mut [f64]) {
        let (dynamics, point) = self.at(time, states, parameters);
        dynamics.rates(point, out);
    }
}
