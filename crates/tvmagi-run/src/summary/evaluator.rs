//! From one point of the posterior to its row of reported values.

use rand::Rng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::entry::Quantity;
use super::forecast::Forecaster;
use super::posterior::Reader;
use super::quantities::{Measured, Quantities, shown_rows};

/// Has its own memory: make one for each thread.
pub(crate) struct Evaluator<'a> {
    quantities: &'a Quantities<'a>,
    pub(super) reader: Reader<'a>,
    /// For each column that is read row by row: where its values go, and of which rows they are.
    by_row: Vec<(usize, Measured<'a>, Vec<usize>)>,
    forecaster: Option<Forecaster<'a>>,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn new(quantities: &'a Quantities<'a>) -> Self {
        let by_row = quantities.measured().filter_map(|column| {
            let entry =
                quantities.find(Quantity::Expected(column.observation).of(column.experiment))?;
            Some((entry.range.start, column, shown_rows(column.rows)))
        });
        Self {
            quantities,
            reader: quantities.view.at(&quantities.mode.point),
            by_row: by_row.collect(),
            forecaster: (!quantities.horizons.is_empty()).then(|| Forecaster::new(quantities)),
        }
    }

    /// Only a forecast uses `rng`. Where one cannot be integrated, its values are NaN.
    pub(crate) fn eval(&mut self, point: &[f64], rng: &mut impl Rng, row: &mut [f64]) {
        self.fill(point, Some(rng), row);
    }

    /// The row of the MAP, whose forecast has no chance in it.
    pub(super) fn at_mode(&mut self) -> Vec<f64> {
        let mut row = vec![0.0; self.quantities.len()];
        self.fill(&self.quantities.mode.point, None::<&mut Xoshiro256PlusPlus>, &mut row);
        row
    }

    fn fill(&mut self, point: &[f64], rng: Option<&mut impl Rng>, row: &mut [f64]) {
        self.reader = self.quantities.view.at(point);
        for entry in self.quantities.entries() {
            if !matches!(entry.source.quantity, Quantity::Expected(_) | Quantity::Predicted(_)) {
                self.reader.read(entry.source, &entry.times, &mut row[entry.past()]);
            }
        }
        for (first, column, rows) in &self.by_row {
            for (out, &k) in row[*first..].iter_mut().zip(rows) {
                *out = self.reader.rows(column.experiment, column.observation)[k].mean;
            }
        }
        if let Some(forecaster) = &mut self.forecaster {
            forecaster.fill(&self.reader, rng, row);
        }
    }

    /// Each measurement's log-likelihood at the last point, in the order of `fitted.csv`.
    pub(crate) fn log_likelihoods(&self) -> impl Iterator<Item = f64> {
        let rows = |column: Measured| self.reader.rows(column.experiment, column.observation);
        self.quantities.measured().flat_map(rows).map(|row| row.log_likelihood)
    }
}
