//! A model's formulas on the unconstrained scale, with their derivatives.

use super::layout::Variable;
use super::likelihood::{Block, Link};
use super::{Course, Design, Layout};
use crate::expr::{Expr, Pool, Program};
use crate::kernel::Band;
use crate::model::{Bindings, Data, Model};

/// Formulas of the unknowns at one node, and their first derivatives.
#[derive(Debug)]
pub(super) struct Differentiated {
    /// Outputs the formulas, and then the slopes.
    pub program: Program,
    /// For each formula, the variables that it depends on, ascending, and each slope's output.
    pub slopes: Vec<Vec<(usize, usize)>>,
}

/// What stays the same while hyper-parameters are tuned.
#[derive(Debug)]
pub(super) struct Formulas {
    pub layout: Layout,
    /// Time, each input, and the weight `β` of each node's own rate in its tie, at the nodes.
    pub known: Vec<Vec<f64>>,
    /// What the Gaussian terms act on (each state's rate and value, then each smooth curve less
    /// its level), the logarithm of the ties' Jacobian, and then what each column observes.
    pub terms: Differentiated,
    /// `None` if the design leaves it out, or if it is 1.
    pub log_jacobian: Option<usize>,
    pub first_observable: usize,
    /// Each definition and then each column's formula, on the natural scale.
    pub reported: Differentiated,
    pub reported_positive: Vec<bool>,
    /// Each series on the natural scale, and then the formulas of `reported`.
    pub natural: Program,
    pub blocks: Vec<Block>,
}

/// The outputs of a [`Differentiated`] at every node.
pub(super) struct Table {
    width: usize,
    values: Vec<f64>,
}

impl Differentiated {
    fn new<'p>(formulas: &[Expr<'p>], unknowns: usize) -> Self {
        let mut outputs = formulas.to_vec();
        let mut differentiate = |formula: &Expr<'p>| {
            let variables = formula.variables().into_iter().filter(|&v| v < unknowns);
            let slope = |variable| {
                outputs.push(formula.derivative(variable));
                (variable, outputs.len() - 1)
            };
            variables.map(slope).collect()
        };
        let slopes = formulas.iter().map(&mut differentiate).collect();
        Self { program: Program::new(&outputs), slopes }
    }
}

impl Formulas {
    /// `ties` is the factor of any state.
    pub(super) fn new(model: &Model, data: &Data, design: &Design, ties: &Band) -> Self {
        let layout = Layout::new(design);
        let unknowns = layout.series + layout.globals;
        let pool = Pool::default();
        let level = |p: usize| pool.variable(layout.series + p);
        let own = |p: usize| layout.curves[p].map_or(level(p), |series| pool.variable(series));
        let (states, parameters) =
            (design.states.iter().zip(0..), design.parameters.iter().zip(0..));
        let bindings = Bindings {
            time: pool.variable(unknowns),
            states: states
                .clone()
                .map(|(s, d)| s.transform.natural_expr(pool.variable(d)))
                .collect(),
            parameters: parameters.clone().map(|(r, p)| r.transform.natural_expr(own(p))).collect(),
            inputs: (1..=data.inputs.len()).map(|k| pool.variable(unknowns + k)).collect(),
            covariates: data.covariates.iter().map(|&value| pool.number(value)).collect(),
            fields: Vec::new(),
        };
        let expanded = model.expand(&bindings);

        let mut terms = Vec::new();
        for (state, d) in states {
            let u = pool.variable(d);
            terms.extend([expanded.rates[d].over(state.transform.slope_expr(u)), u]);
        }
        let smooth = parameters.filter(|(role, _)| matches!(role.course, Course::Smooth(_)));
        terms.extend(smooth.map(|(_, p)| own(p) - level(p)));
        let weight = pool.variable(unknowns + 1 + data.inputs.len());
        let log_jacobian =
            design.jacobian.then(|| log_jacobian(&terms[..2 * design.states.len()], weight));
        let log_jacobian =
            log_jacobian.filter(|formula| formula.as_number().is_none()).map(|formula| {
                terms.push(formula);
                terms.len() - 1
            });
        let first_observable = terms.len();
        let mut blocks = Vec::new();
        for (column, (spec, &formula)) in
            model.observations.iter().zip(&expanded.observables).enumerate()
        {
            let link = Link::new(spec, formula.is_positive(), &data.columns[column]);
            terms.push(if link == Link::AlreadyLog { formula.ln() } else { formula });
            blocks.extend(Block::all(column, spec, link, &data.columns[column], &design.grid));
        }

        let reported = [expanded.definitions, expanded.observables].concat();
        let curves =
            bindings.parameters.iter().zip(&layout.curves).filter_map(|(&p, s)| s.map(|_| p));
        let natural = [bindings.states, curves.collect(), reported.clone()].concat();
        let inputs = data.inputs.iter().map(|input| design.grid.sample(input));
        let own_weight = |r: usize| if r > 1 { -ties.get(r, r - 1) / ties.get(r, r) } else { 0.0 };
        let weights = (0..layout.nodes).map(|node| own_weight(2 * node + 1)).collect();
        Self {
            log_jacobian,
            known: [design.grid.times().to_vec()]
                .into_iter()
                .chain(inputs)
                .chain([weights])
                .collect(),
            terms: Differentiated::new(&terms, unknowns),
            first_observable,
            reported: Differentiated::new(&reported, unknowns),
            reported_positive: reported.iter().map(|formula| formula.is_positive()).collect(),
            natural: Program::new(&natural),
            blocks,
            layout,
        }
    }

