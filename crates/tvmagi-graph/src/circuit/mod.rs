//! Formulas unrolled over their rows, into one graph of single numbers.
//!
//! A [`Program`] says what happens in every row. A circuit has a gate for each row, with the known
//! numbers folded in, so its work can be put in any order: by kind of operation for a GPU, or by
//! time for solving the ties.

mod form;
mod listing;
mod slopes;
mod tiles;

use std::collections::{BTreeSet, HashMap};

pub(crate) use self::form::{Form, Wire};
pub(crate) use self::listing::{Listing, Mark};
pub(crate) use self::tiles::{Tile, Tiles};
use crate::expr::{Binary, Node, Program, Unary};

/// Operands are earlier wires. Negation, addition and subtraction are always sums.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Gate {
    Input,
    Sum(Form),
    Unary(Unary, Wire),
    Binary(Binary, [Wire; 2]),
    /// The second where the first is not zero, and otherwise the third.
    Select([Wire; 3]),
}

/// Equal gates are one gate.
pub(crate) struct Circuit {
    inputs: usize,
    gates: Vec<Gate>,
    index: HashMap<Gate, Wire>,
}

impl Gate {
    pub(crate) fn operands(&self) -> impl Iterator<Item = Wire> {
        let (terms, wires): (&[_], &[_]) = match self {
            Gate::Input => (&[], &[]),
            Gate::Sum(form) => (&form.terms, &[]),
            Gate::Unary(_, wire) => (&[], std::slice::from_ref(wire)),
            Gate::Binary(_, wires) => (&[], wires),
            Gate::Select(wires) => (&[], wires),
        };
        terms.iter().map(|&(wire, _)| wire).chain(wires.iter().copied())
    }
}

impl Circuit {
    /// The inputs are the first wires.
    pub(crate) fn new(inputs: usize) -> Self {
        Self { inputs, gates: vec![Gate::Input; inputs], index: HashMap::new() }
    }

    pub(crate) fn inputs(&self) -> usize {
        self.inputs
    }

    pub(crate) fn gates(&self) -> &[Gate] {
        &self.gates
    }

    /// Each of a program's outputs in each row. `variable` gives a variable's rows.
    pub(crate) fn unroll(
        &mut self,
        program: &Program,
        rows: usize,
        variable: impl Fn(usize, usize) -> Form,
    ) -> Vec<Vec<Form>> {
        let mut values: Vec<Vec<Form>> = Vec::new();
        for &node in program.nodes() {
            let at = |row: usize| match node {
                Node::Number(bits) => Form::number(f64::from_bits(bits)),
                Node::Variable(index) => variable(index, row),
                Node::Unary(op, a) => self.unary(op, &values[a][row]),
                Node::Binary(op, a, b) => self.binary(op, &values[a][row], &values[b][row]),
                Node::Select(condition, a, b) => {
                    self.select(&values[condition][row], &values[a][row], &values[b][row])
                }
            };
            let column = (0..rows).map(at).collect();
            values.push(column);
        }
        program.outputs().iter().map(|&output| values[output].clone()).collect()
    }

    /// A wire that carries the form's value.
    pub(crate) fn wire(&mut self, form: &Form) -> Wire {
        match form.terms[..] {
            [(wire, 1.0)] if form.constant == 0.0 => wire,
            _ => self.gate(Gate::Sum(form.clone())),
        }
    }

    pub(crate) fn unary(&mut self, op: Unary, a: &Form) -> Form {
        match (op, a.as_number()) {
            (_, Some(a)) => Form::number(op.apply(a)),
            (Unary::Neg, _) => a.times(-1.0),
            _ => {
                let a = self.wire(a);
                Form::wire(self.gate(Gate::Unary(op, a)))
            }
        }
    }

