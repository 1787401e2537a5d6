//! One Gaussian-process term of the log-posterior: `−|W(v − mean)|²/2`, and its constant.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use super::formulas::Table;
use super::packed::Packed;
use super::{Course, Design};
use crate::kernel::{Band, FactorKey, InverseFactor, Order};

/// All that defines a term on a given grid.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Process {
    pub key: FactorKey,
    /// The first of the formulas that make `v`; a state has two.
    pub formula: usize,
    pub mean: f64,
    /// What the rows that tie a state to its equation are divided by.
    tie_sd: f64,
    /// And all the other rows.
    smooth_sd: f64,
    slack: Vec<f64>,
}

#[derive(Debug)]
pub(super) struct GaussianTerm {
    pub process: Process,
    pub factor: Band,
    pub constant: f64,
    gram: OnceLock<Band>,
    packed: OnceLock<[Packed; 2]>,
}

impl Process {
    /// Those of the states, and then of the smooth parameters.
    pub(super) fn all(design: &Design) -> Vec<Self> {
        let states = design.states.iter().enumerate().map(|(d, state)| {
            let tie_sd = state.kernel.amplitude * state.temperature.sqrt();
            let key = FactorKey::new(state.kernel, Order::SlopesAndValues, state.memory);
            let smooth_sd = tie_sd * state.freedom.sqrt();
            Self {
                key,
                formula: 2 * d,
                mean: state.mean,
                tie_sd,
                smooth_sd,
                slack: state.slack.clone(),
            }
        });
        let kernels = design.parameters.iter().filter_map(|role| match role.course {
            Course::Smooth(kernel) => Some(kernel),
            Course::Constant | Course::Pointwise => None,
        });
        let curves = kernels.zip(2 * design.states.len()..).map(|(kernel, formula)| {
            let (key, sd) =
                (FactorKey::new(kernel, Order::Values, design.memory), kernel.amplitude);
            Self { key, formula, mean: 0.0, tie_sd: sd, smooth_sd: sd, slack: Vec::new() }
        });
        states.chain(curves).collect()
    }

    /// Entries of `v` at each node.
    pub(super) fn width(&self) -> usize {
        self.key.order.width()
    }

    /// What is taken from each node's entries; a derivative's mean is zero.
    pub(super) fn offset(&self, entry: usize) -> f64 {
        if self.key.order.is_value(entry) { self.mean } else { 0.0 }
    }

    pub(super) fn weigh(&self, unit: &InverseFactor) -> Band {
        let diagonal: Vec<f64> = unit.diagonal().collect();
        let sd = |row: usize| match self.slack.get(row / 2) {
            _ if row < 2 || !self.key.order.is_value(row) => self.smooth_sd,
            Some(slack) => self.tie_sd.hypot(slack.sqrt() * diagonal[row]),
            None => self.tie_sd,
        };
        Band::clone(unit).scale_rows(|row| 1.0 / sd(row))
    }

    /// `v − mean`.
    pub(super) fn deviations(&self, table: &Table, nodes: usize) -> Vec<f64> {
        let width = self.width();
        let entry =
            |r: usize| table.at(r / width, self.formula + r % width) - self.offset(r % width);
        (0..width * nodes).map(entry).collect()
    }
}

impl GaussianTerm {
    pub(super) fn new(process: Process, unit: &InverseFactor) -> Self {
        let factor = process.weigh(unit);
        let constant = factor.log_det() - 0.5 * TAU.ln() * factor.len() as f64;
        Self { process, factor, constant, gram: OnceLock::new(), packed: OnceLock::new() }
    }

    /// `WᵀW`.
    pub(super) fn gram(&self) -> &Band {
        self.gram.get_or_init(|| self.factor.gram())
    }

    /// `W` and `−Wᵀ`.
    pub(super) fn packed(&self) -> &[Packed; 2] {
        self.packed
            .get_or_init(|| [Packed::new(&self.factor), Packed::negated_transpose(&self.factor)])
    }
}
