//! A circuit in few stock operations, as a GPU needs: starting a kernel costs it more than running
//! a small one.
//!
//! A *wave* does every gate of one kind that is ready, whatever its layer, row or experiment. The
//! number of waves follows the depth of the formulas, and not their number or their rows.

use std::collections::BTreeMap;

use candle_core::{DType, Device, Result, Tensor};

use super::product::{Product, indices};
use crate::circuit::{Circuit, Gate, Wire};
use crate::expr::{Binary, Unary, select};

pub(super) struct Waves {
    waves: Vec<Wave>,
    /// `[slots, chains]`: a row of ones, the unknowns, and then what each wave gives.
    memory: Tensor,
    /// Their slots.
    results: Tensor,
}

struct Wave {
    work: Work,
    /// Where its results go.
    first: usize,
}

enum Work {
    Sums(Product),
    /// Each has the slots of all its gates' first operands, then of all their second, and so on.
    Unary(Unary, Tensor),
    Binary(Binary, Tensor),
    Select(Tensor),
}

/// What the gates of one wave have in common.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    Sum,
    Unary(Unary),
    Binary(Binary),
    Select,
}

impl Kind {
    fn of(gate: &Gate) -> Self {
        match *gate {
            Gate::Input | Gate::Sum(_) => Kind::Sum,
            Gate::Unary(op, _) => Kind::Unary(op),
            Gate::Binary(op, _) => Kind::Binary(op),
            Gate::Select(_) => Kind::Select,
        }
    }
}

impl Waves {
    /// Each result is the sum of some wires.
    pub(super) fn new(
        circuit: &Circuit,
        results: &[Vec<Wire>],
        chains: usize,
        device: &Device,
    ) -> Result<Self> {
        let mut builder = Builder::new(circuit, device);
        for wires in schedule(circuit, results.concat()) {
            builder.add_gates(&wires)?;
        }
        let results = builder.add_totals(results)?;
        Ok(Self {
            results: indices(results, device)?,
            memory: Tensor::ones((builder.height, chains), DType::F64, device)?,
            waves: builder.waves,
        })
    }

    /// From `[inputs, chains]`, which is contiguous, to `[results, chains]`.
    pub(super) fn run(&mut self, inputs: &Tensor) -> Result<Tensor> {
        let memory = &self.memory;
        memory.slice_set(inputs, 0, 1)?;
        for Wave { work, first } in &self.waves {
            let operands = |slots: &Tensor, count| memory.index_select(slots, 0)?.chunk(count, 0);
            let found = match work {
                Work::Sums(product) => product.times(memory),
                Work::Unary(op, slots) => op.on_tensor(&memory.index_select(slots, 0)?),
                Work::Binary(op, slots) => {
                    operands(slots, 2).and_then(|both| op.on_tensors(&both[0], &both[1]))
                }
                Work::Select(slots) => {
                    operands(slots, 3).and_then(|all| select(&all[0], &all[1], &all[2]))
                }
            };
            memory.slice_set(&found?, 0, *first)?;
        }
        memory.index_select(&self.results, 0)
    }

    /// The kernels that [`Self::run`] starts on a GPU, matrix products included.
    pub(super) fn launches(&self) -> usize {
        let before_storing = |wave: &Wave| match &wave.work {
            Work::Sums(product) => product.launches(),
            Work::Unary(Unary::Step, _) | Work::Select(_) => 3,
            Work::Binary(Binary::Min | Binary::Max, _) => 6,
            Work::Unary(..) | Work::Binary(..) => 2,
        };
        2 + self.waves.iter().map(|wave| before_storing(wave) + 1).sum::<usize>()
    }
}

