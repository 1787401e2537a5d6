//! Damped Gauss-Newton steps, each solved by one sweep back in time and one forward.
//!
//! The backward sweep is the Riccati recursion, so a step's cost is linear in the number of nodes.
//! The forward sweep integrates the true equations with the recursion's feedback, which keeps a
//! long oscillating path in phase with the data.

use nalgebra::{DMatrix, DVector};

use crate::comparison::reading::Reading;
use crate::comparison::state_space::StateSpace;

/// The parts of a full step that are tried, in turn.
const STEP_LENGTHS: [f64; 4] = [1.0, 0.5, 0.2, 0.05];

pub(super) struct Descent {
    /// The readings that it fits, at each node.
    readings: Vec<Vec<Reading>>,
    /// The augmented state at each node.
    path: Vec<DVector<f64>>,
    /// `None` while the path is still the first stage's, which does not solve the equations.
    residuals: Option<DVector<f64>>,
}

/// The change in the varying parameters at the next node is `offset + gain · δz` at this one.
struct Feedback {
    offset: DVector<f64>,
    gain: DMatrix<f64>,
}

struct Quadratic {
    curvature: DMatrix<f64>,
    slope: DVector<f64>,
}

struct Direction {
    start: DVector<f64>,
    feedback: Vec<Feedback>,
}

impl Descent {
    pub(super) fn new(space: &StateSpace, readings: Vec<Vec<Reading>>) -> Self {
        Self { readings, path: space.first_path.clone(), residuals: None }
    }

    pub(super) fn path(&self) -> &[DVector<f64>] {
        &self.path
    }

    /// Each fitted value less its reading, in units of its noise, once the path is a solution.
    pub(super) fn residuals(&self) -> Option<&DVector<f64>> {
        self.residuals.as_ref()
    }

    /// Takes one step, or stays if none lowers the misfit.
    pub(super) fn step(&mut self, space: &mut StateSpace, damping: f64) {
        let Some(direction) = self.sweep_back(space, damping) else { return };
        let misfit = self.residuals().map_or(f64::INFINITY, DVector::norm_squared);
        for length in STEP_LENGTHS {
            let Some(path) = self.sweep_forward(space, &direction, length) else { continue };
            let residuals = self.measure(space, &path);
            if residuals.norm_squared() < misfit {
                (self.path, self.residuals) = (path, Some(residuals));
                return;
            }
        }
    }

    /// The least misfit from a node onward is `½ δᵀ·curvature·δ + slopeᵀδ`, plus a constant.
    ///
    /// `δ` is the change in the augmented state, then a shift of each whole curve. The shifts are
    /// damped as lightly as the constants, so that neither has to stand in for the other.
    fn sweep_back(&self, space: &mut StateSpace, damping: f64) -> Option<Direction> {
        let (dimension, curves) = (space.dimension(), space.varying.len());
        let size = dimension + curves;
        let mut rest =
            Quadratic { curvature: DMatrix::zeros(size, size), slope: DVector::zeros(size) };
        let mut feedback = Vec::with_capacity(self.path.len());
        for node in (0..self.path.len()).rev() {
            if node + 1 < self.path.len() {
                feedback.push(self.cross_back(space, node, damping, &mut rest)?);
            }
            self.add_readings(space, node, &mut rest);
        }
        feedback.reverse();
        let first = first_change(space, &rest, damping)?;
        let shifts = first.rows(dimension, curves);
        for Feedback { offset, gain } in &mut feedback {
            *offset += gain.columns(dimension, curves) * shifts + shifts;
        }
        Some(Direction { start: first.rows(0, dimension).into_owned(), feedback })
    }

