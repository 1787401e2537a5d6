//! The log-density and its gradient in one pass on the CPU, with a chain in each SIMD lane.

use std::cell::Cell;

use pulp::{Simd, WithSimd};

use super::fused_step::Step;
use super::{Aligned, Layer, Network, Term};
use crate::expr::Arena;
use crate::simd::Lanes;

/// An evaluator with its own memory: make one for each thread. Evaluating allocates nothing.
pub struct Fused {
    plan: Plan,
    lanes: Lanes,
    /// Every address, and then all that the steps read and write.
    memory: Aligned,
    /// In the same places.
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

impl Evaluation {
    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.gradient.iter().all(|slope| slope.is_finite())
    }
}

impl Fused {
    pub fn new(network: &Network, lanes: Lanes) -> Self {
        let (mut arena, mut steps) = (Arena::default(), Vec::new());
        arena.reserve(network.addresses());
        for Layer { formulas, rows, inputs, first } in &network.layers {
            steps.push(Step::new(formulas, *rows, inputs, Some(*first), &mut arena));
        }
        for Term { density, rows, inputs } in &network.terms {
            steps.push(Step::new(&density.log_density, *rows, inputs, None, &mut arena));
        }
        let width = lanes.width();
        let mut memory = Aligned::zeros(arena.contents.len() * width);
        for (vector, &value) in memory.chunks_exact_mut(width).zip(&arena.contents) {
            vector.fill(value);
        }
        let adjoints = Aligned::zeros(memory.len());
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
        let adjoints = S::as_mut_simd_f64s(self.adjoints).0;
        adjoints[..network.addresses()].fill(s.splat_f64s(0.0));
        let adjoints = Cell::from_mut(adjoints).as_slice_of_cells();
        let mut value = s.splat_f64s(network.constant);
        for step in steps {
            value = s.add_f64s(value, step.forward(s, memory, adjoints));
        }
        for layer in steps[..network.layers.len()].iter().rev() {
            layer.backward(s, memory, adjoints);
        }
        for &unknown in &network.held {
            adjoints[unknown].set(s.splat_f64s(0.0));
        }
        S::as_mut_simd_f64s(self.values).0[0] = value;
    }
}
