//! Conditions whose time is estimated, as a grid sees them.
//!
//! Read at the nodes alone, `t > lag` stays the same while `lag` moves between two of them, so a
//! fit has no slope to follow. Here a node takes the share of its cell in which the condition
//! holds. The rate's integral then follows the switch, and on a finer grid tends to the exact one.

use std::collections::{HashMap, HashSet};

use super::node::{Binary, Node, Unary};
use super::pool::Expr;

/// The time that a node stands for. Either part may be negative, but not their sum.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'p> {
    pub before: Expr<'p>,
    pub after: Expr<'p>,
}

impl<'p> Cell<'p> {
    /// The share of the cell in which `gap` is not negative, if it changes at a steady `pace`.
    fn share(self, gap: Expr<'p>, pace: Expr<'p>) -> Expr<'p> {
        let speed = pace.unary(Unary::Abs);
        let highest = gap + speed * pace.step().select(self.after, self.before);
        let range = speed * (self.before + self.after);
        let flips = highest.step() * (1.0 - (highest - range).step());
        flips.conditional(highest / range, highest.step())
    }
}

impl<'p> Expr<'p> {
    /// This, with some of its comparisons averaged over `cell`. For the difference of a
    /// comparison's sides, `pace` gives its derivative by time, or `None` to leave it as it is.
    pub(crate) fn averaged_over(self, cell: Cell<'p>, pace: impl Fn(Self) -> Option<Self>) -> Self {
        let (get, one) = (|id| self.pool.get(id), self.pool.number(1.0));
        let protective = self.protective_conditions();
        let mut averaged: HashMap<usize, Self> = HashMap::new();
        // A guard must let its operand through wherever its branch has any share.
        let mut guards: HashMap<usize, Self> = HashMap::new();
        for id in self.parts() {
            let operand = |id: usize| guards.get(&id).copied().unwrap_or(averaged[&id]);
            let copy = match get(id).node() {
                Node::Unary(Unary::Step, gap) => {
                    pace(get(gap)).map_or(get(id), |pace| cell.share(get(gap), pace))
                }
                node if node.operands().all(|operand| averaged[&operand].id == operand) => get(id),
                Node::Unary(op @ (Unary::Log | Unary::Sqrt | Unary::Exp), a) => {
                    operand(a).unary(op)
                }
                Node::Binary(Binary::Div, a, b) => averaged[&a] / operand(b),
                Node::Unary(op, a) => averaged[&a].unary(op),
                Node::Binary(op, a, b) => averaged[&a].binary(op, averaged[&b]),
                Node::Select(c, a, b) => {
                    let is_shared =
                        averaged[&c].id != c && get(c).is_truth() && !protective.contains(&c);
                    let share = if is_shared { averaged[&c] } else { get(c) };
                    let guard = match (a == one.id, b == one.id) {
                        (false, true) => Some(share.select(operand(a), one)),
                        (true, false) if is_shared => Some((1.0 - share).select(operand(b), one)),
                        (true, false) => Some(share.select(one, operand(b))),
                        _ => None,
                    };
                    guards.extend(guard.map(|guard| (id, guard)));
                    let part = |share: Self, of: usize| {
                        share.select(share * averaged[&of], self.pool.number(0.0))
                    };
                    match is_shared {
                        true => part(share, a) + part(1.0 - share, b),
                        false => share.select(averaged[&a], averaged[&b]),
                    }
                }
                Node::Number(_) | Node::Variable(_) => get(id),
            };
            averaged.insert(id, copy);
        }
        averaged[&self.id]
    }

    /// The conditions whose branches may have no value on the other side, as `sqrt(t - lag)` has.
    fn protective_conditions(self) -> HashSet<usize> {
        let (get, one) = (|id| self.pool.get(id), self.pool.number(1.0).id);
        let mut found = HashSet::new();
        for id in self.parts() {
            let (Node::Unary(Unary::Log | Unary::Sqrt, mut inner)
            | Node::Binary(Binary::Div, _, mut inner)) = get(id).node()
            else {
                continue;
            };
            let mut conditions = Vec::new();
            while let Node::Select(condition, a, b) = get(inner).node()
                && (a == one || b == one)
            {
                conditions.push(condition);
                inner = if a == one { b } else { a };
            }
            conditions.retain(|&condition| {
                let variables = get(inner).variables();
                get(condition).variables().iter().any(|variable| variables.contains(variable))
            });
            found.extend(conditions);
        }
        found
    }
}
