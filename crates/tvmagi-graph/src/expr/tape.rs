//! A program lowered for the CPU: each operation is one SIMD loop over many rows.

use std::cell::Cell;

use pulp::Simd;

use super::Program;
use super::node::{Binary, Node, Unary};
use crate::simd::{each_lane, exp, ln, tainted_by};

/// Rows per pass over the operations: enough to hide the dispatch, few enough to stay in cache.
pub(crate) const CHUNK: usize = 30;

/// The layout and starting contents of the memory that tapes run in, one number per vector.
#[derive(Clone, Debug, Default)]
pub(crate) struct Arena {
    pub contents: Vec<f64>,
    /// The offsets of the chunks, which every tape uses in its turn, and how many this one has taken.
    chunks: Vec<usize>,
    taken: usize,
}

/// Where a value lives in an [`Arena`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Slot {
    /// The same for every row.
    Uniform(usize),
    /// One for each row, from this offset.
    Rows(usize),
    /// One for each row of the current chunk.
    Chunk(usize),
}

/// The values of a [`Slot`] over some rows.
#[derive(Clone, Copy)]
pub(crate) struct View<'a, V> {
    cells: &'a [Cell<V>],
    /// Zero for a uniform slot. As an enum, the vector would be pieced together on every read.
    mask: usize,
}

#[derive(Clone, Debug)]
struct Step {
    node: Node,
    operands: [Slot; 3],
    result: Slot,
}

#[derive(Clone, Debug)]
pub(crate) struct Tape {
    /// The steps whose result is the same for every row.
    prelude: Vec<Step>,
    body: Vec<Step>,
    pub outputs: Vec<Slot>,
}

impl Arena {
    pub(crate) fn hold(&mut self, values: impl IntoIterator<Item = f64>) -> usize {
        let offset = self.contents.len();
        self.contents.extend(values);
        offset
    }

    pub(crate) fn reserve(&mut self, len: usize) -> usize {
        self.hold(std::iter::repeat_n(0.0, len))
    }

    /// The offset of a chunk for the next tape that is made.
    pub(crate) fn chunk(&mut self) -> usize {
        if self.taken == self.chunks.len() {
            let offset = self.reserve(CHUNK);
            self.chunks.push(offset);
        }
        self.taken += 1;
        self.chunks[self.taken - 1]
    }
}

impl Slot {
    #[inline(always)]
    pub(crate) fn offset(self, first_row: usize) -> usize {
        match self {
            Slot::Rows(offset) => offset + first_row,
            Slot::Uniform(offset) | Slot::Chunk(offset) => offset,
        }
    }

    #[inline(always)]
    pub(crate) fn view<V: Copy>(self, memory: &[Cell<V>], first: usize, len: usize) -> View<'_, V> {
        match self {
            Slot::Uniform(offset) => View { cells: &memory[offset..=offset], mask: 0 },
            _ => View { cells: &memory[self.offset(first)..][..len], mask: usize::MAX },
        }
    }
}

impl<V: Copy> View<'_, V> {
    #[inline(always)]
    pub(crate) fn get(&self, row: usize) -> V {
        self.cells[row & self.mask].get()
    }
}

impl Tape {
    /// It may overwrite a variable that is in a chunk.
    pub(crate) fn new(
        program: &Program,
        variable: impl Fn(usize) -> Slot,
        arena: &mut Arena,
    ) -> Self {
        let mut last_use = vec![0; program.nodes.len()];
        for (at, node) in program.nodes.iter().enumerate() {
            node.operands().for_each(|operand| last_use[operand] = at);
        }
        program.outputs.iter().for_each(|&output| last_use[output] = usize::MAX);

        let (mut prelude, mut body) = (Vec::new(), Vec::new());
        let (mut slots, mut spare): (Vec<Slot>, Vec<Slot>) = Default::default();
        for (at, &node) in program.nodes.iter().enumerate() {
            let used = match node {
                Node::Number(bits) => {
                    slots.push(Slot::Uniform(arena.hold([f64::from_bits(bits)])));
                    continue;
                }
                Node::Variable(index) => {
                    slots.push(variable(index));
                    continue;
                }
                Node::Unary(_, a) => [a; 3],
                Node::Binary(_, a, b) => [a, b, b],
                Node::Select(condition, a, b) => [condition, a, b],
            };
            for done in used.into_iter().filter(|&operand| last_use[operand] == at) {
                if matches!(slots[done], Slot::Chunk(_)) && !spare.contains(&slots[done]) {
                    spare.push(slots[done]);
                }
            }
            let operands = used.map(|operand| slots[operand]);
            let (steps, result) = match operands {
                [Slot::Uniform(_), Slot::Uniform(_), Slot::Uniform(_)] => {
                    (&mut prelude, Slot::Uniform(arena.reserve(1)))
                }
                _ => (&mut body, spare.pop().unwrap_or_else(|| Slot::Chunk(arena.chunk()))),
            };
            steps.push(Step { node, operands, result });
            slots.push(result);
        }
        arena.taken = 0;
        Self { prelude, body, outputs: program.outputs.iter().map(|&at| slots[at]).collect() }
    }

