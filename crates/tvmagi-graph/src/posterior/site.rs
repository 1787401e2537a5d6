//! The model's names as variables of a network: in formulas, and as inputs at chosen nodes.

use std::any::Any;
use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::cells::cells;
use super::{Design, Layout};
use crate::expr::{Cell, Expr, Pool};
use crate::model::{Bindings, Data, Initial, Model, Transform};
use crate::terms::{Formulas, Input, Layer, Map, Network};

/// What every design of one problem shares.
pub(super) struct Source {
    pub model: Model,
    pub experiments: Vec<Data>,
    /// Compiled formulas, by all that they depend on. Numbers that change are inputs instead.
    compiled: Mutex<HashMap<String, Arc<dyn Any + Send + Sync>>>,
}

/// A node of one experiment's grid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Node {
    pub experiment: usize,
    pub index: usize,
}

/// Where terms are built.
///
/// The variables that can move are the states, the parameters and [`Site::SPARE`] more. The known
/// ones are the states' lower bounds, the inputs, the covariates, time, the two parts of the
/// node's cell, and then a term's own.
pub(super) struct Site<'a> {
    pub source: &'a Source,
    pub model: &'a Model,
    pub design: &'a Design,
    pub layout: &'a Layout,
    /// For each state, its transform if every experiment has the same plain one.
    plain: Vec<Option<Transform>>,
}

impl Source {
    pub(super) fn new(model: &Model, experiments: &[Data]) -> Self {
        Self { model: model.clone(), experiments: experiments.to_vec(), compiled: Mutex::default() }
    }

    /// What `build` makes, which it does once for each `key`.
    pub(super) fn compile<T: Any + Send + Sync>(
        &self,
        key: String,
        build: impl FnOnce(&Pool) -> T,
    ) -> Arc<T> {
        let mut compiled = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        let entry = compiled.entry(key).or_insert_with(|| Arc::new(build(&Pool::default())));
        Arc::clone(entry).downcast().expect("a key names one kind of thing")
    }
}

impl<'a> Site<'a> {
    pub(super) const SPARE: usize = 3;

    pub(super) fn new(source: &'a Source, design: &'a Design, layout: &'a Layout) -> Self {
        let plain = |d: usize| {
            let everywhere =
                |plain: &Transform| design.experiments.iter().all(|e| e.transforms[d] == *plain);
            [Transform::Identity, Transform::LOG].into_iter().find(everywhere)
        };
        let plain = (0..source.model.states.len()).map(plain).collect();
        Self { source, model: &source.model, design, layout, plain }
    }

    /// As [`Source::compile`], for formulas of the model's names.
    pub(super) fn compile<T: Any + Send + Sync>(
        &self,
        key: &str,
        build: impl FnOnce(&Pool) -> T,
    ) -> Arc<T> {
        let transforms: Vec<_> = self.design.parameters.iter().map(|role| role.transform).collect();
        self.source.compile(format!("{key} {:?} {transforms:?}", self.plain), build)
    }

    pub(super) fn spare(&self, index: usize) -> usize {
        self.model.states.len() + self.model.parameters.len() + index
    }

    pub(super) fn live(&self) -> usize {
        self.spare(Self::SPARE)
    }

    /// A known variable that the term itself provides, by appending it to the inputs.
    pub(super) fn own(&self, index: usize) -> usize {
        let model = self.model;
        self.live() + model.states.len() + model.inputs.len() + model.covariates.len() + 3 + index
    }

