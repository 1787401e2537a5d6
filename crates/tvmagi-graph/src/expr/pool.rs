//! Expressions as one shared graph, in which equal sub-expressions are the same node.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::ops::{Add, Div, Mul, Neg, Sub};

use super::node::{Binary, Node, Unary, reachable};

/// The most operations that all of a model's formulas may hold together.
pub const MAX_OPERATIONS: usize = 50_000;

/// What is certain of a node's value, from weakest to strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Shape {
    Any,
    Positive,
    /// A product of exponentials and positive numbers, whose logarithm is a plain sum.
    LogLinear,
}

#[derive(Default)]
pub(crate) struct Pool {
    nodes: RefCell<Vec<(Node, Shape)>>,
    index: RefCell<HashMap<Node, usize>>,
}

/// A node of a [`Pool`]. Arithmetic on it builds simplified nodes.
#[derive(Clone, Copy)]
pub(crate) struct Expr<'p> {
    pub(crate) pool: &'p Pool,
    pub(super) id: usize,
}

impl Pool {
    pub(crate) fn number(&self, value: f64) -> Expr<'_> {
        // Adding zero turns -0 into 0, so that there is one zero.
        self.intern(Node::Number((value + 0.0).to_bits()))
    }

    pub(crate) fn variable(&self, index: usize) -> Expr<'_> {
        self.intern(Node::Variable(index))
    }

    pub(crate) fn len(&self) -> usize {
        self.nodes.borrow().len()
    }

    pub(super) fn get(&self, id: usize) -> Expr<'_> {
        Expr { pool: self, id }
    }

    pub(super) fn intern(&self, node: Node) -> Expr<'_> {
        let shape = self.shape_of(node);
        let mut nodes = self.nodes.borrow_mut();
        let id = *self.index.borrow_mut().entry(node).or_insert_with(|| {
            nodes.push((node, shape));
            nodes.len() - 1
        });
        self.get(id)
    }

    fn shape_of(&self, node: Node) -> Shape {
        let shape = |id| self.get(id).shape();
        match node {
            Node::Number(bits) if f64::from_bits(bits) > 0.0 => Shape::LogLinear,
            Node::Unary(Unary::Exp, _) => Shape::LogLinear,
            Node::Unary(Unary::Sqrt, a) => shape(a).min(Shape::Positive),
            Node::Binary(Binary::Mul | Binary::Div, a, b) => shape(a).min(shape(b)),
            Node::Binary(Binary::Add | Binary::Min, a, b) | Node::Select(_, a, b) => {
                shape(a).min(shape(b)).min(Shape::Positive)
            }
            Node::Binary(Binary::Max, a, b) => shape(a).max(shape(b)).min(Shape::Positive),
            _ => Shape::Any,
        }
    }
}

impl PartialEq for Expr<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.id == other.id
    }
}

impl<'p> Expr<'p> {
    pub(super) fn node(self) -> Node {
        self.pool.nodes.borrow()[self.id].0
    }

    /// The nodes that this one needs and itself, each after its operands.
    pub(super) fn parts(self) -> BTreeSet<usize> {
        reachable(&[self.id], |id| self.pool.get(id).node())
    }

    pub(super) fn shape(self) -> Shape {
        self.pool.nodes.borrow()[self.id].1
    }

    /// Whether the value is above zero for every value of the variables.
    pub(crate) fn is_positive(self) -> bool {
        self.shape() >= Shape::Positive
    }

    pub(crate) fn as_number(self) -> Option<f64> {
        match self.node() {
            Node::Number(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub(crate) fn as_variable(self) -> Option<usize> {
        match self.node() {
            Node::Variable(index) => Some(index),
            _ => None,
        }
    }

    /// The variables that the value depends on, in ascending order.
    pub(crate) fn variables(self) -> Vec<usize> {
        let nodes = self.parts().into_iter();
        let mut found: Vec<_> = nodes.filter_map(|id| self.pool.get(id).as_variable()).collect();
        found.sort_unstable();
        found
    }

    pub(crate) fn exp(self) -> Self {
        self.unary(Unary::Exp)
    }

    pub(crate) fn ln(self) -> Self {
        self.unary(Unary::Log)
    }

    pub(crate) fn sqrt(self) -> Self {
        self.unary(Unary::Sqrt)
    }

    pub(crate) fn step(self) -> Self {
        self.unary(Unary::Step)
    }

    /// 1 from zero up and -1 below, so that `x * x.sign()` has a slope at zero too.
    pub(crate) fn sign(self) -> Self {
        self.step() * 2.0 - 1.0
    }

    pub(crate) fn min(self, other: Self) -> Self {
        self.binary(Binary::Min, other)
    }

    pub(crate) fn max(self, other: Self) -> Self {
        self.binary(Binary::Max, other)
    }
}

impl Neg for Expr<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.unary(Unary::Neg)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident) => {
        impl $name for Expr<'_> {
            type Output = Self;
            fn $method(self, other: Self) -> Self {
                self.binary(Binary::$name, other)
            }
        }
        impl $name<f64> for Expr<'_> {
            type Output = Self;
            fn $method(self, other: f64) -> Self {
                self.binary(Binary::$name, self.pool.number(other))
            }
        }
        impl<'p> $name<Expr<'p>> for f64 {
            type Output = Expr<'p>;
            fn $method(self, other: Expr<'p>) -> Expr<'p> {
                other.pool.number(self).binary(Binary::$name, other)
            }
        }
    };
}
operator!(Add, add);
operator!(Sub, sub);
operator!(Mul, mul);
operator!(Div, div);
