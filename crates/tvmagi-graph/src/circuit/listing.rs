//! Gates in a chosen order, run one at a time with a chain in each SIMD lane.

use std::cell::Cell;
use std::ops::Range;

use pulp::Simd;

use super::{Form, Gate, Tile, Tiles, Wire};
use crate::expr::{Binary, Unary};
use crate::simd::{each_lane, exp, ln, tainted_by};

/// Each gate has a slot of the memory, and reads earlier slots.
#[derive(Default)]
pub(crate) struct Listing {
    lines: Vec<Line>,
    tiles: Tiles,
    slots: usize,
    /// The sums of the last slots, until it is known which of them share a tile.
    pending: Vec<Form>,
}

/// A place between two lines, at which a run may begin or end.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark(u32);

/// Each but the first has the slot that it writes before those that it reads.
enum Line {
    Sums(Tile),
    Unary(Unary, [u32; 2]),
    Binary(Binary, [u32; 3]),
    Select([u32; 4]),
}

impl Listing {
    pub(crate) fn slots(&self) -> usize {
        self.slots
    }

    pub(crate) fn mark(&mut self) -> Mark {
        let sums = std::mem::take(&mut self.pending);
        self.lines
            .extend(self.tiles.pack(&sums, self.slots - sums.len()).into_iter().map(Line::Sums));
        Mark(self.lines.len() as u32)
    }

    /// Slots that are written from outside.
    pub(crate) fn reserve(&mut self, count: usize) -> Range<usize> {
        self.mark();
        self.slots += count;
        self.slots - count..self.slots
    }

    /// Adds a line for `gate`, whose operands are where `slot` says. Returns its own slot.
    pub(crate) fn push(&mut self, gate: &Gate, slot: impl Fn(Wire) -> usize) -> usize {
        let (own, of) = (self.reserve(1).start, |wire: Wire| slot(wire) as u32);
        match *gate {
            Gate::Input => {}
            // A branch that is not taken need not be finite, so this shares no tile.
            Gate::Sum(ref form) => self.pending.push(form.moved(&slot)),
            Gate::Unary(op, a) => self.lines.push(Line::Unary(op, [own as u32, of(a)])),
            Gate::Binary(op, [a, b]) => {
                self.lines.push(Line::Binary(op, [own as u32, of(a), of(b)]));
            }
            Gate::Select([condition, a, b]) => {
                self.lines.push(Line::Select([own as u32, of(condition), of(a), of(b)]));
            }
        }
        self.mark();
        own
    }

    /// Adds a sum of slots, without which the whole result is lost anyway. Returns its own slot.
    pub(crate) fn push_sum(&mut self, form: Form) -> usize {
        self.pending.push(form);
        self.slots += 1;
        self.slots - 1
    }

    #[inline(always)]
    fn between(&self, marks: Range<Mark>) -> &[Line] {
        &self.lines[marks.start.0 as usize..marks.end.0 as usize]
    }

    #[inline(always)]
    pub(crate) fn run<S: Simd>(&self, s: S, marks: Range<Mark>, values: &mut [S::f64s]) {
        let values = Cell::from_mut(values).as_slice_of_cells();
        let at = |slot: u32| &values[slot as usize];
        for line in self.between(marks) {
            match *line {
                Line::Sums(tile) => self.tiles.run(s, tile, values),
                Line::Unary(op, [own, a]) => at(own).set(unary(s, op, at(a).get())),
                Line::Binary(op, [own, a, b]) => {
                    at(own).set(binary(s, op, at(a).get(), at(b).get()));
                }
                Line::Select([own, condition, a, b]) => {
                    let fails = s.equal_f64s(at(condition).get(), s.splat_f64s(0.0));
                    at(own).set(s.select_f64s(fails, at(b).get(), at(a).get()));
                }
            }
        }
    }

    /// Hands each line's adjoint on to its operands, last line first, and leaves it at zero.
    #[inline(always)]
    pub(crate) fn run_back<S: Simd>(
        &self,
        s: S,
        marks: Range<Mark>,
        values: &[S::f64s],
        adjoints: &mut [S::f64s],
    ) {
        let (zero, one) = (s.splat_f64s(0.0), s.splat_f64s(1.0));
        let (adjoints, at) =
            (Cell::from_mut(adjoints).as_slice_of_cells(), |slot: u32| values[slot as usize]);
        // A line that nothing reads has an adjoint of zero, and its slope need not be finite.
        macro_rules! hand {
            ($own:expr, $($operand:expr => $slope:expr),*) => {{
                let adjoint = adjoints[$own as usize].replace(zero);
                $(
                    let sum = &adjoints[$operand as usize];
                    let more = s.mul_add_e_f64s(adjoint, $slope, sum.get());
                    sum.set(s.select_f64s(s.equal_f64s(adjoint, zero), sum.get(), more));
                )*
            }};
        }
        for line in self.between(marks).iter().rev() {
            match *line {
                Line::Sums(tile) => self.tiles.run_back(s, tile, adjoints),
                Line::Unary(op, [own, a]) => hand!(own, a => unary_slope(s, op, at(a), at(own))),
                Line::Binary(op, [own, a, b]) => {
                    let [by_a, by_b] = binary_slopes(s, op, [at(a), at(b)], at(own));
                    hand!(own, a => by_a, b => by_b);
                }
                Line::Select([own, condition, a, b]) => {
                    let by_b = s.select_f64s(s.equal_f64s(at(condition), zero), one, zero);
                    hand!(own, a => s.sub_f64s(one, by_b), b => by_b);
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
