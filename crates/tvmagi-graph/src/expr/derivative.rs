//! Symbolic differentiation.

use std::collections::HashMap;

use super::node::{Binary, Node, Unary};
use super::pool::Expr;

impl<'p> Expr<'p> {
    /// The partial derivative by one variable.
    pub(crate) fn derivative(self, variable: usize) -> Self {
        let pool = self.pool;
        let zero = pool.number(0.0);
        let mut slopes: HashMap<usize, Expr> = HashMap::new();
        for id in self.parts() {
            let value = pool.get(id);
            let operand = |id| (pool.get(id), slopes.get(&id).copied().unwrap_or(zero));
            let slope = match value.node() {
                Node::Variable(index) if index == variable => pool.number(1.0),
                node if node.operands().all(|id| !slopes.contains_key(&id)) => zero,
                Node::Unary(op, a) => unary_rule(op, value, operand(a)),
                Node::Binary(op, a, b) => binary_rule(op, value, operand(a), operand(b)),
                Node::Select(condition, a, b) => {
                    pool.get(condition).select(operand(a).1, operand(b).1)
                }
                Node::Number(_) | Node::Variable(_) => zero,
            };
            if slope != zero {
                slopes.insert(id, slope);
            }
        }
        slopes.get(&self.id).copied().unwrap_or(zero)
    }
}

/// An operand and its derivative.
type Dual<'p> = (Expr<'p>, Expr<'p>);

fn unary_rule<'p>(op: Unary, value: Expr<'p>, (a, da): Dual<'p>) -> Expr<'p> {
    match op {
        Unary::Neg => -da,
        Unary::Exp => value * da,
        Unary::Log => da / a,
        Unary::Sqrt => da * 0.5 / value,
        Unary::Sin => a.unary(Unary::Cos) * da,
        Unary::Cos => -(a.unary(Unary::Sin) * da),
        Unary::Tanh => (1.0 - value * value) * da,
        Unary::Abs => a.sign() * da,
        Unary::Step => a.pool.number(0.0),
    }
}

fn binary_rule<'p>(op: Binary, value: Expr<'p>, (a, da): Dual<'p>, (b, db): Dual<'p>) -> Expr<'p> {
    let choose = |first: Expr<'p>| first * da + (1.0 - first) * db;
    match op {
        Binary::Add => da + db,
        Binary::Sub => da - db,
        Binary::Mul => da * b + a * db,
        Binary::Div => da / b - value * (db / b),
        Binary::Min => choose((b - a).step()),
        Binary::Max => choose((a - b).step()),
    }
}
