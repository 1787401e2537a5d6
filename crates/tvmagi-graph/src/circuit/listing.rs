//! Gates in a chosen order, run one at a time with a chain in each SIMD lane.

use std::ops::Range;

use pulp::Simd;

use super::{Form, Gate, Wire};
use crate::expr::{Binary, Unary};
use crate::simd::{each_lane, exp, ln, tainted_by};

/// Line `k` writes slot `k` of the memory, and reads earlier slots.
#[derive(Default)]
pub(crate) struct Listing {
    lines: Vec<Line>,
    /// The terms of all the sums: a slot and its weight.
    slots: Vec<u32>,
    weights: Vec<f64>,
}

enum Line {
    /// Written from outside.
    Given,
    Sum(f64, Range<u32>),
    Unary(Unary, u32),
    Binary(Binary, [u32; 2]),
    Select([u32; 3]),
}

impl Listing {
    pub(crate) fn len(&self) -> usize {
        self.lines.len()
    }

    /// Adds a line for `gate`, whose operands are where `slot` says. Returns its own slot.
    pub(crate) fn push(&mut self, gate: &Gate, slot: impl Fn(Wire) -> usize) -> usize {
        let narrow = |wire: Wire| slot(wire) as u32;
        self.lines.push(match *gate {
            Gate::Input => Line::Given,
            Gate::Sum(ref form) => return self.push_sum(form, &slot),
            Gate::Unary(op, a) => Line::Unary(op, narrow(a)),
            Gate::Binary(op, operands) => Line::Binary(op, operands.map(narrow)),
            Gate::Select(operands) => Line::Select(operands.map(narrow)),
        });
        self.lines.len() - 1
    }

    pub(crate) fn push_sum(&mut self, form: &Form, slot: impl Fn(Wire) -> usize) -> usize {
        // The latest slots come last, so that most of a sum need not wait for the line before.
        let mut terms =
            Vec::from_iter(form.terms.iter().map(|&(wire, weight)| (slot(wire), weight)));
        terms.sort_by_key(|&(slot, _)| slot);
        let first = self.slots.len() as u32;
        self.slots.extend(terms.iter().map(|&(slot, _)| slot as u32));
        self.weights.extend(terms.iter().map(|&(_, weight)| weight));
        self.lines.push(Line::Sum(form.constant, first..self.slots.len() as u32));
        self.lines.len() - 1
    }

    #[inline(always)]
    fn terms(&self, terms: &Range<u32>) -> (&[u32], &[f64]) {
        let terms = terms.start as usize..terms.end as usize;
        (&self.slots[terms.clone()], &self.weights[terms])
    }

    #[inline(always)]
    pub(crate) fn run<S: Simd>(&self, s: S, lines: Range<usize>, values: &mut [S::f64s]) {
        let zero = s.splat_f64s(0.0);
        for (at, line) in lines.clone().zip(&self.lines[lines]) {
            values[at] = match *line {
                Line::Given => continue,
                Line::Sum(constant, ref terms) => {
                    // Two running sums halve the chain of dependent operations.
                    let (slots, weights) = self.terms(terms);
                    let (mut next, mut other) = (s.splat_f64s(constant), zero);
                    for (&slot, &weight) in slots.iter().zip(weights) {
                        let value = values[slot as usize];
                        (next, other) =
                            (other, s.mul_add_e_f64s(s.splat_f64s(weight), value, next));
                    }
                    s.add_f64s(next, other)
                }
                Line::Unary(op, a) => unary(s, op, values[a as usize]),
                Line::Binary(op, [a, b]) => binary(s, op, values[a as usize], values[b as usize]),
                Line::Select([condition, a, b]) => {
                    let fails = s.equal_f64s(values[condition as usize], zero);
                    s.select_f64s(fails, values[b as usize], values[a as usize])
                }
            };
        }
    }