/// The gates that `roots` need, in waves. Each wave is of the kind whose gate has the longest way
/// still to go.
fn schedule(circuit: &Circuit, roots: Vec<Wire>) -> Vec<Vec<Wire>> {
    let gates = circuit.gates();
    let needed = circuit.needs(roots, |wire| wire < circuit.inputs());
    let (mut way, mut waits) = (vec![0usize; gates.len()], vec![0usize; gates.len()]);
    let mut users = vec![Vec::new(); gates.len()];
    for &wire in needed.iter().rev() {
        for operand in gates[wire].operands().filter(|&operand| operand >= circuit.inputs()) {
            way[operand] = way[operand].max(way[wire] + 1);
            waits[wire] += 1;
            users[operand].push(wire);
        }
    }
    let mut fresh = Vec::from_iter(needed.into_iter().filter(|&wire| waits[wire] == 0));
    let (mut ready, mut waves) = (BTreeMap::<Kind, (usize, Vec<Wire>)>::new(), Vec::new());
    loop {
        for wire in fresh.drain(..) {
            let (longest_way, wires) = ready.entry(Kind::of(&gates[wire])).or_default();
            *longest_way = way[wire].max(*longest_way);
            wires.push(wire);
        }
        let kind =
            ready.iter().max_by_key(|(_, (longest_way, _))| *longest_way).map(|(&kind, _)| kind);
        let Some((_, mut wires)) = kind.and_then(|kind| ready.remove(&kind)) else { return waves };
        wires.sort_unstable();
        for &user in wires.iter().flat_map(|&wire| &users[wire]) {
            waits[user] -= 1;
            fresh.extend((waits[user] == 0).then_some(user));
        }
        waves.push(wires);
    }
}

struct Builder<'a> {
    circuit: &'a Circuit,
    device: &'a Device,
    waves: Vec<Wave>,
    /// Of each wire, once its wave is added.
    slots: Vec<usize>,
    height: usize,
}

impl<'a> Builder<'a> {
    fn new(circuit: &'a Circuit, device: &'a Device) -> Self {
        let (slots, height) = ((1..=circuit.gates().len()).collect(), 1 + circuit.inputs());
        Self { circuit, device, waves: Vec::new(), slots, height }
    }

    /// `wires` are of one kind.
    fn add_gates(&mut self, wires: &[Wire]) -> Result<()> {
        let gates = Vec::from_iter(wires.iter().map(|&wire| &self.circuit.gates()[wire]));
        let operands = |count: usize| {
            let nth = |k| gates.iter().filter_map(move |gate| gate.operands().nth(k));
            indices((0..count).flat_map(nth).map(|operand| self.slots[operand]), self.device)
        };
        let slots = match Kind::of(gates[0]) {
            Kind::Sum => self.add_sums(&Vec::from_iter(gates.iter().map(|gate| self.row(gate))))?,
            Kind::Unary(op) => self.add(Work::Unary(op, operands(1)?), wires.len()).collect(),
            Kind::Binary(op) => self.add(Work::Binary(op, operands(2)?), wires.len()).collect(),
            Kind::Select => self.add(Work::Select(operands(3)?), wires.len()).collect(),
        };
        wires.iter().zip(slots).for_each(|(&wire, slot)| self.slots[wire] = slot);
        Ok(())
    }

    /// Adds up each result's pieces, and returns its slot. These few long sums have a wave of their
    /// own, as all the tiles of a wave are as wide as its longest sum.
    fn add_totals(&mut self, results: &[Vec<Wire>]) -> Result<Vec<usize>> {
        let row = |pieces: &Vec<Wire>| pieces.iter().map(|&wire| (self.slots[wire], 1.0)).collect();
        let rows: Vec<_> = results.iter().filter(|pieces| pieces.len() > 1).map(row).collect();
        let mut totals =
            if rows.is_empty() { Vec::new() } else { self.add_sums(&rows)? }.into_iter();
        let slot = |pieces: &Vec<Wire>| match pieces[..] {
            [whole] => Some(self.slots[whole]),
            _ => totals.next(),
        };
        Ok(results.iter().filter_map(slot).collect())
    }

    /// A sum's (slot, weight). Its constant is a multiple of the row of ones.
    fn row(&self, gate: &Gate) -> Vec<(usize, f64)> {
        let Gate::Sum(form) = gate else { unreachable!("inputs are in no wave") };
        let terms = form.terms.iter().map(|&(wire, weight)| (self.slots[wire], weight));
        terms.chain((form.constant != 0.0).then_some((0, form.constant))).collect()
    }

    /// Returns the slots of the sums.
    fn add_sums(&mut self, rows: &[Vec<(usize, f64)>]) -> Result<Vec<usize>> {
        let product = Product::new(rows, self.device)?;
        let (slots, height) =
            (product.places.iter().map(|place| self.height + place).collect(), product.height);
        self.add(Work::Sums(product), height);
        Ok(slots)
    }

    fn add(&mut self, work: Work, height: usize) -> std::ops::Range<usize> {
        self.waves.push(Wave { work, first: self.height });
        self.height += height;
        self.height - height..self.height
    }
}
