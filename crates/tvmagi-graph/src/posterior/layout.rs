//! Where each unknown is in a point.

use std::ops::Range;

use super::{Course, Design};

/// A point holds each *series* over the grid (the states, then the curves), and then the
/// *globals*: one for each parameter, and each estimated `log σ`.
///
/// Formulas number their variables alike: series, globals, and then time and the inputs.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    pub(super) nodes: usize,
    pub(super) series: usize,
    pub(super) globals: usize,
    /// The series of each parameter that has one.
    pub(super) curves: Vec<Option<usize>>,
    noise: Vec<Option<usize>>,
}

/// Consecutive numbers from `first` for the items that are present.
fn number(present: impl Iterator<Item = bool>, first: usize) -> (Vec<Option<usize>>, usize) {
    let mut next = first..;
    let numbers = present.map(|present| present.then(|| next.next()).flatten()).collect();
    (numbers, next.start)
}

impl Layout {
    pub fn new(design: &Design) -> Self {
        let varies = design.parameters.iter().map(|p| p.course != Course::Constant);
        let (curves, series) = number(varies, design.states.len());
        let (noise, globals) = number(design.noise.iter().map(Option::is_some), curves.len());
        Self { nodes: design.grid.nodes(), series, globals, curves, noise }
    }

    pub fn dim(&self) -> usize {
        self.series * self.nodes + self.globals
    }

    pub fn state(&self, state: usize) -> Range<usize> {
        state * self.nodes..(state + 1) * self.nodes
    }

    pub fn curve(&self, parameter: usize) -> Option<Range<usize>> {
        self.curves[parameter].map(|series| self.state(series))
    }

    /// A constant's value, or the level of a curve.
    pub fn parameter(&self, parameter: usize) -> usize {
        self.series * self.nodes + parameter
    }

    pub fn noise(&self, column: usize) -> Option<usize> {
        self.noise[column].map(|global| self.parameter(global))
    }

    pub(super) fn variable(&self, variable: usize) -> Variable {
        match variable.checked_sub(self.series) {
            None => Variable::Series(variable),
            Some(global) if global < self.globals => Variable::Global(self.parameter(global)),
            Some(past) => Variable::Known(past - self.globals),
        }
    }

    /// The unknown that a series or a global is at one node.
    #[inline]
    pub(super) fn unknown(&self, variable: usize, node: usize) -> usize {
        match variable.checked_sub(self.series) {
            None => variable * self.nodes + node,
            Some(global) => self.parameter(global),
        }
    }

    /// The variable and the node of an unknown; a global is at node 0.
    pub(super) fn locate(&self, unknown: usize) -> (usize, usize) {
        match unknown.checked_sub(self.parameter(0)) {
            Some(global) => (self.series + global, 0),
            None => (unknown / self.nodes, unknown % self.nodes),
        }
    }

    /// The unknowns by time, and then the globals. In this order the curvature is banded.
    pub(super) fn by_time(&self) -> Vec<usize> {
        let series =
            (0..self.nodes).flat_map(|i| (0..self.series).map(move |s| self.unknown(s, i)));
        series.chain(self.parameter(0)..self.dim()).collect()
    }
}

pub(super) enum Variable {
    Series(usize),
    /// Holds the unknown's index.
    Global(usize),
    /// Time is 0, and the inputs follow.
    Known(usize),
}
