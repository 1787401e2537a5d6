//! What every comparison method gives.

use tvmagi_graph::model::{Interpolation, Model};

use crate::integrate::Curves;

/// What a comparison method finds, on the natural scale.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct PointEstimate {
    /// From the model's start to the last measurement.
    pub times: Vec<f64>,
    /// `[parameter][time]`. A constant has the same value throughout.
    pub parameters: Vec<Vec<f64>>,
    /// The states at the model's start.
    pub initial: Vec<f64>,
    /// How the parameters run between the times.
    pub interpolation: Interpolation,
}

impl PointEstimate {
    /// Every parameter as a function of time.
    pub(crate) fn curves(&self) -> Curves {
        Curves::new(&self.times, self.parameters.iter().cloned(), self.interpolation)
    }

    pub(super) fn is_finite(&self) -> bool {
        self.parameters.iter().flatten().chain(&self.initial).all(|value| value.is_finite())
    }
}

/// The indices of the varying parameters, and those of the constant ones.
pub(super) fn split_parameters(model: &Model) -> (Vec<usize>, Vec<usize>) {
    (0..model.parameters.len()).partition(|&p| model.parameters[p].varying.is_some())
}
