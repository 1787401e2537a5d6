//! Finds columns whose noise is taken to be of one size, but grows with the measured value.
//!
//! That is the usual result of leaving out `positive`. The curves then bend to follow the noise of
//! the large values, and nothing else shows it.

use tvmagi_graph::model::{Noise, Sigma};
use tvmagi_graph::numeric::spread;

use super::series::Series;
use crate::base::warning::{Concern, Warning};

/// How many times the scatter of the largest third must exceed that of the smallest...
const LEAST_RATIO: f64 = 2.0;
/// ...and by how many standard errors of that ratio's logarithm.
const STANDARD_ERRORS: f64 = 4.0;
const FEWEST_IN_A_THIRD: usize = 5;

pub(super) fn find(series: &Series) -> Option<Warning> {
    let is_even = matches!(series.spec.sigma, Sigma::Estimated | Sigma::Known(_));
    let is_positive = series.rows().all(|(row, _)| row.observed > 0.0);
    if !(series.spec.noise == Noise::Normal && is_even && is_positive) {
        return None;
    }
    let message = format!(
        "the largest values of `{}` scatter {:.1} times as much as the smallest, but `normal` \
         noise is of one size; make its state `positive`, or give the column \
         `noise = \"lognormal\"` or a noise for counts",
        series.spec.column,
        growth(series)?
    );
    Some(Warning::new(Concern::Noise, message))
}

/// The ratio of the two thirds' scatter, if it is both large and beyond chance.
fn growth(series: &Series) -> Option<f64> {
    let mut pairs: Vec<(f64, f64)> =
        series.rows().map(|(row, law)| (row.fitted, law.residual(row.observed))).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let residuals: Vec<f64> = pairs.iter().map(|pair| pair.1).collect();
    let third = Some(residuals.len() / 3).filter(|&third| third >= FEWEST_IN_A_THIRD)?;
    let ratio =
        spread(&residuals[residuals.len() - third..], 0.0) / spread(&residuals[..third], 0.0);
    let least = (STANDARD_ERRORS / (third as f64).sqrt()).exp().max(LEAST_RATIO);
    (ratio.is_finite() && ratio > least).then_some(ratio)
}
