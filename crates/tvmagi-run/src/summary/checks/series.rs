//! One observed column's rows, over all the groups.

use tvmagi_graph::model::{Noise, Observation, Sigma};

use crate::outcome::{Column, Row};
use crate::problem::Problem;
use crate::summary::law::Law;

/// The chance that one test of the residuals warns of a fit that is right. A fit gets about
/// five, and they are shared out among its columns.
const FALSE_ALARM: f64 = 1e-3;

pub(super) struct Series<'a> {
    pub problem: &'a Problem,
    pub spec: &'a Observation,
    /// One for each group.
    pub parts: &'a [Column],
}

impl<'a> Series<'a> {
    pub(super) fn all(problem: &'a Problem, columns: &'a [Column]) -> Vec<Self> {
        let series = |parts: &'a [Column]| Self {
            problem,
            spec: &problem.model.observations[parts[0].observation],
            parts,
        };
        columns.chunk_by(|a, b| a.observation == b.observation).map(series).collect()
    }

    /// A group's rows that are neither censored nor set aside as outliers.
    pub(super) fn rows_of(
        &self,
        part: &'a Column,
    ) -> impl Iterator<Item = (&'a Row, Law)> + use<'a> {
        let noise = self.spec.noise;
        let is_used = |row: &&Row| row.residual.is_some_and(f64::is_finite) && !row.is_outlier;
        part.rows.iter().filter(is_used).map(move |row| (row, Law::of(noise, row)))
    }

    pub(super) fn rows(&self) -> impl Iterator<Item = (&'a Row, Law)> {
        self.parts.iter().flat_map(|part| self.rows_of(part))
    }

    /// A test warns if what it sees has less than this chance under the model.
    pub(super) fn level(&self) -> f64 {
        FALSE_ALARM / self.problem.model.observations.len() as f64
    }

    /// Whether the fit could have chosen a larger noise.
    pub(super) fn noise_is_free(&self) -> bool {
        self.spec.noise.has_sigma()
            && matches!(self.spec.sigma, Sigma::Estimated | Sigma::Formula(_))
    }

    /// A value on the scale on which the noise is of about one size.
    pub(super) fn evened(&self, value: f64, row: &Row) -> f64 {
        match self.spec.noise {
            Noise::Normal | Noise::StudentT => value,
            Noise::Lognormal => value.max(f64::MIN_POSITIVE).ln(),
            Noise::Poisson | Noise::NegativeBinomial => value.max(0.0).ln_1p(),
            Noise::Binomial => value / row.trials.unwrap_or(1.0),
        }
    }

    /// Such as `2021-03-04`, or `t = 3 of North`.
    pub(super) fn place(&self, part: &Column, row: &Row) -> String {
        let when = self.problem.when(row.time);
        part.group.as_ref().map_or_else(|| when.clone(), |group| format!("{when} of {group}"))
    }
}
