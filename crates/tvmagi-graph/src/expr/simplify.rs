//! The rewrites applied as each node is built.

use super::node::{Binary, Node, Unary};
use super::pool::{Expr, Shape};
use super::roots::LEAST_BASE;

/// How many nodes one rewrite may visit. It bounds both time and recursion on huge formulas.
const REWRITE_BUDGET: usize = 256;
/// Whole powers up to this become products, which allow a negative base.
const MAX_WHOLE_POWER: f64 = 1024.0;

fn spend(budget: &mut usize) -> Option<()> {
    *budget = budget.checked_sub(1)?;
    Some(())
}

impl<'p> Expr<'p> {
    pub(super) fn unary(self, op: Unary) -> Self {
        if let Some(a) = self.as_number() {
            return self.pool.number(op.apply(a));
        }
        let rewritten = match op {
            Unary::Neg => self.negated(),
            Unary::Abs if self.is_positive() => Some(self),
            Unary::Log if self.shape() == Shape::LogLinear => {
                self.logarithm(&mut { REWRITE_BUDGET })
            }
            _ => None,
        };
        rewritten.unwrap_or_else(|| self.pool.intern(Node::Unary(op, self.id)))
    }

    pub(super) fn binary(self, op: Binary, other: Self) -> Self {
        use Binary::{Add, Div, Mul, Sub};
        let (a, b, pool) = (self, other, self.pool);
        match (op, a.as_number(), b.as_number()) {
            (_, Some(x), Some(y)) => return pool.number(op.apply(x, y)),
            (Add, Some(0.0), _) | (Mul, Some(1.0), _) | (Mul, _, Some(0.0)) => return b,
            (Add | Sub, _, Some(0.0)) | (Mul | Div, _, Some(1.0)) => return a,
            (Mul | Div, Some(0.0), _) => return a,
            (Sub, Some(0.0), _) | (Mul, Some(-1.0), _) => return -b,
            (Mul, _, Some(-1.0)) => return -a,
            (Div, _, Some(y)) if y.recip().is_normal() => return a * y.recip(),
            (Sub, ..) if a == b => return pool.number(0.0),
            (Div, ..) if a == b && a.is_positive() => return pool.number(1.0),
            _ => {}
        }
        // Signs move outward, where a sum absorbs them and equal products can be shared.
        match (op, a.negated(), b.negated()) {
            (Mul | Div, Some(a), _) => -a.binary(op, b),
            (Mul | Div, _, Some(b)) => -a.binary(op, b),
            (Add, _, Some(b)) => a - b,
            (Add, Some(a), _) => b - a,
            (Sub, _, Some(b)) => a + b,
            (Add | Mul, ..) => pool.intern(Node::Binary(op, a.id.min(b.id), a.id.max(b.id))),
            _ => pool.intern(Node::Binary(op, a.id, b.id)),
        }
    }

    /// `x`, if this is `-x`.
    fn negated(self) -> Option<Self> {
        match self.node() {
            Node::Unary(Unary::Neg, a) => Some(self.pool.get(a)),
            _ => None,
        }
    }

    fn logarithm(self, budget: &mut usize) -> Option<Self> {
        spend(budget)?;
        let mut log = |id| self.pool.get(id).logarithm(budget);
        match self.node() {
            Node::Number(_) => Some(self.ln()),
            Node::Unary(Unary::Exp, a) => Some(self.pool.get(a)),
            Node::Binary(Binary::Mul, a, b) => Some(log(a)? + log(b)?),
            Node::Binary(Binary::Div, a, b) => Some(log(a)? - log(b)?),
            _ => None,
        }
    }

    pub(crate) fn pow(self, exponent: Self) -> Self {
        match (self.as_number(), exponent.as_number()) {
            (Some(a), Some(b)) => self.pool.number(a.powf(b)),
            (_, Some(0.5)) => self.sqrt(),
            (_, Some(n)) if n.fract() == 0.0 && n.abs() <= MAX_WHOLE_POWER => {
                let power = self.whole_power(n.abs() as u32);
                if n < 0.0 { 1.0 / power } else { power }
            }
            _ if self.is_positive() => (exponent * self.ln()).exp(),
            // The offset keeps the value and the slope finite at a base of exactly zero.
            _ => (exponent * (self + LEAST_BASE).ln()).exp(),
        }
    }

    fn whole_power(self, n: u32) -> Self {
        if n == 0 {
            return self.pool.number(1.0);
        }
        let half = self.whole_power(n / 2);
        if n.is_multiple_of(2) { half * half } else { half * half * self }
    }

    /// `self / divisor`, with the divisor cancelled from each term that has it as a factor.
    ///
    /// This turns `x' = a·x − b·x·y` into `(log x)' = a − b·y`.
    pub(crate) fn over(self, divisor: Self) -> Self {
        self.divide_terms(divisor, &mut { REWRITE_BUDGET }).unwrap_or_else(|| self / divisor)
    }

    /// The quotient, if at least one term cancels.
    fn divide_terms(self, divisor: Self, budget: &mut usize) -> Option<Self> {
        if self == divisor {
            return Some(self.pool.number(1.0));
        }
        spend(budget)?;
        let get = |id| self.pool.get(id);
        let mut divide = |id| get(id).divide_terms(divisor, budget);
        match self.node() {
            Node::Unary(Unary::Neg, a) => Some(-divide(a)?),
            Node::Binary(Binary::Div, a, b) => Some(divide(a)? / get(b)),
            Node::Select(condition, a, b) => Some(get(condition).select(divide(a)?, divide(b)?)),
            Node::Number(0) => Some(self),
            Node::Binary(Binary::Mul, a, b) if get(b) == divisor => Some(get(a)),
            Node::Binary(Binary::Mul, a, b) => match divide(a) {
                Some(a) => Some(a * get(b)),
                None => Some(get(a) * divide(b)?),
            },
            Node::Binary(op @ (Binary::Add | Binary::Sub), a, b) => match (divide(a), divide(b)) {
                (None, None) => None,
                (left, right) => {
                    let left = left.unwrap_or_else(|| get(a) / divisor);
                    Some(left.binary(op, right.unwrap_or_else(|| get(b) / divisor)))
                }
            },
            _ => None,
        }
    }
}
