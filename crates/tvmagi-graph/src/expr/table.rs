//! A program run over many rows of one point, a few rows at a time.

use std::array::from_fn;

use super::Program;
use super::node::{Binary, Node, Unary};

/// Rows for each pass over the operations, which share the cost of interpreting them.
const CHUNK: usize = 16;

impl Program {
    /// Each output at every row, output by output. A variable's column has a value for each row,
    /// or one for all.
    pub(crate) fn tabulate<'c>(
        &self,
        rows: usize,
        column: impl Fn(usize) -> &'c [f64],
    ) -> Vec<f64> {
        let mut table = vec![0.0; self.outputs.len() * rows];
        let mut cells = vec![[0.0; CHUNK]; self.nodes.len()];
        // What is the same in every row is worked out with the first chunk only.
        let mut uniform = vec![false; self.nodes.len()];
        for first in (0..rows).step_by(CHUNK) {
            let len = CHUNK.min(rows - first);
            for (at, &node) in self.nodes.iter().enumerate() {
                if first == 0 {
                    uniform[at] = match node {
                        Node::Variable(index) => column(index).len() == 1,
                        _ => node.operands().all(|operand| uniform[operand]),
                    };
                } else if uniform[at] {
                    continue;
                }
                let pairs = |a: usize, b: usize| (&cells[a], &cells[b]);
                cells[at] = match node {
                    Node::Number(bits) => [f64::from_bits(bits); CHUNK],
                    Node::Variable(index) => match column(index) {
                        &[value] => [value; CHUNK],
                        values => from_fn(|k| values[first + k.min(len - 1)]),
                    },
                    Node::Unary(op, a) if uniform[at] => [op.apply(cells[a][0]); CHUNK],
                    Node::Unary(Unary::Neg, a) => from_fn(|k| -cells[a][k]),
                    Node::Unary(op, a) => {
                        from_fn(|k| if k < len { op.apply(cells[a][k]) } else { 1.0 })
                    }
                    Node::Binary(op, a, b) => match (op, pairs(a, b)) {
                        (Binary::Add, (a, b)) => from_fn(|k| a[k] + b[k]),
                        (Binary::Sub, (a, b)) => from_fn(|k| a[k] - b[k]),
                        (Binary::Mul, (a, b)) => from_fn(|k| a[k] * b[k]),
                        (Binary::Div, (a, b)) => from_fn(|k| a[k] / b[k]),
                        (_, (a, b)) => from_fn(|k| op.apply(a[k], b[k])),
                    },
                    Node::Select(condition, a, b) => {
                        from_fn(|k| cells[if cells[condition][k] == 0.0 { b } else { a }][k])
                    }
                };
            }
            for (output, &at) in self.outputs.iter().enumerate() {
                table[output * rows + first..][..len].copy_from_slice(&cells[at][..len]);
            }
        }
        table
    }
}
