//! A chart at work, with a chain in each SIMD lane.

use pulp::{Simd, WithSimd};

use super::{Chart, Stretch};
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
    funnels: Aligned,
    /// The sheet's. The adjoints are all zero between calls.
    values: Aligned,
    adjoints: Aligned,
}

impl Walker {
    pub fn new(chart: &Chart, lanes: Lanes, first: usize) -> Self {
        let vectors = |count: usize| Aligned::zeros(count * lanes.width());
        Self {
            chart: chart.clone(),
            lanes,
            first,
            tolerance: TOLERANCE,
            log_factors: vectors(1),
            funnels: vectors(chart.funnels.slots()),
            values: vectors(chart.sheet.slots()),
            adjoints: vectors(chart.sheet.slots()),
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

    /// Where each coordinate's vector is among those of a batch of `numbers`.
    #[inline(always)]
    fn own(&self, numbers: usize) -> impl Fn(usize) -> usize + use<> {
        let (first, width) = (self.first / self.lanes.width(), self.lanes.width());
        let stride = numbers / width / self.chart.rest.dim();
        move |coordinate| first + coordinate * stride
    }
}

struct Place<'a>(&'a mut Walker, &'a [f64], &'a mut [f64]);

impl WithSimd for Place<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        let (own, coordinates) = (self.0.own(self.1.len()), S::as_simd_f64s(self.1).0);
        let Walker { chart, tolerance, log_factors, funnels, values, .. } = self.0;
        let [funnels, values, log_factors, points] =
            [&mut **funnels, &mut **values, &mut **log_factors, self.2]
                .map(|numbers| S::as_mut_simd_f64s(numbers).0);
        let Stretch { factors, mixed, matrix } = &*chart.stretch;
        for (at, (value, &factor)) in values.iter_mut().zip(factors).enumerate() {
            *value = s.mul_f64s(s.splat_f64s(factor), coordinates[own(at)]);
        }
        mixed.iter().for_each(|&at| values[at] = s.splat_f64s(0.0));
        for (&from, column) in mixed.iter().zip(matrix.chunks(mixed.len().max(1))) {
            for (&to, &entry) in mixed.iter().zip(column) {
                values[to] =
                    s.mul_add_e_f64s(s.splat_f64s(entry), coordinates[own(from)], values[to]);
            }
        }
        let log_jacobian = chart.funnels.run(s, values, funnels);
        log_factors[0] =
            s.add_f64s(chart.sheet.run(s, *tolerance, chart.alertness, values), log_jacobian);
        for (at, &slot) in chart.sheet.unknowns.iter().enumerate() {
            points[own(at)] = values[slot];
        }
    }
}

struct PullBack<'a>(&'a mut Walker, &'a mut [f64]);

impl WithSimd for PullBack<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        let own = self.0.own(self.1.len());
        let (Walker { chart, funnels, values, adjoints, .. }, zero) = (self.0, s.splat_f64s(0.0));
        let [funnels, values, adjoints, gradients] =
            [&mut **funnels, &mut **values, &mut **adjoints, self.1]
                .map(|numbers| S::as_mut_simd_f64s(numbers).0);
        for (at, &slot) in chart.sheet.unknowns.iter().enumerate() {
            adjoints[slot] = gradients[own(at)];
        }
        chart.sheet.run_back(s, chart.alertness, values, adjoints);
        chart.funnels.run_back(s, values, funnels, adjoints);
        let Stretch { factors, mixed, matrix } = &*chart.stretch;
        for (at, (&adjoint, &factor)) in adjoints.iter().zip(factors).enumerate() {
            gradients[own(at)] = s.mul_f64s(s.splat_f64s(factor), adjoint);
        }
        for (&from, column) in mixed.iter().zip(matrix.chunks(mixed.len().max(1))) {
            let mut sum = zero;
            for (&to, &entry) in mixed.iter().zip(column) {
                sum = s.mul_add_e_f64s(s.splat_f64s(entry), adjoints[to], sum);
            }
            gradients[own(from)] = sum;
        }
        adjoints[..factors.len()].fill(zero);
    }
}