    /// Takes `rest` from the next node back to this one, by choosing the curves' next values.
    fn cross_back(
        &self,
        space: &mut StateSpace,
        node: usize,
        damping: f64,
        rest: &mut Quadratic,
    ) -> Option<Feedback> {
        let (dimension, first, size) =
            (space.dimension(), space.parameters.start, rest.slope.len());
        let (mut reached, after) = (self.path[node].clone(), &self.path[node + 1]);
        let next = &after.as_slice()[space.parameters.clone()];
        let (by_point, by_next) = space.linearise(node, reached.as_mut_slice(), next)?;
        // δ₊ = aδ + b·change + the gap in the path, which only the first stage's has.
        let (mut a, mut b) =
            (DMatrix::identity(size, size), DMatrix::zeros(size, size - dimension));
        a.view_mut((0, 0), by_point.shape()).copy_from(&by_point);
        for &p in &space.constant {
            a.column_mut(first + p).rows_mut(0, dimension).axpy(1.0, &by_next.column(p), 1.0);
        }
        for (v, &p) in space.varying.iter().enumerate() {
            b.column_mut(v).rows_mut(0, dimension).copy_from(&by_next.column(p));
            a.column_mut(dimension + v).axpy(1.0, &b.column(v), 1.0);
        }
        let Quadratic { curvature, slope } = rest;
        *slope += curvature.columns(0, dimension) * (reached - after);
        let curved_a = &*curvature * &a;
        let mut own = b.tr_mul(&(&*curvature * &b));
        let weight = damping * self.path.len() as f64 * space.schedule.share(node + 1);
        for (v, &p) in space.varying.iter().enumerate() {
            own[(v, v)] += weight / space.units[first + p].powi(2);
        }
        let (own, cross) = (own.cholesky()?, b.tr_mul(&curved_a));
        let (offset, gain) = (-own.solve(&b.tr_mul(slope)), -own.solve(&cross));
        *slope = a.tr_mul(slope) + cross.tr_mul(&offset);
        *curvature = a.tr_mul(&curved_a) + cross.tr_mul(&gain);
        curvature.fill_upper_triangle_with_lower_triangle();
        Some(Feedback { offset, gain })
    }

    fn add_readings(&self, space: &mut StateSpace, node: usize, rest: &mut Quadratic) {
        for reading in &self.readings[node] {
            let point = self.path[node].as_slice();
            let (expected, gradient) = space.expect_with_gradient(node, point, reading);
            let gradient = gradient.resize_vertically(rest.slope.len(), 0.0) / reading.sd;
            rest.curvature.ger(1.0, &gradient, &gradient, 1.0);
            rest.slope.axpy((expected - reading.value) / reading.sd, &gradient, 1.0);
        }
    }

    fn sweep_forward(
        &self,
        space: &mut StateSpace,
        direction: &Direction,
        length: f64,
    ) -> Option<Vec<DVector<f64>>> {
        let parameters = space.parameters.clone();
        let mut path = vec![&self.path[0] + length * &direction.start];
        for (node, Feedback { offset, gain }) in direction.feedback.iter().enumerate() {
            let mut point = path[node].clone();
            let change =
                gain.columns(0, point.len()) * (&point - &self.path[node]) + length * offset;
            let mut next = point.as_slice()[parameters.clone()].to_vec();
            for (&p, change) in space.varying.iter().zip(&change) {
                next[p] = self.path[node + 1][parameters.start + p] + change;
            }
            space.advance(node, point.as_mut_slice(), &next)?;
            path.push(point);
        }
        Some(path)
    }

    fn measure(&self, space: &mut StateSpace, path: &[DVector<f64>]) -> DVector<f64> {
        let mut residuals = Vec::new();
        for (node, (point, readings)) in path.iter().zip(&self.readings).enumerate() {
            for reading in readings {
                let expected = space.expect(node, point.as_slice(), reading);
                residuals.push((expected - reading.value) / reading.sd);
            }
        }
        residuals.into()
    }
}

/// The best `δ` at the first node. It is solved in units, so a known value cannot move.
fn first_change(space: &StateSpace, rest: &Quadratic, damping: f64) -> Option<DVector<f64>> {
    let (dimension, size) = (space.dimension(), rest.slope.len());
    let mut basis = DMatrix::from_partial_diagonal(size, size, space.units.as_slice());
    for (v, &p) in space.varying.iter().enumerate() {
        let j = space.parameters.start + p;
        basis[(j, dimension + v)] = space.units[j];
        basis[(dimension + v, dimension + v)] = space.units[j];
    }
    let damped = basis.tr_mul(&rest.curvature) * &basis + DMatrix::identity(size, size) * damping;
    Some(-&basis * damped.cholesky()?.solve(&basis.tr_mul(&rest.slope)))
}
