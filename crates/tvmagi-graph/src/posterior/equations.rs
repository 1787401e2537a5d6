//! What the states must equal: their rates, starts and events, and the ties that hold them there.

use std::collections::{BTreeMap, HashMap};

use super::Ties;
use super::gaussian::Gaussian;
use super::site::{Node, Site};
use crate::model::{Event, Initial};
use crate::terms::{Formulas, Input, Layer, Network};

/// The layers that the ties read.
pub(super) struct Equations {
    /// Each state's rate, at every node.
    pub rates: Layer,
    /// The rates' place among the network's layers.
    pub rates_index: usize,
    /// The address of what a state must equal at a node, where a start or an event says so.
    targets: HashMap<usize, usize>,
}

impl Equations {
    pub(super) fn add(site: &Site, network: &mut Network) -> Self {
        let formulas = site.compile("rates", |pool| Formulas::new(&site.rates(pool), site.live()));
        let rates_index = network.layers.len();
        let rates = site.layer(network, formulas, &site.all_nodes(), Vec::new());
        let mut equations = Self { rates, rates_index, targets: HashMap::new() };
        equations.add_starts(site, network);
        equations.add_events(site, network);
        equations
    }

    /// Aims `states`, at the node `shift` after each of `nodes`, at the layer's formulas.
    fn aim(&mut self, site: &Site, layer: &Layer, states: &[usize], nodes: &[Node], shift: usize) {
        for (formula, &state) in states.iter().enumerate() {
            for (row, node) in nodes.iter().enumerate() {
                let unknown = site.layout.state(node.experiment, state).start + node.index + shift;
                self.targets.insert(unknown, layer.address(formula, row));
            }
        }
    }

    fn add_starts(&mut self, site: &Site, network: &mut Network) {
        let is_formula =
            |&d: &usize| matches!(site.model.states[d].initial, Some(Initial::Formula(_)));
        let states: Vec<usize> = (0..site.model.states.len()).filter(is_formula).collect();
        if states.is_empty() {
            return;
        }
        let formulas = site.compile("starts", |pool| {
            let initials = site.model.expand(&site.bindings(pool)).initials.into_iter().enumerate();
            let starts: Vec<_> =
                initials.filter_map(|(d, start)| Some(site.unconstrained(d, start?))).collect();
            Formulas::new(&starts, site.live())
        });
        let layer = site.layer(network, formulas, &site.first_nodes(), Vec::new());
        self.aim(site, &layer, &states, &site.first_nodes(), 0);
    }

    /// Events at one time act as one. There is a layer for each sequence of rules that occurs.
    fn add_events(&mut self, site: &Site, network: &mut Network) {
        let mut sequences: BTreeMap<Vec<usize>, Vec<(Node, &[Event])>> = BTreeMap::new();
        for (experiment, data) in site.source.experiments.iter().enumerate() {
            let grid = &site.design.experiments[experiment].grid;
            for events in data.events.chunk_by(|a, b| a.time == b.time) {
                if let Some(index) = grid.break_at(events[0].time) {
                    let rules = events.iter().map(|event| event.rule).collect();
                    sequences.entry(rules).or_default().push((Node { experiment, index }, events));
                }
            }
        }
        let fields = site.model.fields.len();
        for (rules, occurrences) in sequences {
            let compiled = site.compile(&format!("events {rules:?}"), |pool| {
                let (mut bindings, mut changed) = (site.bindings(pool), BTreeMap::new());
                for (k, &rule) in rules.iter().enumerate() {
                    bindings.fields =
                        (0..fields).map(|f| pool.variable(site.own(k * fields + f))).collect();
                    for (state, value) in site.model.expand(&bindings).events.swap_remove(rule) {
                        bindings.states[state] = value;
                        changed.insert(state, site.unconstrained(state, site.forgiving(value)));
                    }
                }
                let (states, values): (Vec<usize>, Vec<_>) = changed.into_iter().unzip();
                (states, std::sync::Arc::new(Formulas::new(&values, site.live())))
            });
            let field = |own: usize| {
                let value =
                    |events: &[Event]| events[own / fields].fields.get(own % fields).copied();
                Input::known(
                    occurrences.iter().map(|(_, events)| value(events).unwrap_or(f64::NAN)),
                )
            };
            let nodes: Vec<Node> = occurrences.iter().map(|&(node, _)| node).collect();
            let own = (0..rules.len() * fields).map(field).collect();
            let layer = site.layer(network, compiled.1.clone(), &nodes, own);
            self.aim(site, &layer, &compiled.0, &nodes, 1);
        }
    }

    /// A row for each value of a state, in the order of the unknowns. Where a start is not tied
    /// to anything, its row is empty.
    pub(super) fn ties(&self, site: &Site) -> Gaussian {
        let steps = site.design.experiments.iter().map(|experiment| {
            let Ties::Steps { rules, slack } = &experiment.ties else {
                unreachable!("one kind of ties")
            };
            let step = |node| {
                experiment.grid.ends_step(node).then(|| rules[node].step(&experiment.grid, node))
            };
            ((0..rules.len()).map(step).collect::<Vec<_>>(), slack)
        });
        let (steps, mut ties) = (steps.collect::<Vec<_>>(), Gaussian::new());
        for (d, state) in site.model.states.iter().enumerate() {
            for (e, (steps, slack)) in steps.iter().enumerate() {
                let (value, rate) = (
                    site.layout.state(e, d).start,
                    self.rates.address(d, site.layout.nodes(e).start),
                );
                for (node, (step, &sd)) in steps.iter().zip(&slack[d * steps.len()..]).enumerate() {
                    let own = value + node;
                    if let Some(step) = step {
                        let values = step.values.iter().map(|&(i, weight)| (value + i, weight));
                        ties.push(
                            values.chain(step.rates.iter().map(|&(i, w)| (rate + i, w))),
                            0.0,
                            sd,
                        );
                    } else if let Some(target) =
                        self.targets.get(&own).copied().or((node > 0).then(|| own - 1))
                    {
                        ties.push([(own, 1.0), (target, -1.0)], 0.0, sd);
                    } else if state.initial == Some(Initial::Steady) {
                        ties.push([(rate, -1.0)], 0.0, sd);
                    } else {
                        ties.push([], 0.0, f64::INFINITY);
                    }
                }
            }
        }
        ties
    }
}
