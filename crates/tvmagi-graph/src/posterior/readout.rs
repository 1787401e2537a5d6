//! From a point to its curves on the natural scale, with time in the SIMD lanes.

use std::cell::Cell;

use pulp::{Simd, WithSimd};

use super::layout::Variable;
use super::{Lanes, Layout, Posterior};
use crate::expr::{Arena, Slot, Tape};

/// A formula that a fit reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reported {
    Definition(usize),
    /// A column's formula, before any integral over a window.
    Observable(usize),
}

impl Reported {
    pub(super) fn formula(self, posterior: &Posterior) -> usize {
        match self {
            Reported::Definition(index) => index,
            Reported::Observable(column) => posterior.model().definitions.len() + column,
        }
    }
}

/// Has its own memory: clone one for each thread.
#[derive(Clone)]
pub struct Readout {
    posterior: Posterior,
    tape: Tape,
    lanes: Lanes,
    width: usize,
    /// Where each series and each global goes.
    unknowns: Vec<Slot>,
    memory: Vec<f64>,
}

impl Readout {
    pub fn new(posterior: &Posterior) -> Self {
        let (formulas, layout) = (&posterior.formulas, posterior.layout());
        let lanes = Lanes::for_chains(layout.nodes);
        let width = lanes.width();
        let (rows, mut arena) = (layout.nodes.div_ceil(width), Arena::default());
        let mut slots: Vec<Slot> = (0..layout.series + layout.globals + formulas.known.len())
            .map(|variable| match layout.variable(variable) {
                Variable::Global(_) => Slot::Uniform(arena.reserve(1)),
                _ => Slot::Rows(arena.reserve(rows)),
            })
            .collect();
        let tape = Tape::new(&formulas.natural, rows, |variable| slots[variable], &mut arena);
        let mut memory: Vec<f64> =
            arena.contents.iter().flat_map(|&value| std::iter::repeat_n(value, width)).collect();
        for (slot, values) in
            slots.split_off(layout.series + layout.globals).iter().zip(&formulas.known)
        {
            memory[slot.offset(0) * width..][..layout.nodes].copy_from_slice(values);
        }
        Self { posterior: posterior.clone(), tape, lanes, width, unknowns: slots, memory }
    }

    fn layout(&self) -> &Layout {
        self.posterior.layout()
    }

    pub fn load(&mut self, point: &[f64]) {
        let layout = self.posterior.layout();
        for (variable, slot) in self.unknowns.iter().enumerate() {
            let target = &mut self.memory[slot.offset(0) * self.width..];
            match slot {
                Slot::Uniform(_) => target[..self.width].fill(point[layout.unknown(variable, 0)]),
                _ => target[..layout.nodes].copy_from_slice(&point[layout.state(variable)]),
            }
        }
        self.lanes.dispatch(Run(&self.tape, &mut self.memory));
    }

    /// A state at each node of the loaded point.
    pub fn state(&self, state: usize) -> impl Fn(usize) -> f64 {
        self.output(state)
    }

    /// `None` for a constant.
    pub fn curve(&self, parameter: usize) -> Option<impl Fn(usize) -> f64> {
        self.layout().curves[parameter].map(|series| self.output(series))
    }

    pub fn formula(&self, reported: Reported) -> impl Fn(usize) -> f64 {
        self.output(self.layout().series + reported.formula(&self.posterior))
    }

    fn output(&self, output: usize) -> impl Fn(usize) -> f64 {
        let slot = self.tape.outputs[output];
        let stride = usize::from(!matches!(slot, Slot::Uniform(_)));
        let values = &self.memory[slot.offset(0) * self.width..];
        move |node| values[stride * node]
    }
}

struct Run<'a>(&'a Tape, &'a mut [f64]);

impl WithSimd for Run<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        self.0.run(s, Cell::from_mut(S::as_mut_simd_f64s(self.1).0).as_slice_of_cells());
    }
}
