//! Laplace's evidence for the *outer* unknowns, with the states and the curves integrated out.
//!
//! A joint MAP would not do. It drives noise levels and amplitudes to zero, and it lets a constant
//! run away with a curve, since a larger rate makes a flatter log-curve fit. The missing term is
//! the curvature's log-determinant, whose slope follows Kristensen et al. (2016).

use std::f64::consts::TAU;

use tvmagi_graph::numeric::dot;
use tvmagi_graph::posterior::{Belief, Cholesky, Unknown};
use tvmagi_graph::terms::Trace;

use super::candidate::Candidate;
use super::driver::Peak;
use super::noise;

/// The step, in standard deviations, of the difference that gives a mixed second derivative.
const DIFFERENCE: f64 = 1e-3;

/// The amplitudes, length scales and spreads that can move.
pub(super) fn hyperparameters(fit: &Candidate) -> Vec<usize> {
    let is_hyper = |u: Unknown| {
        u.is_amplitude() || matches!(u, Unknown::Length(_) | Unknown::DepartureLength(_))
    };
    let all = fit.layout().unknowns().filter(|&(unknown, _)| is_hyper(unknown)).map(|(_, at)| at);
    all.filter(|at| fit.posterior.held().binary_search(at).is_err()).collect()
}

/// Those and the noise levels: all that say how large other things are.
pub(super) fn scales(fit: &Candidate) -> Vec<usize> {
    [noise::unknowns(fit), hyperparameters(fit)].concat()
}

/// The scales, and the constants if there are curves or pooled groups to trade with.
pub(super) fn outer(fit: &Candidate) -> Vec<usize> {
    let (layout, mut outer) = (fit.layout(), scales(fit));
    let trades = layout.unknowns().any(|(unknown, _)| unknown.is_amplitude());
    for (unknown, at) in layout.unknowns().filter(|_| trades) {
        if let Unknown::Value(of) = unknown {
            let pooled = layout.find(Unknown::Spread(of.parameter)).is_some();
            outer.extend((!pooled && layout.curve_in(of.parameter, 0).is_none()).then_some(at));
        }
    }
    outer.sort_unstable();
    outer.dedup();
    outer
}

/// The ties' Jacobian, unless a step is so long that it has none.
fn volume(fit: &Candidate) -> Option<Trace> {
    Some(Trace::new(fit.posterior.volume(), &fit.point))
        .filter(|trace| trace.log_density().is_finite())
}

/// The logarithm of the evidence for the peak's fixed unknowns, with their priors.
pub(super) fn value(peak: &Peak) -> f64 {
    let free = peak.fit.point.len() - peak.fit.posterior.held().len() - peak.fixed.len();
    let volume = volume(&peak.fit).map_or(0.0, |trace| trace.log_density());
    peak.linear.trace().log_density()
        + volume
        + 0.5 * (free as f64 * TAU.ln() - peak.factor.log_det())
}

pub(super) struct Evidence {
    /// Its fixed unknowns are the outer ones.
    pub peak: Peak,
    pub value: f64,
    /// By each unknown, and zero for the inner ones.
    pub gradient: Vec<f64>,
    /// For each estimated `log σ`, the sum of its measurements' leverages.
    pub leverages: Vec<(usize, f64)>,
}

impl Evidence {
    pub(super) fn new(peak: Peak) -> Self {
        let (fit, linear, outer) = (&peak.fit, &peak.linear, &peak.fixed);
        let half = linear.half_log_det_gradient(&peak.factor.selected_inverse(), outer);
        let of_volume = volume(fit).map_or_else(|| vec![0.0; half.len()], |trace| trace.gradient());
        let own = linear.gradient();
        let finite = |value: f64| if value.is_finite() { value } else { 0.0 };
        let total: Vec<f64> =
            (0..own.len()).map(|at| own[at] + finite(of_volume[at] - half[at])).collect();

        // The peak moves with the outer unknowns. One adjoint solve gives what that adds for all.
        let mut inner = total.clone();
        outer.iter().for_each(|&at| inner[at] = 0.0);
        let adjoint = peak.factor.solve(&inner);
        let through_directions = linear.curvature_times(&adjoint);
        let step = DIFFERENCE / dot(&adjoint, &inner).sqrt().max(DIFFERENCE);
        let moved: Vec<f64> =
            fit.point.iter().zip(&adjoint).map(|(at, by)| at + step * by).collect();
        let moved = fit.posterior.trace(&moved).gradient();
        let (levels, hyperparameters) = (noise::unknowns(fit), hyperparameters(fit));
        let mut gradient = vec![0.0; own.len()];
        for &at in outer {
            // Gauss-Newton has no mixed derivative for a scale, and a difference none across the ties.
            let is_scale = levels.contains(&at) || hyperparameters.contains(&at);
            gradient[at] = total[at]
                + finite(if is_scale {
                    (moved[at] - own[at]) / step
                } else {
                    -through_directions[at]
                });
        }
        // What the inner ascent left undone, to first order.
        let undone = dot(&adjoint, &own);
        let leverages = noise::floors(fit).map(|(at, _)| (at, finite(half[at]).abs())).collect();
        Self { value: value(&peak) + undone, gradient, leverages, peak }
    }

    /// The factor of the curvature by all unknowns together, with `extra` on its diagonal. A solve
    /// with it is a Newton step of the outer unknowns, which the inner ones follow.
    pub(super) fn joint(&self, extra: impl Fn(usize) -> f64) -> Option<Cholesky> {
        let mut curvature = self.peak.linear.curvature(&[]);
        for &(at, leverage) in &self.leverages {
            let information = curvature.diagonal_mut(at);
            *information = (*information - 2.0 * leverage).max(1.0);
        }
        self.peak.fixed.iter().for_each(|&at| *curvature.diagonal_mut(at) += extra(at));
        curvature.ridged_cholesky()
    }

    /// The logarithm of the whole model's evidence, with the outer unknowns integrated out too. It
    /// leaves out the normalisers of the priors that a curve and a constant have alike.
    pub(super) fn of_model(&self) -> Option<f64> {
        let (fit, outer) = (&self.peak.fit, &self.peak.fixed);
        let occam = 0.5
            * (outer.len() as f64 * TAU.ln() + self.peak.factor.log_det()
                - self.joint(|_| 0.0)?.log_det());
        let hyperparameters = hyperparameters(fit);
        let normalisers =
            fit.layout().unknowns().filter(|(_, at)| hyperparameters.contains(at)).map(
                |(unknown, _)| match fit.design().belief(fit.posterior.model(), unknown).0 {
                    Belief::Gaussian { sd, .. } => -(sd * TAU.sqrt()).ln(),
                    _ => 0.0,
                },
            );
        Some(self.value + occam + normalisers.sum::<f64>())
    }
}