    pub(crate) fn binary(&mut self, op: Binary, a: &Form, b: &Form) -> Form {
        match (op, a.as_number(), b.as_number()) {
            (_, Some(a), Some(b)) => Form::number(op.apply(a, b)),
            (Binary::Add, ..) => a.plus(1.0, b),
            (Binary::Sub, ..) => a.plus(-1.0, b),
            (Binary::Mul, Some(a), _) => b.times(a),
            (Binary::Mul, _, Some(b)) => a.times(b),
            (Binary::Div, Some(0.0), _) => Form::default(),
            (Binary::Div, _, Some(b)) => a.times(b.recip()),
            (Binary::Mul | Binary::Div, ..) => self.product(op, a, b),
            (Binary::Min | Binary::Max, ..) => {
                let wires = [self.wire(a), self.wire(b)];
                Form::wire(self.gate(Gate::Binary(op, wires)))
            }
        }
    }

    pub(crate) fn select(&mut self, condition: &Form, yes: &Form, no: &Form) -> Form {
        match condition.as_number() {
            Some(0.0) => no.clone(),
            Some(_) => yes.clone(),
            None if yes == no => yes.clone(),
            None => {
                let wires = [condition, yes, no].map(|form| self.wire(form));
                Form::wire(self.gate(Gate::Select(wires)))
            }
        }
    }

    /// Numbers move out of a product or a quotient. That of two exponentials is one exponential,
    /// which makes a rate of mass action on the log scale one gate that is its own slope.
    fn product(&mut self, op: Binary, a: &Form, b: &Form) -> Form {
        let [(left, a), (right, b)] = [a, b].map(|form| self.multiple(form));
        let product = match (self.exponent(a), self.exponent(b)) {
            (Some(a), Some(b)) => {
                self.unary(Unary::Exp, &a.plus(if op == Binary::Mul { 1.0 } else { -1.0 }, &b))
            }
            _ => {
                let wires = if op == Binary::Mul { [a.min(b), a.max(b)] } else { [a, b] };
                Form::wire(self.gate(Gate::Binary(op, wires)))
            }
        };
        product.times(op.apply(left, right))
    }

    /// The form as a number times a wire.
    fn multiple(&mut self, form: &Form) -> (f64, Wire) {
        match form.terms[..] {
            [] => (form.constant, self.wire(&Form::number(1.0))),
            [(wire, weight)] if form.constant == 0.0 => (weight, wire),
            _ => (1.0, self.wire(form)),
        }
    }

    fn exponent(&self, wire: Wire) -> Option<Form> {
        let Gate::Unary(Unary::Exp, exponent) = self.gates[wire] else { return None };
        Some(match &self.gates[exponent] {
            Gate::Sum(form) => form.clone(),
            _ => Form::wire(exponent),
        })
    }

    fn gate(&mut self, gate: Gate) -> Wire {
        *self.index.entry(gate).or_insert_with_key(|gate| {
            self.gates.push(gate.clone());
            self.gates.len() - 1
        })
    }

    /// The wires that `roots` need, themselves included and ascending, short of those that
    /// `is_known` names.
    pub(crate) fn needs(
        &self,
        roots: impl IntoIterator<Item = Wire>,
        is_known: impl Fn(Wire) -> bool,
    ) -> Vec<Wire> {
        let (mut seen, mut pending) = (BTreeSet::new(), Vec::from_iter(roots));
        while let Some(wire) = pending.pop() {
            if !is_known(wire) && seen.insert(wire) {
                pending.extend(self.gates[wire].operands());
            }
        }
        seen.into_iter().collect()
    }

    /// Every wire's value at one point.
    pub(crate) fn values(&self, inputs: &[f64]) -> Vec<f64> {
        let mut values = inputs.to_vec();
        for gate in &self.gates[self.inputs..] {
            values.push(match *gate {
                Gate::Input => unreachable!("the inputs come first"),
                Gate::Sum(ref form) => form.at(&values),
                Gate::Unary(op, a) => op.apply(values[a]),
                Gate::Binary(op, [a, b]) => op.apply(values[a], values[b]),
                Gate::Select([condition, a, b]) => {
                    values[if values[condition] == 0.0 { b } else { a }]
                }
            });
        }
        values
    }
}
