//! The values of a model's names along a solution.

use tvmagi_graph::model::Model;

use crate::integrate::System;

/// Names, each with its value at each of some times.
pub(crate) struct Paths(pub(super) Vec<(String, Vec<f64>)>);

impl Paths {
    /// The states, parameters, inputs and definitions. `states` takes the index of a time, and
    /// `parameters` writes their values at a time.
    pub(crate) fn along<'s>(
        model: &Model,
        mut system: System,
        times: &[f64],
        states: impl Fn(usize) -> &'s [f64],
        parameters: impl Fn(f64, &mut [f64]),
    ) -> Self {
        let names = (model.states.iter().map(|state| &state.name))
            .chain(model.parameters.iter().map(|parameter| &parameter.name))
            .chain(&model.inputs)
            .chain(model.definitions.iter().map(|definition| &definition.name));
        let mut paths: Vec<_> = names.map(|name| (name.clone(), Vec::new())).collect();
        let mut values = vec![0.0; model.parameters.len()];
        let mut definitions = vec![0.0; model.definitions.len()];
        for (index, &time) in times.iter().enumerate() {
            parameters(time, &mut values);
            let (dynamics, point) = system.at(time, states(index), &values);
            dynamics.definitions(point, &mut definitions);
            let row = [point.states, point.parameters, point.inputs, &definitions];
            for ((_, path), &value) in paths.iter_mut().zip(row.into_iter().flatten()) {
                path.push(value);
            }
        }
        Self(paths)
    }

    pub(crate) fn get(&self, name: &str) -> Option<&[f64]> {
        self.0.iter().find(|(known, _)| known == name).map(|(_, values)| &values[..])
    }
}