    fn lower<'p>(&self, pool: &'p Pool, state: usize) -> Expr<'p> {
        self.plain[state].map_or_else(|| pool.variable(self.live() + state), |_| pool.number(0.0))
    }

    pub(super) fn is_bounded(&self, state: usize) -> bool {
        self.plain[state] != Some(Transform::Identity)
    }

    /// A state's unknown, where its natural value is `value`.
    pub(super) fn unconstrained<'p>(&self, state: usize, value: Expr<'p>) -> Expr<'p> {
        if self.is_bounded(state) { (value - self.lower(value.pool, state)).ln() } else { value }
    }

    /// The fields are the term's first own variables.
    pub(super) fn bindings<'p>(&self, pool: &'p Pool) -> Bindings<'p> {
        let (model, states) = (self.model, self.model.states.len());
        let mut known = (self.live() + states..).map(|variable| pool.variable(variable));
        let mut take = |count| known.by_ref().take(count).collect::<Vec<_>>();
        let state = |d: usize| match self.is_bounded(d) {
            true => pool.variable(d).exp() + self.lower(pool, d),
            false => pool.variable(d),
        };
        let roles = self.design.parameters.iter().zip(states..);
        Bindings {
            states: (0..states).map(state).collect(),
            parameters: roles
                .map(|(role, v)| role.transform.natural_expr(pool.variable(v)))
                .collect(),
            inputs: take(model.inputs.len()),
            covariates: take(model.covariates.len()),
            time: take(1)[0],
            fields: (0..model.fields.len()).map(|field| pool.variable(self.own(field))).collect(),
        }
    }

    /// `formula`, with roots and powers that allow for a state that slack has taken below zero.
    pub(super) fn forgiving<'p>(&self, formula: Expr<'p>) -> Expr<'p> {
        formula.with_roots_from_zero(|variable| variable < self.model.states.len())
    }

    /// Each state's rate on its unconstrained scale.
    pub(super) fn rates<'p>(&self, pool: &'p Pool) -> Vec<Expr<'p>> {
        let rate = |(d, rate): (usize, Expr<'p>)| match self.is_bounded(d) {
            true => self.forgiving(rate).over(pool.variable(d).exp()),
            false => self.forgiving(rate),
        };
        let plain = self.model.expand(&self.bindings(pool)).rates;
        let on_nodes: Vec<Expr> = plain.iter().copied().enumerate().map(rate).collect();
        let [time, before, after] = [3, 2, 1].map(|back| self.own(0) - back);
        let cell = Cell { before: pool.variable(before), after: pool.variable(after) };
        // A condition with no parameter in it has a break in the grid, or nothing to estimate.
        let pace = |gap: Expr<'p>| {
            let variables = gap.variables();
            variables.iter().find(|v| (on_nodes.len()..self.spare(0)).contains(v))?;
            let by_states =
                variables.iter().filter_map(|&v| Some(gap.derivative(v) * *on_nodes.get(v)?));
            let pace = by_states.fold(gap.derivative(time), |sum, term| sum + term);
            (pace.as_number() != Some(0.0)).then_some(pace)
        };
        plain
            .into_iter()
            .map(|plain| plain.averaged_over(cell, pace))
            .enumerate()
            .map(rate)
            .collect()
    }

    pub(super) fn all_nodes(&self) -> Vec<Node> {
        let nodes = |experiment| {
            (0..self.layout.nodes(experiment).len()).map(move |index| Node { experiment, index })
        };
        (0..self.design.experiments.len()).flat_map(nodes).collect()
    }

    pub(super) fn first_nodes(&self) -> Vec<Node> {
        (0..self.design.experiments.len()).map(|experiment| Node { experiment, index: 0 }).collect()
    }

    /// The time at which a node's formulas are read: just inside the stretch that it belongs to.
    fn time(&self, node: Node, margins: &[f64]) -> f64 {
        let (grid, margin) =
            (&self.design.experiments[node.experiment].grid, margins[node.experiment]);
        let (time, i) = (grid.times()[node.index], node.index);
        let steady =
            || self.model.states.iter().any(|state| state.initial == Some(Initial::Steady));
        match (grid.ends_step(i), grid.ends_step(i + 1)) {
            (true, true) => time,
            (true, false) => time - margin,
            (false, _) if i > 0 => time + margin,
            (false, _) if steady() => time - margin,
            (false, true) if self.design.processes().is_none() => time + margin,
            (false, _) => time,
        }
    }

    fn parameter(&self, parameter: usize, nodes: &[Node]) -> Input {
        let mut map = Map::new();
        for &Node { experiment, index } in nodes {
            match (self.layout.on_grid(parameter), self.layout.curve_in(parameter, experiment)) {
                (Some(values), _) => map.push([(values.start + index, 1.0)]),
                (_, Some(curve)) => {
                    let weights = curve
                        .knots
                        .weights(self.design.experiments[experiment].grid.times()[index]);
                    map.push(weights.map(|(knot, weight)| (curve.values.start + knot, weight)));
                }
                _ => map.push([(self.layout.value(parameter, experiment), 1.0)]),
            }
        }
        map.into()
    }

    /// At `nodes`, each variable before the term's own that is `read`.
    pub(super) fn inputs(&self, nodes: &[Node], read: impl Fn(usize) -> bool) -> Vec<Input> {
        let (model, data) = (self.model, &self.source.experiments);
        let margins: Vec<f64> = data.iter().map(Data::margin).collect();
        let known =
            |value: &dyn Fn(Node) -> f64| Input::known(nodes.iter().map(|&node| value(node)));
        let mut inputs: Vec<Input> = Vec::new();
        let mut add = |count: usize, input: &dyn Fn(usize) -> Input| {
            for k in 0..count {
                inputs.push(if read(inputs.len()) { input(k) } else { Input::Unused });
            }
        };
        add(model.states.len(), &|d| {
            Input::picks(
                nodes.iter().map(|node| self.layout.state(node.experiment, d).start + node.index),
            )
        });
        add(model.parameters.len(), &|p| self.parameter(p, nodes));
        add(Self::SPARE, &|_| Input::Unused);
        add(model.states.len(), &|d| {
            known(&|node| match self.design.experiments[node.experiment].transforms[d] {
                Transform::Above { lower } => lower,
                _ => 0.0,
            })
        });
        add(model.inputs.len(), &|k| {
            known(&|node| data[node.experiment].inputs[k].at(self.time(node, &margins)))
        });
        add(model.covariates.len(), &|k| known(&|node| data[node.experiment].covariates[k]));
        add(1, &|_| known(&|node| self.time(node, &margins)));
        add(2, &|side| {
            let all: Vec<_> =
                self.design.experiments.iter().map(|e| cells(&e.grid, &e.ties)).collect();
            known(&|node| all[node.experiment][node.index][side])
        });
        inputs
    }

    /// Adds `formulas` at `nodes` to `network`.
    pub(super) fn layer(
        &self,
        network: &mut Network,
        formulas: Arc<Formulas>,
        nodes: &[Node],
        own: Vec<Input>,
    ) -> Layer {
        let inputs = [self.inputs(nodes, |variable| formulas.reads(variable)), own].concat();
        network.add_layer(formulas, nodes.len(), inputs).clone()
    }
}