    /// Works out `len` rows from the `first`. The chunks must come in order, with no other tape between.
    #[inline(always)]
    pub(crate) fn run<S: Simd>(&self, s: S, memory: &[Cell<S::f64s>], first: usize, len: usize) {
        for (steps, len) in &[(&self.prelude, 1), (&self.body, len)][usize::from(first > 0)..] {
            for step in *steps {
                step.run(s, memory, first, *len);
            }
        }
    }
}

impl Step {
    #[inline(always)]
    fn run<S: Simd>(&self, s: S, memory: &[Cell<S::f64s>], first: usize, len: usize) {
        let out = &memory[self.result.offset(first)..][..len];
        // Macros, not closures: each loop must be inlined into code that has the wide registers.
        macro_rules! unary {
            (|$a:ident| $value:expr) => {
                for (out, a) in out.iter().zip(&memory[self.operands[0].offset(first)..][..len]) {
                    let $a = a.get();
                    out.set($value);
                }
            };
        }
        macro_rules! binary {
            (|$a:ident, $b:ident| $value:expr) => {{
                let rows = |slot: Slot| &memory[slot.offset(first)..][..len];
                match self.operands {
                    [_, Slot::Uniform(offset), _] => {
                        let $b = memory[offset].get();
                        unary!(|$a| $value)
                    }
                    [Slot::Uniform(offset), right, _] => {
                        let $a = memory[offset].get();
                        for (out, b) in out.iter().zip(rows(right)) {
                            let $b = b.get();
                            out.set($value);
                        }
                    }
                    [left, right, _] => {
                        for ((out, a), b) in out.iter().zip(rows(left)).zip(rows(right)) {
                            let ($a, $b) = (a.get(), b.get());
                            out.set($value);
                        }
                    }
                }
            }};
        }
        let (zero, one) = (s.splat_f64s(0.0), s.splat_f64s(1.0));
        match self.node {
            Node::Unary(Unary::Neg, _) => unary!(|a| s.neg_f64s(a)),
            Node::Unary(Unary::Exp, _) => unary!(|a| exp(s, a)),
            Node::Unary(Unary::Log, _) => unary!(|a| ln(s, a)),
            Node::Unary(Unary::Sqrt, _) => unary!(|a| s.sqrt_f64s(a)),
            Node::Unary(Unary::Abs, _) => unary!(|a| s.abs_f64s(a)),
            Node::Unary(Unary::Step, _) => {
                unary!(|a| s.select_f64s(s.greater_than_or_equal_f64s(a, zero), one, zero))
            }
            Node::Unary(op @ (Unary::Sin | Unary::Cos | Unary::Tanh), _) => {
                unary!(|a| each_lane::<S>(a, |a| op.apply(a)))
            }
            Node::Binary(Binary::Add, ..) => binary!(|a, b| s.add_f64s(a, b)),
            Node::Binary(Binary::Sub, ..) => binary!(|a, b| s.sub_f64s(a, b)),
            Node::Binary(Binary::Mul, ..) => binary!(|a, b| s.mul_f64s(a, b)),
            Node::Binary(Binary::Div, ..) => binary!(|a, b| s.div_f64s(a, b)),
            Node::Binary(Binary::Min, ..) => {
                binary!(|a, b| tainted_by(s, s.add_f64s(a, b), s.min_f64s(a, b)))
            }
            Node::Binary(Binary::Max, ..) => {
                binary!(|a, b| tainted_by(s, s.add_f64s(a, b), s.max_f64s(a, b)))
            }
            Node::Select(..) => {
                let view = |operand: usize| self.operands[operand].view(memory, first, len);
                let (condition, yes, no) = (view(0), view(1), view(2));
                for (row, out) in out.iter().enumerate() {
                    let fails = s.equal_f64s(condition.get(row), zero);
                    out.set(s.select_f64s(fails, no.get(row), yes.get(row)));
                }
            }
            Node::Number(_) | Node::Variable(_) => unreachable!("leaves have no step"),
        }
    }
}
