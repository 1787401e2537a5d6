//! The log-posterior and its gradient in one pass on the CPU, with a chain in each SIMD lane.

use std::cell::Cell;

use pulp::{Simd, WithSimd};

use super::layout::Variable;
use super::likelihood::{Block, MEASURED, PREDICTED};
use super::packed::ROWS;
use super::{Aligned, Lanes, Posterior};
use crate::expr::{Arena, Slot, Tape, View};

/// An evaluator with its own memory: make one for each thread. Evaluating allocates nothing.
pub struct Fused {
    plan: Plan,
    lanes: Lanes,
    /// The point, and then all that the tapes read and write.
    memory: Aligned,
    /// Two vectors as long as the longest Gaussian term.
    scratch: Aligned,
}

/// The log-density at one point, and its gradient.
#[derive(Clone, Debug)]
pub struct Evaluation {
    pub value: f64,
    pub gradient: Vec<f64>,
}

struct Plan {
    posterior: Posterior,
    constant: f64,
    terms: Tape,
    /// For each block of measurements: where its `η` goes, and its likelihood.
    blocks: Vec<(usize, Tape)>,
    priors: Tape,
}

impl Evaluation {
    pub fn is_finite(&self) -> bool {
        self.value.is_finite() && self.gradient.iter().all(|slope| slope.is_finite())
    }
}

impl Posterior {
    /// At one point. For many, keep a [`Fused`].
    pub fn at(&self, point: &[f64]) -> Evaluation {
        Fused::new(self, Lanes::scalar()).at(&[point]).remove(0)
    }
}

impl Fused {
    pub fn new(posterior: &Posterior, lanes: Lanes) -> Self {
        let (formulas, layout) = (&posterior.formulas, posterior.layout());
        let mut arena = Arena::default();
        arena.reserve(layout.dim());
        let known: Vec<usize> =
            formulas.known.iter().map(|k| arena.hold(k.iter().copied())).collect();
        let variable = |variable| match layout.variable(variable) {
            Variable::Series(series) => Slot::Rows(layout.state(series).start),
            Variable::Global(unknown) => Slot::Uniform(unknown),
            Variable::Known(k) => Slot::Rows(known[k]),
        };
        let terms = Tape::new(&formulas.terms.program, layout.nodes, variable, &mut arena);
        let blocks = formulas.blocks.iter().map(|block| {
            let predicted = arena.reserve(block.rows.len());
            let measured = arena.hold(block.measured.iter().copied());
            let per_row = arena.hold(block.log_sigmas.iter().copied());
            let variable = |variable| match variable {
                PREDICTED => Slot::Rows(predicted),
                MEASURED => Slot::Rows(measured),
                _ => layout.noise(block.column).map_or(Slot::Rows(per_row), Slot::Uniform),
            };
            (predicted, Tape::new(&block.density, block.rows.len(), variable, &mut arena))
        });
        let blocks = blocks.collect();
        let priors = Tape::new(&posterior.priors.density, 0, Slot::Uniform, &mut arena);

        let width = lanes.width();
        let mut memory = Aligned::zeros(arena.contents.len() * width);
        for (vector, &value) in memory.chunks_exact_mut(width).zip(&arena.contents) {
            vector.fill(value);
        }
        let scratch = Aligned::zeros(2 * (2 * layout.nodes).next_multiple_of(ROWS) * width);
        let (posterior, constant) = (posterior.clone(), posterior.constant());
        Self { plan: Plan { posterior, constant, terms, blocks, priors }, lanes, memory, scratch }
    }

    /// `points` and `gradients` are `[dim][lanes]`, and `values` is `[lanes]`. What is not
    /// finite in one lane stays in that lane.
    pub fn evaluate(&mut self, points: &[f64], values: &mut [f64], gradients: &mut [f64]) {
        let size = self.plan.posterior.dim() * self.lanes.width();
        assert_eq!((points.len(), gradients.len(), values.len()), (size, size, self.lanes.width()));
        let (memory, scratch) = (&mut *self.memory, &mut *self.scratch);
        memory[..size].copy_from_slice(points);
        gradients.fill(0.0);
        self.lanes.dispatch(Pass { plan: &self.plan, memory, scratch, values, gradients });
    }

    /// Any number of separate points, as many at a time as there are lanes.
    pub fn at(&mut self, points: &[impl AsRef<[f64]>]) -> Vec<Evaluation> {
        let (dim, width) = (self.plan.posterior.dim(), self.lanes.width());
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
    scratch: &'a mut [f64],
    values: &'a mut [f64],
    gradients: &'a mut [f64],
}

impl WithSimd for Pass<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        let Self { plan, .. } = self;
        let memory = Cell::from_mut(S::as_mut_simd_f64s(self.memory).0).as_slice_of_cells();
        let mut sweep = Sweep { s, plan, memory, gradient: S::as_mut_simd_f64s(self.gradients).0 };
        plan.terms.run(s, memory);
        let mut value = sweep.gaussian_terms(S::as_mut_simd_f64s(self.scratch).0);
        if let Some(formula) = plan.posterior.formulas.log_jacobian {
            value = s.add_f64s(value, sweep.sum_over_nodes(formula));
        }
        for (block, (predicted, tape)) in plan.posterior.formulas.blocks.iter().zip(&plan.blocks) {
            value = s.add_f64s(value, sweep.likelihood(block, *predicted, tape));
        }
        value = s.add_f64s(value, sweep.priors());
        S::as_mut_simd_f64s(self.values).0[0] = s.add_f64s(value, s.splat_f64s(plan.constant));
    }
}

/// Each method returns its part of the log-density, and adds its part to the gradient.
struct Sweep<'a, S: Simd> {
    s: S,
    plan: &'a Plan,
    memory: &'a [Cell<S::f64s>],
    gradient: &'a mut [S::f64s],
}

