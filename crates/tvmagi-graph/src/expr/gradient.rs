//! Symbolic differentiation in reverse, which gives all of a formula's slopes at once.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::Program;
use super::node::{Binary, Node, Unary};
use super::pool::{Expr, Pool};

impl<'p> Expr<'p> {
    /// The slopes by the variables that `live` accepts, ascending, but for those that are zero.
    pub(crate) fn gradient(self, live: impl Fn(usize) -> bool) -> Vec<(usize, Self)> {
        let (pool, parts) = (self.pool, self.parts());
        let mut moving = HashSet::new();
        for &id in &parts {
            let moves = match pool.get(id).node() {
                Node::Variable(index) => live(index),
                node => node.operands().any(|operand| moving.contains(&operand)),
            };
            moving.extend(moves.then_some(id));
        }
        let mut adjoints = HashMap::from([(self.id, pool.number(1.0))]);
        let mut slopes = BTreeMap::new();
        for id in parts.into_iter().rev().filter(|id| moving.contains(id)) {
            let Some(adjoint) = adjoints.remove(&id).filter(|a| a.as_number() != Some(0.0)) else {
                continue;
            };
            let value = pool.get(id);
            slopes.extend(value.as_variable().map(|index| (index, adjoint)));
            for (place, operand) in value.node().operands().enumerate() {
                if moving.contains(&operand) {
                    let share = value.pass(adjoint, place);
                    adjoints.entry(operand).and_modify(|sum| *sum = *sum + share).or_insert(share);
                }
            }
        }
        slopes.into_iter().collect()
    }

    /// `adjoint` times this node's slope by the operand at `place`.
    fn pass(self, adjoint: Self, place: usize) -> Self {
        let (pool, zero) = (self.pool, self.pool.number(0.0));
        let either = |condition: Self, first: bool| match first {
            true => condition.select(adjoint, zero),
            false => condition.select(zero, adjoint),
        };
        match self.node() {
            Node::Unary(op, a) => match (op, pool.get(a)) {
                (Unary::Neg, _) => -adjoint,
                (Unary::Exp, _) => adjoint * self,
                (Unary::Log, a) => adjoint / a,
                (Unary::Sqrt, _) => adjoint * 0.5 / self,
                (Unary::Sin, a) => adjoint * a.unary(Unary::Cos),
                (Unary::Cos, a) => -(adjoint * a.unary(Unary::Sin)),
                (Unary::Tanh, _) => adjoint * (1.0 - self * self),
                (Unary::Abs, a) => adjoint * a.sign(),
                (Unary::Step, _) => zero,
            },
            Node::Binary(op, a, b) => match (op, place, pool.get(a), pool.get(b)) {
                (Binary::Add, ..) | (Binary::Sub, 0, ..) => adjoint,
                (Binary::Sub, ..) => -adjoint,
                (Binary::Mul, 0, _, other) | (Binary::Mul, _, other, _) => adjoint * other,
                (Binary::Div, 0, _, b) => adjoint / b,
                (Binary::Div, _, _, b) => -(adjoint / b * self),
                (Binary::Min, _, a, b) => either((b - a).step(), place == 0),
                (Binary::Max, _, a, b) => either((a - b).step(), place == 0),
            },
            Node::Select(condition, ..) if place > 0 => either(pool.get(condition), place == 1),
            Node::Select(..) | Node::Number(_) | Node::Variable(_) => zero,
        }
    }
}

impl Program {
    /// The outputs as expressions again.
    pub(crate) fn expressions<'p>(&self, pool: &'p Pool) -> Vec<Expr<'p>> {
        let mut built: Vec<Expr> = Vec::with_capacity(self.nodes.len());
        for &node in &self.nodes {
            built.push(pool.intern(match node {
                Node::Unary(op, a) => Node::Unary(op, built[a].id),
                Node::Binary(op, a, b) => Node::Binary(op, built[a].id, built[b].id),
                Node::Select(c, a, b) => Node::Select(built[c].id, built[a].id, built[b].id),
                leaf => leaf,
            }));
        }
        self.outputs.iter().map(|&at| built[at]).collect()
    }

    /// The variables that it reads.
    pub(crate) fn variables(&self) -> impl Iterator<Item = usize> {
        self.nodes.iter().filter_map(|node| match node {
            Node::Variable(index) => Some(*index),
            _ => None,
        })
    }
}
