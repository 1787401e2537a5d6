//! A chart at work, with a chain in each SIMD lane.

use std::iter::StepBy;
use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::Chart;
use crate::posterior::{Aligned, Lanes};

/// The ties are solved to this share of their slack, which is itself small against the posterior.
const TOLERANCE: f64 = 0.02;

/// Works on one vector of a batch of chains. Every slice is `[dim][chains]` or `[chains]`, with a
/// whole number of vectors. Nothing here allocates after `new`.
pub struct Walker {
    chart: Chart,
    lanes: Lanes,
    /// The number of its first chain.
    first: usize,
    pub(super) tolerance: f64,
    /// The ties' log-density and the logarithm of the Jacobian, but for a constant.
    log_factors: Aligned,
    flow: Memory,
    sheet: Memory,
}

struct Memory {
    values: Aligned,
    /// All zero between calls.
    adjoints: Aligned,
}

impl Walker {
    pub fn new(chart: &Chart, lanes: Lanes, first: usize) -> Self {
        let memory = |slots: usize| {
            let [values, adjoints] = [(); 2].map(|()| Aligned::zeros(slots * lanes.width()));
            Memory { values, adjoints }
        };
        let (flow, sheet) = (memory(chart.flow.listing.len()), memory(chart.sheet.slots()));
        Self {
            chart: chart.clone(),
            lanes,
            first,
            tolerance: TOLERANCE,
            log_factors: Aligned::zeros(lanes.width()),
            flow,
            sheet,
        }
    }

    /// The unknowns at some coordinates. A lane whose ties have no solution gets NaN.
    pub fn place(&mut self, coordinates: &[f64], points: &mut [f64]) {
        self.lanes.dispatch(Place(self, coordinates, points));
    }

    /// Turns the log-densities and gradients of [`Chart::rest`], at the points of the last
    /// [`Self::place`], into those of the coordinates.
    pub fn pull_back(&mut self, log_densities: &mut [f64], gradients: &mut [f64]) {
        log_densities[self.first..]
            .iter_mut()
            .zip(&*self.log_factors)
            .for_each(|(sum, more)| *sum += more);
        self.lanes.dispatch(PullBack(self, gradients));
    }

    /// Where its vectors are among those of a batch of `numbers`.
    #[inline(always)]
    fn own(&self, numbers: usize) -> StepBy<Range<usize>> {
        let (vectors, width) = (numbers / self.lanes.width(), self.lanes.width());
        (self.first / width..vectors).step_by(vectors / self.chart.rest.dim())
    }
}

struct Place<'a>(&'a mut Walker, &'a [f64], &'a mut [f64]);

impl WithSimd for Place<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        let (own, coordinates) = (self.0.own(self.1.len()), S::as_simd_f64s(self.1).0);
        let Walker { chart, tolerance, log_factors, flow, sheet, .. } = self.0;
        let [flow, sheet, log_factors, points] =
            [&mut *flow.values, &mut *sheet.values, &mut **log_factors, self.2]
                .map(|numbers| S::as_mut_simd_f64s(numbers).0);
        flow.iter_mut().zip(own.clone()).for_each(|(value, at)| *value = coordinates[at]);
        chart.flow.listing.run(s, own.len()..flow.len(), flow);
        for (coordinate, &slot) in sheet.iter_mut().zip(&chart.flow.outputs) {
            *coordinate = flow[slot];
        }
        log_factors[0] =
            s.add_f64s(chart.sheet.run(s, *tolerance, sheet), flow[chart.flow.log_jacobian]);
        for (at, &slot) in own.zip(&chart.sheet.unknowns) {
            points[at] = sheet[slot];
        }
    }
}

struct PullBack<'a>(&'a mut Walker, &'a mut [f64]);

impl WithSimd for PullBack<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        let own = self.0.own(self.1.len());
        let (Walker { chart, flow, sheet, .. }, zero) = (self.0, s.splat_f64s(0.0));
        let [by_flow, by_sheet, gradients] = [&mut *flow.adjoints, &mut *sheet.adjoints, self.1]
            .map(|numbers| S::as_mut_simd_f64s(numbers).0);
        for (at, &slot) in own.clone().zip(&chart.sheet.unknowns) {
            by_sheet[slot] = gradients[at];
        }
        chart.sheet.run_back(s, S::as_simd_f64s(&sheet.values).0, by_sheet);
        by_flow[chart.flow.log_jacobian] = s.splat_f64s(1.0);
        for (adjoint, &slot) in by_sheet.iter_mut().zip(&chart.flow.outputs) {
            by_flow[slot] = s.add_f64s(by_flow[slot], std::mem::replace(adjoint, zero));
        }
        let lines = own.len()..by_flow.len();
        chart.flow.listing.run_back(s, lines, S::as_simd_f64s(&flow.values).0, by_flow);
        for (at, adjoint) in own.zip(by_flow) {
            gradients[at] = std::mem::replace(adjoint, zero);
        }
    }
}
