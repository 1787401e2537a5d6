//! Finds columns whose noise is taken to be of one size, but grows with the measured value.
//!
//! That is the usual result of leaving out `positive`. The curves then bend to follow the noise of
//! the large values, and nothing else shows it.

use tvmagi_graph::model::{Measurement, Noise, Sigma};
use tvmagi_graph::numeric::spread;

use crate::base::warning::{Concern, Warning};
use crate::outcome::Column;
use crate::problem::Problem;

/// How many times the scatter of the largest third must exceed that of the smallest...
const LEAST_RATIO: f64 = 2.0;
/// ...and by how many standard errors of that ratio's logarithm.
const STANDARD_ERRORS: f64 = 4.0;
const FEWEST_IN_A_THIRD: usize = 5;

pub(super) fn uneven_scatter(problem: &Problem, columns: &[Column]) -> Vec<Warning> {
    let all = problem.model.observations.iter().zip(&problem.experiments[0].columns).zip(columns);
    all.filter(|((spec, _), _)| spec.noise == Noise::Normal && spec.sigma != Sigma::PerRow)
        .filter(|((_, measured), _)| measured.iter().all(|m| m.value > 0.0))
        .filter_map(|((_, measured), column)| {
            let message = format!(
                "the largest values of `{}` scatter {:.1} times as much as the smallest, but \
                 `normal` noise is of one size; make its state `positive`, or give the column \
                 `noise = \"lognormal\"` or a noise for counts",
                column.name,
                growth(measured, column)?
            );
            Some(Warning::new(Concern::Noise, message))
        })
        .collect()
}

/// The ratio of the two thirds' scatter, if it is both large and beyond chance.
fn growth(measured: &[Measurement], column: &Column) -> Option<f64> {
    let size = |time: f64| {
        let at = column.times.partition_point(|&earlier| earlier < time);
        column.expected.get(at).or(column.expected.last()).map(|value| value.map)
    };
    let pairs = measured.iter().zip(&column.residuals);
    let mut pairs: Vec<(f64, f64)> = pairs.filter_map(|(m, &z)| size(m.time).zip(z)).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let residuals: Vec<f64> = pairs.iter().map(|pair| pair.1).collect();
    let third = Some(residuals.len() / 3).filter(|&third| third >= FEWEST_IN_A_THIRD)?;
    let ratio =
        spread(&residuals[residuals.len() - third..], 0.0) / spread(&residuals[..third], 0.0);
    let least = (STANDARD_ERRORS / (third as f64).sqrt()).exp().max(LEAST_RATIO);
    (ratio.is_finite() && ratio > least).then_some(ratio)
}