    pub(super) fn tabulate(&self, formulas: &Differentiated, point: &[f64]) -> Table {
        let (layout, width) = (&self.layout, formulas.program.output_count());
        let (mut values, mut scratch) = (vec![0.0; width * layout.nodes], Vec::new());
        for (node, row) in values.chunks_exact_mut(width.max(1)).enumerate() {
            let variable = |variable| match layout.variable(variable) {
                Variable::Known(k) => self.known[k][node],
                _ => point[layout.unknown(variable, node)],
            };
            formulas.program.eval(variable, &mut scratch, row);
        }
        Table { width, values }
    }

    /// A weighted sum of one formula over some nodes, and its gradient as (unknown, slope).
    pub(super) fn combine(
        &self,
        (formulas, table): (&Differentiated, &Table),
        formula: usize,
        weights: &[(usize, f64)],
        gradient: &mut Vec<(usize, f64)>,
    ) -> f64 {
        gradient.clear();
        for &(variable, slope) in &formulas.slopes[formula] {
            let parts = weights
                .iter()
                .map(|&(i, w)| (self.layout.unknown(variable, i), w * table.at(i, slope)));
            if variable < self.layout.series {
                gradient.extend(parts);
            } else {
                gradient.extend(parts.reduce(|sum, part| (sum.0, sum.1 + part.1)));
            }
        }
        weights.iter().map(|&(node, weight)| weight * table.at(node, formula)).sum()
    }
}

/// `Σ log(1 + z)` over the states, with `z = −β ∂f/∂x`; `pairs` has each one's rate and value.
/// For a growing state, `1/(1 − z)` stands in for `1 + z`, and stays positive on any grid.
fn log_jacobian<'p>(pairs: &[Expr<'p>], weight: Expr<'p>) -> Expr<'p> {
    /// One logarithm serves this many factors, which cannot overflow together.
    const GROUP: usize = 8;
    let (zero, one) = (weight.pool.number(0.0), weight.pool.number(1.0));
    let factor = |(state, pair): (usize, &[Expr<'p>])| match -pair[0].derivative(state) {
        damping if damping.as_number().is_some() => one,
        damping if damping.is_positive() => weight * damping + 1.0,
        damping => {
            let (z, damped) = (weight * damping, (weight * damping).max(zero) + 1.0);
            damped / (damped - z)
        }
    };
    let factors: Vec<Expr> = pairs.chunks(2).enumerate().map(factor).collect();
    factors.chunks(GROUP).fold(zero, |sum, group| sum + group.iter().fold(one, |a, &b| a * b).ln())
}

impl Table {
    #[inline]
    pub(super) fn at(&self, node: usize, output: usize) -> f64 {
        self.values[node * self.width + output]
    }
}
