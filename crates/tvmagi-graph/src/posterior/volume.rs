//! The logarithm of the ties' Jacobian by the states. See [`Design::jacobian`](super::Design).
//!
//! A tie reads no later node, so the Jacobian is a product over the nodes.

use std::collections::BTreeMap;

use super::Ties;
use super::site::{Node, Site};
use crate::expr::{Expr, Pool};
use crate::model::Initial;
use crate::terms::{Density, Input, Term};

/// Elimination stops filling in once the formulas have this many operations, and takes the rest
/// of the diagonal as it stands. Only a dense system of over 30 states gets there.
const MAX_OPERATIONS: usize = 30_000;
/// One logarithm serves this many pivots, which cannot overflow together.
const GROUP: usize = 4;

type Matrix<'p> = BTreeMap<(usize, usize), Expr<'p>>;

pub(super) fn terms(site: &Site) -> Vec<Term> {
    let weights = site.design.experiments.iter().flat_map(|experiment| {
        let Ties::Steps { rules, .. } = &experiment.ties else { unreachable!("one kind of ties") };
        rules.iter().enumerate().map(|(node, rule)| rule.own_weight(&experiment.grid, node))
    });
    let steps = term(site, "volume", &site.all_nodes(), vec![Input::known(weights)], |pool| {
        let (mut matrix, weight) = (slopes(site, pool, |_| true), pool.variable(site.own(0)));
        matrix.values_mut().for_each(|entry| *entry = -(weight * *entry));
        for d in 0..site.model.states.len() {
            matrix
                .entry((d, d))
                .and_modify(|entry| *entry = *entry + 1.0)
                .or_insert(pool.number(1.0));
        }
        log_det(pool, matrix)
    });
    let steady = |d: usize| site.model.states[d].initial == Some(Initial::Steady);
    let rest = term(site, "steady volume", &site.first_nodes(), Vec::new(), |pool| {
        log_det(pool, slopes(site, pool, steady))
    });
    steps.into_iter().chain(rest).collect()
}

/// `None` if the formula is zero.
pub(super) fn term(
    site: &Site,
    name: &str,
    nodes: &[Node],
    own: Vec<Input>,
    formula: impl for<'p> FnOnce(&'p Pool) -> Expr<'p>,
) -> Option<Term> {
    let density = site.compile(name, |pool| Density::new(formula(pool), &[], site.live()));
    density.log_density.values.variables().next()?;
    let inputs = [site.inputs(nodes, |variable| density.reads(variable)), own].concat();
    Some(Term { density, rows: nodes.len(), inputs })
}

/// `∂f/∂x` among the `chosen` states.
fn slopes<'p>(site: &Site, pool: &'p Pool, chosen: impl Fn(usize) -> bool) -> Matrix<'p> {
    let (states, mut matrix) = (site.model.states.len(), Matrix::new());
    for (row, rate) in site.rates(pool).into_iter().enumerate().filter(|&(d, _)| chosen(d)) {
        let slopes = rate.gradient(|variable| variable < states && chosen(variable));
        matrix.extend(slopes.into_iter().map(|(column, slope)| ((row, column), slope)));
    }
    matrix
}

/// `log |det|` by sparse elimination, on the diagonal where it can be, with the least fill first.
fn log_det<'p>(pool: &'p Pool, mut matrix: Matrix<'p>) -> Expr<'p> {
    let mut pivots = Vec::new();
    while let Some((row, column)) = choose_pivot(&matrix) {
        let pivot = matrix[&(row, column)];
        let (crossed, rest): (Matrix, Matrix) =
            matrix.into_iter().partition(|((r, c), _)| *r == row || *c == column);
        matrix = rest;
        let affordable = pool.len() < MAX_OPERATIONS;
        for (&(r, _), &left) in crossed.iter().filter(|((r, _), _)| *r != row && affordable) {
            for (&(_, c), &top) in crossed.iter().filter(|((_, c), _)| *c != column) {
                let entry = matrix.entry((r, c)).or_insert(pool.number(0.0));
                *entry = *entry - left / pivot * top;
            }
        }
        pivots.push(pivot);
    }
    let product =
        |group: &[Expr<'p>]| group.iter().fold(pool.number(1.0), |product, &pivot| product * pivot);
    pivots.chunks(GROUP).map(product).fold(pool.number(0.0), |sum, p| sum + (p * p).ln() * 0.5)
}

fn choose_pivot(matrix: &Matrix) -> Option<(usize, usize)> {
    let mut counts: [BTreeMap<usize, usize>; 2] = Default::default();
    for &(row, column) in matrix.keys() {
        *counts[0].entry(row).or_default() += 1;
        *counts[1].entry(column).or_default() += 1;
    }
    matrix.keys().copied().min_by_key(|(r, c)| (r != c, (counts[0][r] - 1) * (counts[1][c] - 1)))
}