impl<'a, S: Simd> Sweep<'a, S> {
    #[inline(always)]
    fn output(&self, output: usize) -> View<'a, S::f64s> {
        self.plan.terms.outputs[output].view(self.memory, 0, self.plan.posterior.layout().nodes)
    }

    #[inline(always)]
    fn gaussian_terms(&mut self, scratch: &mut [S::f64s]) -> S::f64s {
        let (s, posterior) = (self.s, &self.plan.posterior);
        let (v, whitened) = scratch.split_at_mut(scratch.len() / 2);
        let mut square = s.splat_f64s(0.0);
        for term in &posterior.terms {
            let (process, [forward, back]) = (&term.process, term.packed());
            let (width, len) = (process.width(), term.factor.len());
            for entry in 0..width {
                let values = self.output(process.formula + entry);
                let offset = s.splat_f64s(process.offset(entry));
                for node in 0..posterior.layout().nodes {
                    v[width * node + entry] = s.sub_f64s(values.get(node), offset);
                }
            }
            square = s.add_f64s(square, forward.times(s, v, whitened));
            back.times(s, whitened, v);
            for entry in 0..width {
                self.pull_back(process.formula + entry, &v[entry..len], width);
            }
        }
        s.mul_f64s(square, s.splat_f64s(-0.5))
    }

    #[inline(always)]
    fn sum_over_nodes(&mut self, formula: usize) -> S::f64s {
        let (s, values) = (self.s, self.output(formula));
        self.pull_back(formula, &[s.splat_f64s(1.0)], 0);
        let mut sum = s.splat_f64s(0.0);
        for node in 0..self.plan.posterior.layout().nodes {
            sum = s.add_f64s(sum, values.get(node));
        }
        sum
    }

    /// The chain rule, from a formula's adjoints, `stride` apart, to the unknowns.
    #[inline(always)]
    fn pull_back(&mut self, formula: usize, adjoints: &[S::f64s], stride: usize) {
        let (s, formulas) = (self.s, &self.plan.posterior.formulas);
        for &(variable, slope) in &formulas.terms.slopes[formula] {
            let (slopes, first) = (self.output(slope), formulas.layout.unknown(variable, 0));
            if variable < formulas.layout.series {
                let series = &mut self.gradient[first..][..formulas.layout.nodes];
                for (node, sum) in series.iter_mut().enumerate() {
                    *sum = s.mul_add_e_f64s(adjoints[stride * node], slopes.get(node), *sum);
                }
            } else {
                let mut sums = [self.gradient[first], s.splat_f64s(0.0)];
                for node in 0..formulas.layout.nodes {
                    sums = [
                        sums[1],
                        s.mul_add_e_f64s(adjoints[stride * node], slopes.get(node), sums[0]),
                    ];
                }
                self.gradient[first] = s.add_f64s(sums[0], sums[1]);
            }
        }
    }

    #[inline(always)]
    fn likelihood(&mut self, block: &Block, predicted: usize, tape: &Tape) -> S::f64s {
        let (s, formulas) = (self.s, &self.plan.posterior.formulas);
        let (formula, rows) = (formulas.first_observable + block.column, block.rows.len());
        let (values, zero) = (self.output(formula), s.splat_f64s(0.0));
        for (eta, weights) in self.memory[predicted..].iter().zip(&block.rows) {
            let mut sum = zero;
            for &(node, weight) in weights {
                sum = s.mul_add_e_f64s(s.splat_f64s(weight), values.get(node), sum);
            }
            eta.set(sum);
        }
        tape.run(s, self.memory);
        let [density, by_eta, by_sigma] = [0, 1, 2].map(|k| tape.outputs[k]);
        let by_eta = by_eta.view(self.memory, 0, rows);
        // Only the observed nodes are visited, so the formula need not be finite at the others.
        for &(variable, slope) in &formulas.terms.slopes[formula] {
            let slopes = self.output(slope);
            let first = formulas.layout.unknown(variable, 0);
            let stride = usize::from(variable < formulas.layout.series);
            for (row, weights) in block.rows.iter().enumerate() {
                for &(node, weight) in weights {
                    let adjoint = s.mul_f64s(s.splat_f64s(weight), by_eta.get(row));
                    let sum = &mut self.gradient[first + stride * node];
                    *sum = s.mul_add_e_f64s(adjoint, slopes.get(node), *sum);
                }
            }
        }
        let (density, by_sigma) =
            (density.view(self.memory, 0, rows), by_sigma.view(self.memory, 0, rows));
        let (mut value, mut sigma_slope) = (zero, zero);
        for row in 0..rows {
            value = s.add_f64s(value, density.get(row));
            sigma_slope = s.add_f64s(sigma_slope, by_sigma.get(row));
        }
        if let Some(unknown) = formulas.layout.noise(block.column) {
            self.gradient[unknown] = s.add_f64s(self.gradient[unknown], sigma_slope);
        }
        value
    }

    /// Comes last, as it also clears the gradient of what is held.
    #[inline(always)]
    fn priors(&mut self) -> S::f64s {
        let (s, tape, priors) = (self.s, &self.plan.priors, &self.plan.posterior.priors);
        tape.run(s, self.memory);
        for (&unknown, slope) in priors.unknowns.iter().zip(&tape.outputs[1..]) {
            let slope = slope.view(self.memory, 0, 1).get(0);
            self.gradient[unknown] = s.add_f64s(self.gradient[unknown], slope);
        }
        for &unknown in &priors.held {
            self.gradient[unknown] = s.splat_f64s(0.0);
        }
        tape.outputs[0].view(self.memory, 0, 1).get(0)
    }
}