    /// Hands each line's adjoint on to its operands, last line first, and leaves it at zero.
    #[inline(always)]
    pub(crate) fn run_back<S: Simd>(
        &self,
        s: S,
        lines: Range<usize>,
        values: &[S::f64s],
        adjoints: &mut [S::f64s],
    ) {
        let zero = s.splat_f64s(0.0);
        for (at, line) in lines.clone().zip(&self.lines[lines]).rev() {
            let adjoint = std::mem::replace(&mut adjoints[at], zero);
            // A line that nothing reads has an adjoint of zero, and its slope need not be finite.
            macro_rules! hand {
                ($operand:expr, $slope:expr) => {{
                    let sum = &mut adjoints[$operand as usize];
                    let more = s.mul_add_e_f64s(adjoint, $slope, *sum);
                    *sum = s.select_f64s(s.equal_f64s(adjoint, zero), *sum, more);
                }};
            }
            match *line {
                Line::Given => adjoints[at] = adjoint,
                Line::Sum(_, ref terms) => {
                    let (slots, weights) = self.terms(terms);
                    for (&slot, &weight) in slots.iter().zip(weights).rev() {
                        let sum = &mut adjoints[slot as usize];
                        *sum = s.mul_add_e_f64s(s.splat_f64s(weight), adjoint, *sum);
                    }
                }
                Line::Unary(op, a) => hand!(a, unary_slope(s, op, values[a as usize], values[at])),
                Line::Binary(op, [a, b]) => {
                    let operands = [values[a as usize], values[b as usize]];
                    let [by_a, by_b] = binary_slopes(s, op, operands, values[at]);
                    hand!(a, by_a);
                    hand!(b, by_b);
                }
                Line::Select([condition, a, b]) => {
                    let fails = s.equal_f64s(values[condition as usize], zero);
                    hand!(a, s.select_f64s(fails, zero, s.splat_f64s(1.0)));
                    hand!(b, s.select_f64s(fails, s.splat_f64s(1.0), zero));
                }
            }
        }
    }
}

/// `above` where `a` is zero or more, and `below` elsewhere.
#[inline(always)]
fn by_sign<S: Simd>(s: S, a: S::f64s, above: f64, below: f64) -> S::f64s {
    let is_above = s.greater_than_or_equal_f64s(a, s.splat_f64s(0.0));
    s.select_f64s(is_above, s.splat_f64s(above), s.splat_f64s(below))
}

#[inline(always)]
fn unary<S: Simd>(s: S, op: Unary, a: S::f64s) -> S::f64s {
    match op {
        Unary::Neg => s.neg_f64s(a),
        Unary::Exp => exp(s, a),
        Unary::Log => ln(s, a),
        Unary::Sqrt => s.sqrt_f64s(a),
        Unary::Abs => s.abs_f64s(a),
        Unary::Step => by_sign(s, a, 1.0, 0.0),
        Unary::Sin | Unary::Cos | Unary::Tanh => each_lane::<S>(a, |a| op.apply(a)),
    }
}

#[inline(always)]
fn binary<S: Simd>(s: S, op: Binary, a: S::f64s, b: S::f64s) -> S::f64s {
    match op {
        Binary::Add => s.add_f64s(a, b),
        Binary::Sub => s.sub_f64s(a, b),
        Binary::Mul => s.mul_f64s(a, b),
        Binary::Div => s.div_f64s(a, b),
        Binary::Min => tainted_by(s, s.add_f64s(a, b), s.min_f64s(a, b)),
        Binary::Max => tainted_by(s, s.add_f64s(a, b), s.max_f64s(a, b)),
    }
}

#[inline(always)]
fn unary_slope<S: Simd>(s: S, op: Unary, a: S::f64s, result: S::f64s) -> S::f64s {
    match op {
        Unary::Neg => s.splat_f64s(-1.0),
        Unary::Exp => result,
        Unary::Log => s.div_f64s(s.splat_f64s(1.0), a),
        Unary::Sqrt => s.div_f64s(s.splat_f64s(0.5), result),
        Unary::Abs => by_sign(s, a, 1.0, -1.0),
        Unary::Step => s.splat_f64s(0.0),
        Unary::Sin => each_lane::<S>(a, f64::cos),
        Unary::Cos => each_lane::<S>(a, |a| -a.sin()),
        Unary::Tanh => s.sub_f64s(s.splat_f64s(1.0), s.mul_f64s(result, result)),
    }
}

#[inline(always)]
fn binary_slopes<S: Simd>(s: S, op: Binary, [a, b]: [S::f64s; 2], result: S::f64s) -> [S::f64s; 2] {
    let one = s.splat_f64s(1.0);
    match op {
        Binary::Add => [one, one],
        Binary::Sub => [one, s.neg_f64s(one)],
        Binary::Mul => [b, a],
        Binary::Div => {
            let inverse = s.div_f64s(one, b);
            [inverse, s.neg_f64s(s.mul_f64s(result, inverse))]
        }
        Binary::Min | Binary::Max => {
            let lead = if op == Binary::Max { s.sub_f64s(a, b) } else { s.sub_f64s(b, a) };
            [by_sign(s, lead, 1.0, 0.0), by_sign(s, lead, 0.0, 1.0)]
        }
    }
}
