//! Formulas of one row's variables, compiled with their slopes.

use std::ops::Range;
use std::sync::OnceLock;

use crate::expr::{Expr, Pool, Program};

#[derive(Debug)]
pub(crate) struct Formulas {
    pub values: Program,
    /// Outputs the formulas, and then the slopes.
    pub with_slopes: Program,
    /// The slopes that are not always zero, formula by formula.
    pub slopes: Vec<Slope>,
    starts: Vec<usize>,
    /// Variables under this number can depend on unknowns; the others are known.
    live: usize,
    bends: OnceLock<Bends>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Slope {
    pub formula: usize,
    pub variable: usize,
}

/// The gradient of a weighted sum of the slopes.
#[derive(Debug)]
pub(super) struct Bends {
    pub program: Program,
    /// The variable that each output is a slope by.
    pub variables: Vec<usize>,
    /// The variable that holds the first slope's weight; the others follow.
    pub first_weight: usize,
}

/// What a term says of each of its rows.
#[derive(Debug)]
pub(crate) struct Density {
    /// One formula.
    pub log_density: Formulas,
    /// The row's Gauss-Newton curvature is `Σ weight·∇direction·∇directionᵀ`.
    pub directions: Formulas,
    pub weights: Formulas,
}

impl Formulas {
    pub(crate) fn new(formulas: &[Expr], live: usize) -> Self {
        let (mut outputs, mut slopes, mut starts) = (formulas.to_vec(), Vec::new(), vec![0]);
        for (formula, value) in formulas.iter().enumerate() {
            for (variable, slope) in value.gradient(|variable| variable < live) {
                outputs.push(slope);
                slopes.push(Slope { formula, variable });
            }
            starts.push(slopes.len());
        }
        let with_slopes = Program::new(&outputs);
        let values = with_slopes.only(0..formulas.len());
        Self { values, with_slopes, slopes, starts, live, bends: OnceLock::new() }
    }

    pub(crate) fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where a formula's slopes are in `slopes`.
    pub(crate) fn slopes_of(&self, formula: usize) -> Range<usize> {
        self.starts[formula]..self.starts[formula + 1]
    }

    pub(crate) fn reads(&self, variable: usize) -> bool {
        self.values.variables().any(|read| read == variable)
    }

    pub(super) fn bends(&self) -> &Bends {
        self.bends.get_or_init(|| {
            let pool = Pool::default();
            let first_weight =
                self.values.variables().max().map_or(0, |last| last + 1).max(self.live);
            let slopes = self.with_slopes.expressions(&pool).split_off(self.count());
            let weighted =
                slopes.into_iter().zip(first_weight..).map(|(s, w)| s * pool.variable(w));
            let sum = weighted.fold(pool.number(0.0), |sum, part| sum + part);
            let (variables, outputs): (_, Vec<Expr>) =
                sum.gradient(|variable| variable < self.live).into_iter().unzip();
            Bends { program: Program::new(&outputs), variables, first_weight }
        })
    }
}

impl Density {
    /// `curvature` has pairs of a direction and its weight, which must never be negative.
    pub(crate) fn new<'p>(
        log_density: Expr<'p>,
        curvature: &[(Expr<'p>, Expr<'p>)],
        live: usize,
    ) -> Self {
        let (directions, weights): (Vec<Expr>, Vec<Expr>) = curvature.iter().copied().unzip();
        Self {
            log_density: Formulas::new(&[log_density], live),
            directions: Formulas::new(&directions, live),
            weights: Formulas::new(&weights, live),
        }
    }

    pub(crate) fn reads(&self, variable: usize) -> bool {
        [&self.log_density, &self.directions, &self.weights].iter().any(|f| f.reads(variable))
    }
}
