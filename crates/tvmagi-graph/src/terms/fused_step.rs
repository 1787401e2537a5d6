//! A layer or a term as the fused evaluator runs it: a chunk of rows at a time, from the gathering
//! of its inputs to the handing on of its slopes, so that little leaves the cache.

use std::cell::Cell;
use std::sync::Arc;

use pulp::Simd;

use super::{Formulas, Input, Map};
use crate::circuit::{Form, Tile, Tiles};
use crate::expr::{Arena, CHUNK, Slot, Tape};

pub(super) struct Step {
    /// The address of a layer's formulas. A term has none.
    first: Option<usize>,
    rows: usize,
    /// Each input that is known row by row, and the chunk that it is spread over.
    known: Vec<(Arc<[f64]>, usize)>,
    tiles: Tiles,
    /// For each chunk of rows, the tiles that gather the mapped inputs.
    gathers: Vec<Vec<Tile>>,
    tape: Tape,
    /// What a layer keeps of each chunk, and where its rows go: the formulas, and then the slopes.
    kept: Vec<(Slot, usize)>,
    pulls: Vec<Pull>,
}

/// A formula's slope by an input that can move.
struct Pull {
    formula: usize,
    slope: Slot,
    /// Where the input's adjoints are summed. A mapped one's go on from there through its tiles.
    place: Slot,
}

impl Step {
    /// The addresses are the first slots of the `arena`.
    pub(super) fn new(
        formulas: &Formulas,
        rows: usize,
        inputs: &[Input],
        first: Option<usize>,
        arena: &mut Arena,
    ) -> Self {
        let (mut known, mut maps) = (Vec::new(), Vec::new());
        let place = |(variable, input): (usize, &Input)| match input {
            _ if !formulas.reads(variable) => None,
            Input::Unused => None,
            Input::Uniform(address) => Some(Slot::Uniform(*address)),
            Input::Rows(address) => Some(Slot::Rows(*address)),
            Input::Known(values) if values.len() == 1 => {
                Some(Slot::Uniform(arena.hold([values[0]])))
            }
            Input::Known(values) => {
                let chunk = arena.chunk();
                known.push((Arc::clone(values), chunk));
                Some(Slot::Chunk(chunk))
            }
            Input::Mapped(map) => {
                let chunk = arena.chunk();
                maps.push((Arc::clone(map), chunk));
                Some(Slot::Chunk(chunk))
            }
        };
        let slots: Vec<Option<Slot>> = inputs.iter().enumerate().map(place).collect();
        let slot = |variable: usize| slots[variable].expect("what a formula reads has an input");
        let tape = Tape::new(&formulas.with_slopes, slot, arena);

        let (values, slopes) = tape.outputs.split_at(formulas.count());
        let addresses = first.into_iter().flat_map(|first| (0..).map(move |k| first + k * rows));
        let (mut kept, mut pulls) =
            (Vec::from_iter(values.iter().copied().zip(addresses)), Vec::new());
        for (by, &output) in formulas.slopes.iter().zip(slopes) {
            let can_move = !matches!(inputs[by.variable], Input::Known(_));
            let Some(place) = slots[by.variable].filter(|_| can_move) else { continue };
            let mut slope = output;
            if first.is_some() && matches!(output, Slot::Chunk(_)) {
                slope = Slot::Rows(arena.reserve(rows));
                kept.push((output, slope.offset(0)));
            }
            pulls.push(Pull { formula: by.formula, slope, place });
        }

        let mut tiles = Tiles::default();
        let gather = |(row, len): (usize, usize)| {
            let sum = |map: &Map, row| Form { constant: 0.0, terms: map.row(row).collect() };
            let sums = |map: &Map| Vec::from_iter((row..row + len).map(|row| sum(map, row)));
            maps.iter().flat_map(|(map, chunk)| tiles.pack(&sums(map), *chunk)).collect()
        };
        let gathers = chunks(rows).map(gather).collect();
        Self { first, rows, known, tiles, gathers, tape, kept, pulls }
    }

    /// Works out a layer. A term returns its part of the log-density, and hands its slopes on.
    #[inline(always)]
    pub(super) fn forward<S: Simd>(
        &self,
        s: S,
        memory: &[Cell<S::f64s>],
        adjoints: &[Cell<S::f64s>],
    ) -> S::f64s {
        let mut sum = s.splat_f64s(0.0);
        for ((first, len), gathers) in chunks(self.rows).zip(&self.gathers) {
            for (values, chunk) in &self.known {
                for (slot, &value) in memory[*chunk..][..len].iter().zip(&values[first..]) {
                    slot.set(s.splat_f64s(value));
                }
            }
            for &tile in gathers {
                self.tiles.run(s, tile, memory);
            }
            self.tape.run(s, memory, first, len);
            for &(output, offset) in &self.kept {
                let values = output.view(memory, first, len);
                for (row, slot) in memory[offset + first..][..len].iter().enumerate() {
                    slot.set(values.get(row));
                }
            }
            if self.first.is_none() {
                let densities = self.tape.outputs[0].view(memory, first, len);
                for row in 0..len {
                    sum = s.add_f64s(sum, densities.get(row));
                }
                self.pull(s, (first, len), memory, adjoints);
            }
        }
        sum
    }

    /// Hands a layer's adjoints on to its inputs.
    #[inline(always)]
    pub(super) fn backward<S: Simd>(
        &self,
        s: S,
        memory: &[Cell<S::f64s>],
        adjoints: &[Cell<S::f64s>],
    ) {
        for chunk in chunks(self.rows) {
            self.pull(s, chunk, memory, adjoints);
        }
    }

    #[inline(always)]
    fn pull<S: Simd>(
        &self,
        s: S,
        (first, len): (usize, usize),
        memory: &[Cell<S::f64s>],
        adjoints: &[Cell<S::f64s>],
    ) {
        let one = [Cell::new(s.splat_f64s(1.0))];
        for &Pull { formula, slope, place } in &self.pulls {
            let slopes = slope.view(memory, first, len);
            let seeds = match self.first {
                Some(address) => {
                    Slot::Rows(address + formula * self.rows).view(adjoints, first, len)
                }
                None => Slot::Uniform(0).view(&one, first, len),
            };
            if let Slot::Uniform(address) = place {
                let mut sums = [adjoints[address].get(), s.splat_f64s(0.0)];
                for row in 0..len {
                    sums = [sums[1], s.mul_add_e_f64s(seeds.get(row), slopes.get(row), sums[0])];
                }
                adjoints[address].set(s.add_f64s(sums[0], sums[1]));
            } else {
                for (row, sum) in adjoints[place.offset(first)..][..len].iter().enumerate() {
                    sum.set(s.mul_add_e_f64s(seeds.get(row), slopes.get(row), sum.get()));
                }
            }
        }
        for &tile in &self.gathers[first / CHUNK] {
            self.tiles.run_back(s, tile, adjoints);
        }
    }
}

/// Each one's first row, and its length.
#[inline(always)]
fn chunks(rows: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows).step_by(CHUNK).map(move |first| (first, CHUNK.min(rows - first)))
}
