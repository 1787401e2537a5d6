//! A set of expressions, frozen into a list of operations.

use std::collections::HashMap;

use super::node::{Node, reachable};
use super::pool::Expr;

/// Straight-line code for some expressions. [`Program::eval`] runs it at one point, and is the
/// plain twin of the SIMD tape and of the candle lowering.
#[derive(Clone, Debug, Default)]
pub(crate) struct Program {
    pub(super) nodes: Vec<Node>,
    pub(super) outputs: Vec<usize>,
}

impl Program {
    pub(crate) fn new(outputs: &[Expr]) -> Self {
        let Some(pool) = outputs.first().map(|output| output.pool) else {
            return Self::default();
        };
        let roots: Vec<usize> = outputs.iter().map(|output| output.id).collect();
        Self::extract(&roots, |id| pool.get(id).node())
    }

    /// The program for some of the outputs, with nothing that only the others need.
    pub(crate) fn only(&self, outputs: impl Iterator<Item = usize>) -> Self {
        let roots: Vec<usize> = outputs.map(|output| self.outputs[output]).collect();
        Self::extract(&roots, |at| self.nodes[at])
    }

    fn extract(roots: &[usize], node: impl Fn(usize) -> Node) -> Self {
        let ids = reachable(roots, &node);
        let place: HashMap<usize, usize> = ids.iter().zip(0..).map(|(&id, at)| (id, at)).collect();
        let renumber = |&id: &usize| match node(id) {
            Node::Unary(op, a) => Node::Unary(op, place[&a]),
            Node::Binary(op, a, b) => Node::Binary(op, place[&a], place[&b]),
            Node::Select(condition, a, b) => Node::Select(place[&condition], place[&a], place[&b]),
            leaf => leaf,
        };
        Self {
            nodes: ids.iter().map(renumber).collect(),
            outputs: roots.iter().map(|root| place[root]).collect(),
        }
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// Where each output is among the nodes.
    pub(crate) fn outputs(&self) -> &[usize] {
        &self.outputs
    }

    /// Writes the first `outputs.len()` outputs. `scratch` is reused between calls.
    pub(crate) fn eval(
        &self,
        variable: impl Fn(usize) -> f64,
        scratch: &mut Vec<f64>,
        outputs: &mut [f64],
    ) {
        scratch.resize(self.nodes.len(), 0.0);
        for (at, node) in self.nodes.iter().enumerate() {
            scratch[at] = match *node {
                Node::Number(bits) => f64::from_bits(bits),
                Node::Variable(index) => variable(index),
                Node::Unary(op, a) => op.apply(scratch[a]),
                Node::Binary(op, a, b) => op.apply(scratch[a], scratch[b]),
                Node::Select(condition, a, b) => {
                    scratch[if scratch[condition] == 0.0 { b } else { a }]
                }
            };
        }
        for (output, &at) in outputs.iter_mut().zip(&self.outputs) {
            *output = scratch[at];
        }
    }
}
