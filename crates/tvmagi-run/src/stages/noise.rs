//! The noise levels during the search, when they may be wrong by many orders of magnitude.

use tvmagi_graph::model::{Noise, Transform};
use tvmagi_graph::numeric::{mean, spread};
use tvmagi_graph::posterior::Unknown;
use tvmagi_graph::terms::{Linear, Trace};

use super::candidate::Candidate;
use super::driver::{Peak, ROUNDS};
use super::steps::TIGHTEST;

/// The unknowns that only noise levels depend on.
pub(super) fn unknowns(fit: &Candidate) -> Vec<usize> {
    let parameters = fit.posterior.noise_parameters();
    let is_noise = |unknown: Unknown| match unknown {
        Unknown::Value(of) => {
            parameters.contains(&of.parameter) && fit.layout().curve_in(of.parameter, 0).is_none()
        }
        _ => matches!(unknown, Unknown::Noise(_)),
    };
    fit.layout().unknowns().filter(|&(unknown, _)| is_noise(unknown)).map(|(_, at)| at).collect()
}

/// The least value of each estimated `log σ`. Exact data would drive it down without end, and the
/// ties cannot follow it past their tightest.
pub(super) fn floors(fit: &Candidate) -> impl Iterator<Item = (usize, f64)> {
    let columns = 0..fit.design().noise.len();
    columns.filter_map(|column| {
        Some((fit.layout().noise(column)?, (0.1 * TIGHTEST * size(fit, column)).ln()))
    })
}

/// What a column's noise is small or large against, on the noise's own scale.
fn size(fit: &Candidate, column: usize) -> f64 {
    let rows = fit.posterior.experiments().iter().flat_map(|data| &data.columns[column]);
    let size = spread(&rows.map(|row| row.value).collect::<Vec<_>>(), 0.0);
    let additive =
        matches!(fit.posterior.model().observations[column].noise, Noise::Normal | Noise::StudentT);
    if additive && size > 0.0 { size } else { 1.0 }
}

/// Moves `levels` to where the measurements are likeliest, given everything else. Each measurement
/// counts for one less its entry in `leverages`, which has one for each row of the linearisation.
fn fit_levels(fit: &mut Candidate, levels: &[usize], leverages: Option<&[f64]>) {
    let terms: Vec<usize> = fit.posterior.measurement_terms().map(|(term, _)| term).collect();
    // Integrating the other unknowns out adds each row's leverage times its log σ.
    let objective = |trace: &Trace, linear: &Linear| {
        let own = terms.iter().map(|&term| {
            let (first, rows) = (linear.rows_of(term).start, linear.rows_of(term).len() / 2);
            let gain = leverages.map_or(0.0, |all| {
                tvmagi_graph::numeric::dot(
                    &all[first..first + rows],
                    &trace.directions(term)[rows..],
                )
            });
            gain + trace.densities(term).iter().sum::<f64>()
        });
        own.sum::<f64>()
            + fit.posterior.prior_terms().flat_map(|term| trace.densities(term)).sum::<f64>()
    };
    let mut point = fit.point.clone();
    for _ in 0..ROUNDS {
        let linear = Linear::new(fit.posterior.trace(&point));
        let (mut gradient, diagonal) = (linear.gradient(), linear.diagonal());
        for rows in terms.iter().map(|&term| linear.rows_of(term)).filter(|_| leverages.is_some()) {
            let own = &leverages.unwrap_or_default()[rows.start..][..rows.len() / 2];
            linear.combine(rows.start + own.len()..rows.end, own.iter().copied(), &mut gradient);
        }
        // For the logarithm of a standard deviation, this is exact however far it has to go.
        let step = |at: usize| 0.5 * (1.0 + 2.0 * gradient[at] / diagonal[at]).max(0.01).ln();
        let moved = |share: f64| {
            let mut moved = point.clone();
            levels
                .iter()
                .filter(|&&at| step(at).is_finite())
                .for_each(|&at| moved[at] += share * step(at));
            moved
        };
        let value = objective(linear.trace(), &linear);
        let gain = |point: &Vec<f64>| objective(&fit.posterior.trace(point), &linear) - value;
        let better = [1.0, 0.3, 0.05]
            .into_iter()
            .map(moved)
            .map(|to| (gain(&to), to))
            .find(|found| found.0 > 0.0);
        let Some((gain, better)) = better else { break };
        point = better;
        if gain < 0.1 {
            break;
        }
    }
    floors(fit).for_each(|(at, floor)| point[at] = point[at].max(floor));
    fit.point = point;
}

/// Gives `fit` the levels under which its own residuals are likeliest.
pub(super) fn match_residuals(fit: &mut Candidate) {
    let levels = unknowns(fit);
    if !levels.is_empty() {
        fit_levels(fit, &levels, None);
    }
}

/// The same, allowing for the part of the residuals that the fit has taken up.
pub(super) fn reestimated(peak: &Peak) -> Candidate {
    let (mut fit, levels) = (peak.fit.clone(), unknowns(&peak.fit));
    if !levels.is_empty() {
        let mut leverages = peak.linear.variances(&peak.factor.selected_inverse(), &peak.fixed);
        leverages
            .iter_mut()
            .zip(peak.linear.weights())
            .for_each(|(variance, w)| *variance = (*variance * w).min(1.0));
        fit_levels(&mut fit, &levels, Some(&leverages));
    }
    fit
}

/// Divides each level by `factor`.
pub(super) fn lower(fit: &mut Candidate, factor: f64) {
    let levels = unknowns(fit);
    for (unknown, at) in fit.posterior.layout().unknowns().filter(|(_, at)| levels.contains(at)) {
        match fit.posterior.design().belief(fit.posterior.model(), unknown).1 {
            Transform::Identity => fit.point[at] /= factor,
            _ => fit.point[at] -= factor.ln(),
        }
    }
}

/// The noise of the most precise column, relative to what it measures. It is at most 1.
pub(super) fn relative(fit: &Candidate) -> f64 {
    let (posterior, trace) = (&fit.posterior, fit.posterior.trace(&fit.point));
    let of_term = |(term, column): (usize, usize)| {
        let weights = trace.weights(term);
        1.0 / (mean(&weights[..weights.len() / 2]).sqrt() * size(fit, column))
    };
    posterior.measurement_terms().map(of_term).fold(1.0, f64::min)
}
