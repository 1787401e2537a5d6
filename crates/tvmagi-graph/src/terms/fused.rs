//! The log-density and its gradient in one pass on the CPU, with a chain in each SIMD lane.

use std::cell::Cell;
use std::sync::Arc;

use pulp::{Simd, WithSimd};

use super::{Aligned, Formulas, Input, Map, Network};
use crate::expr::{Arena, Slot, Tape};
use crate::simd::Lanes;

/// An evaluator with its own memory: make one for each thread. Evaluating allocates nothing.
pub struct Fused {
    plan: Plan,
    lanes: Lanes,
    /// Every address, and then all that the tapes read and write.
    memory: Aligned,
    /// Every address's adjoint, and then one column's.
    adjoints: Aligned,
}

/// The log-density at one point, and its gradient.
#[derive(Clone, Debug)]
pub struct Evaluation {
    pub value: f64,
    pub gradient: Vec<f64>,
}

struct Plan {
    network: Network,
    /// The layers, and then the terms.
    steps: Vec<Step>,
}

struct Step {
    rows: usize,
    /// The address of a layer's formulas. A term has none.
    first: Option<usize>,
    count: usize,
    /// The mapped inputs, and where each is gathered.
    gathers: Vec<(Arc<Map>, usize)>,
    tape: Tape,
    /// For each input that can move, the formulas that read it and their slopes by it.
    pulls: Vec<(Input, Vec<(usize, Slot)>)>,
}

impl Evaluation {
    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.gradient.iter().all(|slope| slope.is_finite())
    }
}

impl Step {
    fn new(
        formulas: &Formulas,
        rows: usize,
        inputs: &[Input],
        first: Option<usize>,
        arena: &mut Arena,
    ) -> Self {
        let mut gathers = Vec::new();
        let mut place = |(variable, input): (usize, &Input)| match input {
            _ if !formulas.reads(variable) => None,
            Input::Unused => None,
            Input::Known(values) if values.len() == 1 => {
                Some(Slot::Uniform(arena.hold([values[0]])))
            }
            Input::Known(values) => Some(Slot::Rows(arena.hold(values.iter().copied()))),
            Input::Uniform(address) => Some(Slot::Uniform(*address)),
            Input::Rows(address) => Some(Slot::Rows(*address)),
            Input::Mapped(map) => {
                let offset = arena.reserve(rows);
                gathers.push((Arc::clone(map), offset));
                Some(Slot::Rows(offset))
            }
        };
        let slots: Vec<Option<Slot>> = inputs.iter().enumerate().map(&mut place).collect();
        let slot = |variable: usize| slots[variable].expect("what a formula reads has an input");
        let (tape, count) = (Tape::new(&formulas.with_slopes, rows, slot, arena), formulas.count());
        let mut pulls: Vec<(Input, Vec<_>)> =
            inputs.iter().map(|i| (i.clone(), Vec::new())).collect();
        for (slope, &output) in formulas.slopes.iter().zip(&tape.outputs[count..]) {
            pulls[slope.variable].1.push((slope.formula, output));
        }
        pulls.retain(|(input, slopes)| !slopes.is_empty() && !matches!(input, Input::Known(_)));
        Self { rows, first, count, gathers, tape, pulls }
    }

    /// Returns a term's part of the log-density.
    #[inline(always)]
    fn forward<S: Simd>(&self, s: S, memory: &[Cell<S::f64s>]) -> S::f64s {
        let zero = s.splat_f64s(0.0);
        for (map, offset) in &self.gathers {
            for (row, out) in memory[*offset..][..self.rows].iter().enumerate() {
                let mut sum = zero;
                for (source, weight) in map.row(row) {
                    sum = s.mul_add_e_f64s(s.splat_f64s(weight), memory[source].get(), sum);
                }
                out.set(sum);
            }
        }
        self.tape.run(s, memory);
        let mut sum = zero;
        for (formula, output) in self.tape.outputs[..self.count].iter().enumerate() {
            let values = output.view(memory, 0, self.rows);
            for row in 0..self.rows {
                match self.first {
                    Some(first) => memory[first + formula * self.rows + row].set(values.get(row)),
                    None => sum = s.add_f64s(sum, values.get(row)),
                }
            }
        }
        sum
    }

