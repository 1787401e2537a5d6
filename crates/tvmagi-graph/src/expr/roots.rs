//! Roots and powers of something that should not be below zero, and may stray there.

use std::collections::{HashMap, HashSet};

use super::node::{Binary, Node, Unary};
use super::pool::Expr;

/// What [`Expr::pow`] adds to a base that may be zero.
pub(super) const LEAST_BASE: f64 = 1e-300;

impl Expr<'_> {
    /// The same formula, but for its roots and its powers that are not whole: where their base
    /// depends on a variable that `strays`, and is negative, it counts as zero.
    pub(crate) fn with_roots_from_zero(self, strays: impl Fn(usize) -> bool) -> Self {
        let (pool, least) = (self.pool, self.pool.number(LEAST_BASE));
        let (mut copies, mut straying) = (HashMap::<usize, Self>::new(), HashSet::new());
        for id in self.parts() {
            let node = pool.get(id).node();
            let moves = pool.get(id).as_variable().is_some_and(&strays)
                || node.operands().any(|operand| straying.contains(&operand));
            straying.extend(moves.then_some(id));
            let copy = match node {
                Node::Unary(Unary::Sqrt, a) if moves && !copies[&a].is_positive() => {
                    copies[&a].max(least).sqrt()
                }
                Node::Binary(Binary::Add, a, b) if moves && (a == least.id || b == least.id) => {
                    copies[&a].max(copies[&b])
                }
                _ if node.operands().all(|operand| copies[&operand].id == operand) => pool.get(id),
                Node::Unary(op, a) => copies[&a].unary(op),
                Node::Binary(op, a, b) => copies[&a].binary(op, copies[&b]),
                Node::Select(condition, a, b) => copies[&condition].select(copies[&a], copies[&b]),
                Node::Number(_) | Node::Variable(_) => pool.get(id),
            };
            copies.insert(id, copy);
        }
        copies[&self.id]
    }
}
