//! From a point to what a fit reports, on the natural scale.

use std::ops::Range;
use std::sync::Arc;

use super::{Posterior, Unknown};
use crate::expr::Expr;
use crate::terms::{Formulas, Layer, Network, Trace};

/// A formula that a fit reports at the nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reported {
    State(usize),
    /// As the node's experiment has it, whether it varies or not.
    Parameter(usize),
    Definition(usize),
    /// A column's formula, before any window, delay or factor.
    Observable(usize),
}

/// What the model says of one measurement.
#[derive(Clone, Copy, Debug, Default)]
pub struct Fitted {
    /// With its window, delay, scale and weekday. Under log-normal noise it is the median, and
    /// under binomial noise the chance of a success.
    pub mean: f64,
    /// It means nothing if the noise has no level.
    pub sigma: f64,
    /// With every normalising constant.
    pub log_likelihood: f64,
    /// Zero unless the column has `outliers`.
    pub outlier_chance: f64,
}

/// Clones share their contents.
#[derive(Clone)]
pub struct Readout {
    pub(super) posterior: Posterior,
    pub(super) network: Arc<Network>,
    pub(super) layer: Layer,
    positive: Arc<[bool]>,
}

/// One point, read out.
pub struct Reading<'r> {
    readout: &'r Readout,
    trace: Trace,
}

impl Readout {
    pub fn new(posterior: &Posterior) -> Self {
        Self::upon(posterior, posterior.frame.measurements.clone())
    }

    /// `network` has the measurements' terms.
    pub(super) fn upon(posterior: &Posterior, mut network: Network) -> Self {
        let site = posterior.site();
        let compiled = site.compile("reported", |pool| {
            let bindings = site.bindings(pool);
            let expanded = site.model.expand(&bindings);
            let all =
                [bindings.states, bindings.parameters, expanded.definitions, expanded.observables];
            let all: Vec<Expr> =
                all.concat().into_iter().map(|formula| site.forgiving(formula)).collect();
            let positive: Arc<[bool]> = all.iter().map(|formula| formula.is_positive()).collect();
            (Arc::new(Formulas::new(&all, site.live())), positive)
        });
        let (formulas, positive) = compiled.as_ref().clone();
        let layer = site.layer(&mut network, formulas, &site.all_nodes(), Vec::new());
        Self { posterior: posterior.clone(), network: Arc::new(network), layer, positive }
    }

    fn formula(&self, reported: Reported) -> usize {
        let model = self.posterior.model();
        let (states, parameters) = (model.states.len(), model.parameters.len());
        match reported {
            Reported::State(d) => d,
            Reported::Parameter(p) => states + p,
            Reported::Definition(k) => states + parameters + k,
            Reported::Observable(c) => states + parameters + model.definitions.len() + c,
        }
    }

    /// Whether a formula can only be above zero.
    pub fn is_positive(&self, reported: Reported) -> bool {
        self.positive[self.formula(reported)]
    }

    pub(super) fn addresses(&self, reported: Reported, experiment: usize) -> Range<usize> {
        let (formula, nodes) = (self.formula(reported), self.posterior.layout().nodes(experiment));
        self.layer.address(formula, nodes.start)..self.layer.address(formula, nodes.end)
    }

    pub fn at(&self, point: &[f64]) -> Reading<'_> {
        Reading { readout: self, trace: Trace::new(&self.network, point) }
    }

    /// Something for each measurement, as `[experiment][column][row]`. `value` is given the row's
    /// term, its place there, and the outputs of its block's `detail`.
    pub(super) fn each_measurement<T: Clone + Default>(
        &self,
        trace: &Trace,
        value: impl Fn(usize, usize, [f64; 5]) -> T,
    ) -> Vec<Vec<Vec<T>>> {
        let blank = |data: &crate::model::Data| {
            data.columns.iter().map(|c| vec![T::default(); c.len()]).collect()
        };
        let mut all: Vec<Vec<Vec<T>>> = self.posterior.experiments().iter().map(blank).collect();
        for block in &self.posterior.frame.blocks {
            let (detail, rows) = (trace.tabulate(block.term, &block.detail), block.rows.len());
            for (row, &(experiment, place)) in block.rows.iter().enumerate() {
                let detail = std::array::from_fn(|output| detail[output * rows + row]);
                all[experiment][block.column][place] = value(block.term, row, detail);
            }
        }
        all
    }
}

impl Reading<'_> {
    /// At each node of an experiment's grid. The first is before any event at the start.
    pub fn series(&self, reported: Reported, experiment: usize) -> &[f64] {
        &self.trace.values()[self.readout.addresses(reported, experiment)]
    }

    /// As `[experiment][column][row]`.
    pub fn fitted(&self) -> Vec<Vec<Vec<Fitted>>> {
        self.readout.each_measurement(
            &self.trace,
            |_, _, [mean, _, sigma, log_likelihood, outlier_chance]| Fitted {
                mean,
                sigma,
                log_likelihood,
                outlier_chance,
            },
        )
    }
}

impl Posterior {
    /// A column's factors from Monday on. They are all 1 if it has none.
    pub fn weekdays(&self, point: &[f64], column: usize) -> [f64; 7] {
        let raw = |day| {
            self.layout().find(Unknown::Weekday { column, day }).map_or(1.0, |at| point[at].exp())
        };
        let sum: f64 = (0..7).map(raw).sum();
        std::array::from_fn(|day| 7.0 * raw(day) / sum)
    }
}