    #[inline(always)]
    fn backward<S: Simd>(
        &self,
        s: S,
        memory: &[Cell<S::f64s>],
        adjoints: &mut [S::f64s],
        column: &mut [S::f64s],
    ) {
        let column = &mut column[..self.rows];
        for (input, slopes) in &self.pulls {
            column.fill(s.splat_f64s(0.0));
            for &(formula, slope) in slopes {
                let slopes = slope.view(memory, 0, self.rows);
                let seeds =
                    self.first.map(|first| &adjoints[first + formula * self.rows..][..self.rows]);
                for (row, sum) in column.iter_mut().enumerate() {
                    *sum = match seeds {
                        Some(seeds) => s.mul_add_e_f64s(seeds[row], slopes.get(row), *sum),
                        None => slopes.get(row),
                    };
                }
            }
            match input {
                Input::Unused | Input::Known(_) => {}
                Input::Uniform(address) => {
                    let mut sums = [adjoints[*address], s.splat_f64s(0.0)];
                    for &adjoint in column.iter() {
                        sums = [sums[1], s.add_f64s(sums[0], adjoint)];
                    }
                    adjoints[*address] = s.add_f64s(sums[0], sums[1]);
                }
                Input::Rows(first) => {
                    for (sum, &adjoint) in adjoints[*first..].iter_mut().zip(column.iter()) {
                        *sum = s.add_f64s(*sum, adjoint);
                    }
                }
                Input::Mapped(map) => {
                    for (row, &adjoint) in column.iter().enumerate() {
                        for (source, weight) in map.row(row) {
                            let sum = &mut adjoints[source];
                            *sum = s.mul_add_e_f64s(s.splat_f64s(weight), adjoint, *sum);
                        }
                    }
                }
            }
        }
    }
}

impl Fused {
    pub fn new(network: &Network, lanes: Lanes) -> Self {
        let (mut arena, mut steps) = (Arena::default(), Vec::new());
        arena.reserve(network.addresses());
        for layer in &network.layers {
            steps.push(Step::new(
                &layer.formulas,
                layer.rows,
                &layer.inputs,
                Some(layer.first),
                &mut arena,
            ));
        }
        for term in &network.terms {
            steps.push(Step::new(
                &term.density.log_density,
                term.rows,
                &term.inputs,
                None,
                &mut arena,
            ));
        }
        let width = lanes.width();
        let mut memory = Aligned::zeros(arena.contents.len() * width);
        for (vector, &value) in memory.chunks_exact_mut(width).zip(&arena.contents) {
            vector.fill(value);
        }
        let longest = steps.iter().map(|step| step.rows).max().unwrap_or(0);
        let adjoints = Aligned::zeros((network.addresses() + longest) * width);
        Self { plan: Plan { network: network.clone(), steps }, lanes, memory, adjoints }
    }

    /// `points` and `gradients` are `[dim][lanes]`, and `values` is `[lanes]`. What is not
    /// finite in one lane stays in that lane.
    pub fn evaluate(&mut self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        let size = self.plan.network.dim * self.lanes.width();
        assert_eq!((points.len(), gradients.len(), values.len()), (size, size, self.lanes.width()));
        let (memory, adjoints) = (&mut *self.memory, &mut *self.adjoints);
        memory[..size].copy_from_slice(points);
        self.lanes.dispatch(Pass { plan: &self.plan, memory, adjoints, values });
        gradients.copy_from_slice(&self.adjoints[..size]);
    }

    /// Any number of separate points, as many at a time as there are lanes.
    pub fn at(&mut self, points: &[impl AsRef<[f64]>]) -> Vec<Evaluation> {
        let (dim, width) = (self.plan.network.dim, self.lanes.width());
        let (mut batch, mut gradients) = (vec![0.0; dim * width], vec![0.0; dim * width]);
        let (mut values, mut found) = (vec![0.0; width], Vec::new());
        for group in points.chunks(width) {
            for (lane, point) in group.iter().cycle().take(width).enumerate() {
                let places = batch[lane..].iter_mut().step_by(width);
                places.zip(point.as_ref()).for_each(|(place, &value)| *place = value);
            }
            self.evaluate(&batch, &mut values, &mut gradients);
            found.extend((0..group.len()).map(|lane| Evaluation {
                value: values[lane],
                gradient: gradients[lane..].iter().step_by(width).copied().collect(),
            }));
        }
        found
    }
}

struct Pass<'a> {
    plan: &'a Plan,
    memory: &'a mut [f64],
    adjoints: &'a mut [f64],
    values: &'a mut [f64],
}

impl WithSimd for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        let Plan { network, steps } = self.plan;
        let memory = Cell::from_mut(S::as_mut_simd_f64s(self.memory).0).as_slice_of_cells();
        let (adjoints, column) =
            S::as_mut_simd_f64s(self.adjoints).0.split_at_mut(network.addresses());
        let (layers, terms) = steps.split_at(network.layers.len());
        adjoints.fill(s.splat_f64s(0.0));
        for layer in layers {
            layer.forward(s, memory);
        }
        let mut value = s.splat_f64s(network.constant);
        for term in terms {
            value = s.add_f64s(value, term.forward(s, memory));
            term.backward(s, memory, adjoints, column);
        }
        for layer in layers.iter().rev() {
            layer.backward(s, memory, adjoints, column);
        }
        for &unknown in &network.held {
            adjoints[unknown] = s.splat_f64s(0.0);
        }
        S::as_mut_simd_f64s(self.values).0[0] = value;
    }
}
