//! Banded and exact inverse factors of a Gaussian process on a grid.

use std::ops::Deref;

use serde::{Deserialize, Serialize};

use super::local::Window;
use super::{Band, Matern};

/// What a factor covers at each time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Order {
    Values,
    /// The derivative and then the value. In that order, the derivative's row says how smooth
    /// the path is, and the value's row is an implicit multistep integration rule.
    SlopesAndValues,
}

/// How many earlier times each row conditions on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Memory {
    Banded(usize),
    Exact,
}

/// All but the grid that a factor depends on. The amplitude only scales it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct FactorKey {
    pub nu: f64,
    pub length_scale: f64,
    pub order: Order,
    pub memory: Memory,
}

/// Inverse Cholesky factor `W` of a unit-amplitude covariance, so that `WᵀW ≈ K⁻¹`.
///
/// Each row comes from a small solve on earlier times only (Vecchia's approximation), which
/// keeps `WᵀW` positive definite at any bandwidth.
///
/// A time that appears twice is a jump of an input. The two values are tied, and the slopes on
/// its two sides are independent.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct InverseFactor {
    pub key: FactorKey,
    pub(super) band: Band,
}

/// How much tighter the tie across a jump is than the step that follows it.
const TIE: f64 = 30.0;
/// Windows whose gaps agree this closely, relative to their length, share one solve.
const SAME_GAPS: f64 = 1e-6;

impl Memory {
    /// A state needs a short one, as its slopes screen off the past. Longer ones than these
    /// change the errors on the paper's examples by about 1%.
    pub const FOR_STATES: Self = Memory::Banded(2);
    pub const FOR_CURVES: Self = Memory::Banded(6);
}

impl Order {
    pub(crate) fn width(self) -> usize {
        match self {
            Order::Values => 1,
            Order::SlopesAndValues => 2,
        }
    }

    pub(crate) fn is_value(self, row: usize) -> bool {
        self == Order::Values || row % 2 == 1
    }
}

impl FactorKey {
    pub(crate) fn new(kernel: Matern, order: Order, memory: Memory) -> Self {
        Self { nu: kernel.nu, length_scale: kernel.length_scale, order, memory }
    }
}

impl InverseFactor {
    /// `times` ascend. Only inner ones may repeat, and only once.
    pub(crate) fn new(key: FactorKey, times: &[f64]) -> Self {
        let width = key.order.width();
        let repeats = |i: usize| i > 0 && times[i] == times[i - 1];
        let mut runs: Vec<Vec<usize>> = vec![Vec::new()];
        for i in 0..times.len() {
            match (repeats(i), key.order) {
                (true, Order::Values) => {}
                (true, Order::SlopesAndValues) => runs.push(vec![i]),
                (false, _) => runs.last_mut().expect("never empty").push(i),
            }
        }
        let mut rows = vec![Vec::new(); width * times.len()];
        for run in &runs {
            fill_run(key, times, run, &mut rows);
        }
        for i in (0..times.len()).filter(|&i| repeats(i)) {
            let value_row = width * i + width - 1;
            let tie = TIE * rows[value_row + width].last().expect("a step follows a jump");
            rows[value_row] = [&[-tie][..], &vec![0.0; width - 1], &[tie]].concat();
        }
        let mut band = Band::new();
        rows.iter().for_each(|row| band.push(row));
        Self { key, band }
    }
}

/// Fills the rows of the times in `run`, over which the process is smooth.
fn fill_run(key: FactorKey, times: &[f64], run: &[usize], rows: &mut [Vec<f64>]) {
    let width = key.order.width();
    let size = match key.memory {
        Memory::Banded(earlier) => run.len().min(earlier + 1),
        Memory::Exact => run.len(),
    };
    let (mut solved_at, mut solved): (Vec<f64>, Vec<Vec<f64>>) = Default::default();
    for (shift, nodes) in run.windows(size).enumerate() {
        // The first window gives all of its rows, and each later one only its last time's.
        let count = if shift == 0 { width * size } else { width };
        let offsets = nodes.iter().map(|&i| times[i] - times[nodes[0]]);
        let alike = |(a, b): (f64, &f64)| (a - b).abs() <= SAME_GAPS * solved_at[size - 1];
        if shift == 0 || !offsets.clone().zip(&solved_at).all(alike) {
            solved_at = offsets.collect();
            let window = Window::new(key, &solved_at);
            solved = (width * size - count..width * size).map(|r| window.inverse_row(r)).collect();
        }
        let column = |c: usize| width * (nodes[c / width] - nodes[0]) + c % width;
        for local in &solved[solved.len() - count..] {
            let diagonal = column(local.len() - 1);
            let row = &mut rows[width * nodes[0] + diagonal];
            *row = vec![0.0; diagonal + 1];
            local.iter().enumerate().for_each(|(c, &value)| row[column(c)] = value);
        }
    }
}

impl Deref for InverseFactor {
    type Target = Band;
    fn deref(&self) -> &Band {
        &self.band
    }
}
