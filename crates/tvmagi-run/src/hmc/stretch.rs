//! The linear map that warm-up puts before a chart, for what Laplace's approximation gets wrong.
//!
//! It is the one under which the positions and the forces have the same covariance (as in
//! nuts-rs). For a Gaussian that is exact from a few draws, and
//! otherwise it lies between the posterior's width and its stiffness.

use nalgebra::{DMatrix, DVector};
use tvmagi_graph::chart::Chart;
use tvmagi_graph::posterior::Posterior;

use super::chain::Chain;

/// At most this many coordinates are mixed with each other. The rest are only scaled.
const MOST_MIXED: usize = 64;
/// The map so far counts as this many draws.
const PRIOR_DRAWS: f64 = 5.0;
/// Further chains would add work, and little else.
const MOST_CHAINS: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Stretch {
    /// One for each coordinate. Those of the mixed ones are not used.
    pub factors: Vec<f64>,
    pub mixed: Vec<usize>,
    /// Among the mixed coordinates, by columns.
    pub matrix: Vec<f64>,
}

/// What a window has seen.
#[derive(Clone, Debug, Default)]
pub(crate) struct Moments {
    pub positions: Sums,
    pub forces: Sums,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Sums {
    pub count: f64,
    /// For each coordinate, of its values and of their squares.
    pub powers: Vec<[f64; 2]>,
    /// Of the products of the mixed coordinates, in the lower triangle of a matrix by columns.
    pub products: Vec<f64>,
}

impl Stretch {
    /// The identity. It will mix the unknowns on which all the others depend.
    pub(super) fn new(posterior: &Posterior) -> Self {
        let (layout, is_free) =
            (posterior.layout(), |at: &usize| posterior.held().binary_search(at).is_err());
        let (shared, own): (Vec<_>, Vec<_>) =
            layout.unknowns().partition(|(unknown, _)| unknown.experiment().is_none());
        let starts = (0..posterior.model().states.len()).map(|state| layout.state(0, state).start);
        let leading = shared.iter().chain(&own).map(|&(_, at)| at).chain(starts);
        let mixed: Vec<usize> = leading.filter(is_free).take(MOST_MIXED).collect();
        let matrix = DMatrix::identity(mixed.len(), mixed.len()).data.into();
        Self { factors: vec![1.0; posterior.dim()], mixed, matrix }
    }

    pub(super) fn before(&self, chart: &Chart) -> Chart {
        let Self { factors, mixed, matrix } = self.clone();
        chart.stretched(tvmagi_graph::chart::Stretch { factors, mixed, matrix })
    }

    fn matrix(&self) -> DMatrix<f64> {
        DMatrix::from_column_slice(self.mixed.len(), self.mixed.len(), &self.matrix)
    }

    pub(super) fn observe(&self, chains: &[Chain], seen: &mut Moments) {
        for chain in chains.iter().take(MOST_CHAINS) {
            seen.positions.add(&chain.point, &self.mixed);
            seen.forces.add(&chain.force, &self.mixed);
        }
    }

    /// Takes in what a window has `seen`, and puts the chains where they were in the new
    /// coordinates. Returns the largest standard deviation that it expects of any.
    pub(super) fn learn(&mut self, seen: &Moments, chains: &mut [Chain]) -> f64 {
        let (Moments { positions, forces }, mut widest) = (seen, 0.0);
        for at in (0..self.factors.len()).filter(|at| !self.mixed.contains(at)) {
            let factor = (positions.variance(at) / forces.variance(at)).sqrt().sqrt();
            if factor.is_normal() {
                self.factors[at] *= factor;
                chains.iter_mut().for_each(|chain| chain.point[at] /= factor);
                widest = f64::max(widest, positions.variance(at).sqrt() / factor);
            }
        }
        let spread = positions.covariance(&self.mixed);
        if let Some([change, inverse]) = balance(&spread, &forces.covariance(&self.mixed)) {
            self.matrix = (self.matrix() * change).data.into();
            for chain in chains {
                let before = DVector::from_iterator(
                    self.mixed.len(),
                    self.mixed.iter().map(|&at| chain.point[at]),
                );
                self.mixed
                    .iter()
                    .zip(&(&inverse * before))
                    .for_each(|(&at, &value)| chain.point[at] = value);
            }
            widest = widest.max((&inverse * spread * &inverse).diagonal().max().sqrt());
        }
        widest
    }
}

impl Sums {
    fn add(&mut self, values: &[f64], mixed: &[usize]) {
        self.count += 1.0;
        self.powers.resize(values.len(), [0.0; 2]);
        for (sums, value) in self.powers.iter_mut().zip(values) {
            *sums = [sums[0] + value, sums[1] + value * value];
        }
        let chosen = Vec::from_iter(mixed.iter().map(|&at| values[at]));
        self.products.resize(chosen.len() * chosen.len(), 0.0);
        for (c, factor) in chosen.iter().enumerate() {
            let column = &mut self.products[c * chosen.len()..][c..];
            column.iter_mut().zip(&chosen[c..]).for_each(|(sum, value)| *sum += factor * value);
        }
    }

    /// A covariance from a sum of products, drawn toward that of the identity.
    fn shrunk(&self, sum: f64, a: usize, b: usize) -> f64 {
        let scatter = sum - self.powers[a][0] * self.powers[b][0] / self.count;
        (scatter + PRIOR_DRAWS * f64::from(a == b)) / (self.count + PRIOR_DRAWS)
    }

    fn variance(&self, at: usize) -> f64 {
        self.shrunk(self.powers[at][1], at, at)
    }

    fn covariance(&self, mixed: &[usize]) -> DMatrix<f64> {
        DMatrix::from_fn(mixed.len(), mixed.len(), |r, c| {
            self.shrunk(self.products[r.min(c) * mixed.len() + r.max(c)], mixed[r], mixed[c])
        })
    }
}

/// The symmetric `R` with `R⁻¹·positions·R⁻¹ = R·forces·R`, and its inverse.
fn balance(positions: &DMatrix<f64>, forces: &DMatrix<f64>) -> Option<[DMatrix<f64>; 2]> {
    let [root, inverse] = roots(forces.clone())?;
    let [middle, _] = roots(&root * positions * &root)?;
    roots(&inverse * middle * &inverse)
}

/// The square root of a symmetric matrix, and its inverse. `None` unless it is positive definite.
fn roots(matrix: DMatrix<f64>) -> Option<[DMatrix<f64>; 2]> {
    let is_usable =
        |matrix: &DMatrix<f64>| !matrix.is_empty() && matrix.iter().all(|entry| entry.is_finite());
    let eigen = Some(matrix).filter(is_usable)?.symmetric_eigen();
    let with = |function: fn(f64) -> f64| {
        let diagonal = DMatrix::from_diagonal(&eigen.eigenvalues.map(function));
        &eigen.eigenvectors * diagonal * eigen.eigenvectors.transpose()
    };
    Some([with(f64::sqrt), with(|value| value.sqrt().recip())])
        .filter(|roots| roots.iter().all(is_usable))
}
