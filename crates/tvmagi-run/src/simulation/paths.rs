//! The values of a model's names along a solution.

use tvmagi_graph::model::Model;

use crate::integrate::System;

/// Names, each with its value at each of some times.
pub(crate) struct Paths(pub(super) Vec<(String, Vec<f64>)>);

impl Paths {
    /// Every name but those of fields. `states` takes the index of a time, and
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
            .chain(&model.covariates)
            .chain(model.definitions.iter().map(|definition| &definition.name))
            .chain(model.constants.iter().map(|constant| &constant.0));
        let constants: Vec<f64> = model.constants.iter().map(|constant| constant.1).collect();
        let mut paths: Vec<_> = names.map(|name| (name.clone(), Vec::new())).collect();
        let mut values = vec![0.0; model.parameters.len()];
        let mut definitions = vec![0.0; model.definitions.len()];
        for (index, &time) in times.iter().enumerate() {
            parameters(time, &mut values);
            let (dynamics, point) = system.at(time, states(index), &values);
            dynamics.definitions(point, &mut definitions);
            let row = [
                point.states,
                point.parameters,
                point.inputs,
                point.covariates,
                &definitions,
                &constants,
            ];
            for ((_, path), &value) in paths.iter_mut().zip(row.into_iter().flatten()) {
                path.push(value);
            }
        }
        Self(paths)
    }

    /// What is the same in all `groups`, with each typical value under its parameter's name.
    pub(crate) fn shared(groups: &[Self]) -> Self {
        let Some(first) = groups.first() else { return Self(Vec::new()) };
        let is_shared = |(name, values): &&(String, Vec<f64>)| {
            first.get(&format!("typical[{name}]")).is_none()
                && groups.iter().all(|group| group.get(name) == Some(values))
        };
        let plain = |(name, values): &(String, Vec<f64>)| {
            let typical = name.strip_prefix("typical[").and_then(|rest| rest.strip_suffix(']'));
            (typical.unwrap_or(name).to_owned(), values.clone())
        };
        Self(first.0.iter().filter(is_shared).map(plain).collect())
    }

    pub(super) fn rename(&mut self, from: &str, to: String) {
        if let Some((name, _)) = self.0.iter_mut().find(|(name, _)| name == from) {
            *name = to;
        }
    }

    pub(crate) fn get(&self, name: &str) -> Option<&[f64]> {
        self.0.iter().find(|(known, _)| known == name).map(|(_, values)| &values[..])
    }
}
