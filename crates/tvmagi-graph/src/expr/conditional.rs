//! Comparisons, and the choice between two values.

use std::collections::{HashMap, HashSet};

use super::node::{Binary, Node, Unary};
use super::pool::{Expr, MAX_OPERATIONS};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Comparison {
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
}

impl<'p> Expr<'p> {
    /// 1 where the comparison holds, and 0 elsewhere.
    pub(super) fn compare(self, comparison: Comparison, other: Self) -> Self {
        match comparison {
            Comparison::Unequal if other.as_number() == Some(0.0) && self.is_truth() => self,
            Comparison::AtLeast => (self - other).step(),
            Comparison::AtMost => (other - self).step(),
            Comparison::Equal => (self - other).step() * (other - self).step(),
            Comparison::Less => 1.0 - self.compare(Comparison::AtLeast, other),
            Comparison::Greater => 1.0 - self.compare(Comparison::AtMost, other),
            Comparison::Unequal => 1.0 - self.compare(Comparison::Equal, other),
        }
    }

    /// `yes` where this is not zero, and `no` where it is, whatever the other one holds.
    pub(crate) fn select(self, yes: Self, no: Self) -> Self {
        match self.as_number() {
            Some(0.0) => no,
            Some(_) => yes,
            None if yes == no => yes,
            None => self.pool.intern(Node::Select(self.id, yes.id, no.id)),
        }
    }

    /// As [`Expr::select`], and safe to differentiate in reverse.
    ///
    /// A reverse pass sends zero into the unused branch, and zero times an infinite slope is NaN.
    /// So wherever a branch is unused, each operation in it that can fail is given a harmless
    /// operand.
    pub(super) fn conditional(self, yes: Self, no: Self) -> Self {
        if self.as_number().is_some() {
            return self.select(yes, no);
        }
        let one = self.pool.number(1.0);
        let yes = yes.guarded(|operand| self.select(operand, one));
        self.select(yes, no.guarded(|operand| self.select(one, operand)))
    }

    fn guarded(self, guard: impl Fn(Self) -> Self) -> Self {
        let parts = self.parts();
        // Guarding copies a branch, and nested conditionals copy the copies. Past this size the
        // model is refused anyway.
        if parts.len() > MAX_OPERATIONS {
            return self;
        }
        let unless_positive = |x: Self| if x.is_positive() { x } else { guard(x) };
        let mut copies: HashMap<usize, Self> = HashMap::new();
        for id in parts {
            let copy = match self.pool.get(id).node() {
                Node::Number(_) | Node::Variable(_) => self.pool.get(id),
                Node::Unary(op @ (Unary::Log | Unary::Sqrt), a) => {
                    unless_positive(copies[&a]).unary(op)
                }
                // The exponential of a variable is a positive state, which must stay one node.
                Node::Unary(Unary::Exp, a) if copies[&a].as_variable().is_none() => {
                    guard(copies[&a]).exp()
                }
                Node::Unary(op, a) => copies[&a].unary(op),
                Node::Binary(Binary::Div, a, b) => copies[&a] / unless_positive(copies[&b]),
                Node::Binary(op, a, b) => copies[&a].binary(op, copies[&b]),
                Node::Select(condition, a, b) => copies[&condition].select(copies[&a], copies[&b]),
            };
            copies.insert(id, copy);
        }
        copies[&self.id]
    }

    /// The parts of this that depend on some variables, all of which `known` accepts, each after
    /// its operands.
    pub(crate) fn parts_of_only(roots: &[Self], known: impl Fn(usize) -> bool) -> Vec<Self> {
        let Some(pool) = roots.first().map(|root| root.pool) else { return Vec::new() };
        let ids: Vec<usize> = roots.iter().map(|root| root.id).collect();
        let mut accepted: HashMap<usize, bool> = HashMap::new();
        let mut found = Vec::new();
        for id in super::node::reachable(&ids, |id| pool.get(id).node()) {
            let part = pool.get(id);
            let accept = match part.node() {
                Node::Variable(index) => known(index),
                node => node.operands().all(|operand| accepted[&operand]),
            };
            accepted.insert(id, accept);
            found.extend((accept && part.as_number().is_none()).then_some(part));
        }
        found
    }

    /// What the last operation bends, if it is more than a sum or a product. The result can change
    /// abruptly only where that is zero or turns.
    pub(crate) fn bent_operand(self) -> Option<Self> {
        let get = |id| self.pool.get(id);
        match self.node() {
            Node::Unary(Unary::Neg, _) => None,
            Node::Unary(_, a) | Node::Binary(Binary::Div, _, a) => Some(get(a)),
            Node::Binary(Binary::Min | Binary::Max, a, b) => Some(get(a) - get(b)),
            _ => None,
        }
    }

    /// Whether this is made of comparisons in such a way that it can only be 0 or 1.
    pub(super) fn is_truth(self) -> bool {
        let (mut pending, mut seen) = (vec![self.id], HashSet::new());
        while let Some(id) = pending.pop() {
            match self.pool.get(id).node() {
                _ if !seen.insert(id) => {}
                Node::Unary(Unary::Step, _) => {}
                Node::Binary(Binary::Sub, a, b) if self.pool.get(a).as_number() == Some(1.0) => {
                    pending.push(b)
                }
                Node::Binary(Binary::Mul | Binary::Min | Binary::Max, a, b) => {
                    pending.extend([a, b])
                }
                _ if matches!(self.pool.get(id).as_number(), Some(0.0 | 1.0)) => {}
                _ => return false,
            }
        }
        true
    }

    /// Whether this is a comparison's result, which jumps between 0 and 1.
    pub(crate) fn is_step(self) -> bool {
        matches!(self.node(), Node::Unary(Unary::Step, _))
    }
}
