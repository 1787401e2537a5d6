//! Each observed column beside the fit: its rows, its bands and its predictions.

use tvmagi_graph::model::Measurement;

use super::entry::Quantity;
use super::law::Law;
use super::posterior::Reader;
use super::quantities::{Measured, Quantities};
use super::sorted::Sorted;
use crate::Result;
use crate::integrate::{Expectation, Expected, Solver};
use crate::outcome::{Column, Interval, LEVELS, Prediction, Quantiles, Row};

/// With `outliers`, a row is named if it is one with this chance. Of sound rows, which the noise
/// now and then puts far out too, about one in ten thousand is.
const OUTLIER: f64 = 0.8;

/// `reader` is at the MAP, whose row is `map`.
pub(super) fn columns(
    quantities: &Quantities,
    reader: &Reader,
    map: &[f64],
    intervals: &[Interval],
    draws: &dyn Fn(usize) -> Result<Vec<f64>>,
) -> Result<Vec<Column>> {
    let experiments = 0..quantities.problem.experiments.len();
    let solutions: Vec<_> = experiments.map(|e| integrated(quantities, reader, map, e)).collect();
    let column = |measured: Measured| {
        let Measured { experiment, observation, spec, group, rows } = measured;
        let fitted = reader.rows(experiment, observation);
        let laws: Vec<Law> = rows
            .iter()
            .zip(fitted)
            .map(|(m, at)| Law::new(spec.noise, m, at.mean, at.sigma))
            .collect();
        let row = |(k, (m, law)): (usize, (&Measurement, &Law))| Row {
            time: m.time,
            observed: m.value,
            fitted: law.mean,
            integrated: (solutions[experiment].as_ref())
                .map(|all| all[observation][k].mean * law.trials),
            residual: m.censoring.is_none().then(|| law.residual(m.value)),
            sigma: law.sigma,
            trials: m.trials,
            is_outlier: fitted[k].outlier_chance > OUTLIER,
        };
        let entry = quantities.expected(experiment, observation).expect("each column has one");
        let (times, expected) = (&entry.times[..entry.fitted], &intervals[entry.past()]);
        let band = |(&time, value): (&f64, &Interval)| {
            laws[rows.partition_point(|m| m.time < time).min(rows.len() - 1)].band(value)
        };
        Ok(Column {
            name: spec.column.clone(),
            group: group.map(str::to_owned),
            observation,
            experiment,
            times: times.to_vec(),
            expected: expected.to_vec(),
            scatter: times.iter().zip(expected).map(band).collect(),
            rows: rows.iter().zip(&laws).enumerate().map(row).collect(),
            predictions: predictions(quantities, measured, intervals, draws)?,
        })
    };
    quantities.measured().map(column).collect()
}

/// Each measurement's value under one solution of the equations from the start, if there is one.
fn integrated(
    quantities: &Quantities,
    reader: &Reader,
    map: &[f64],
    experiment: usize,
) -> Option<Vec<Vec<Expected>>> {
    let (model, data) = (&quantities.problem.model, &quantities.problem.experiments[experiment]);
    let weekdays: Vec<_> =
        (0..model.observations.len()).map(|c| quantities.weekdays(c, map)).collect();
    let start = reader.states_before(experiment, data.start);
    let parameters = |time, out: &mut [f64]| reader.paths().fill(experiment, time, out);
    let mut solver = Solver::new(model, data);
    Expectation::new(model, data)
        .values(&mut solver, data.start, &start, parameters, &weekdays)
        .ok()
}

fn predictions(
    quantities: &Quantities,
    Measured { experiment, observation, spec, .. }: Measured,
    intervals: &[Interval],
    draws: &dyn Fn(usize) -> Result<Vec<f64>>,
) -> Result<Vec<Prediction>> {
    let Some(entry) = quantities.find(Quantity::Predicted(observation).of(experiment)) else {
        return Ok(Vec::new());
    };
    let mut sorted = Sorted::default();
    let rows = entry.future().zip(&quantities.horizons[experiment].measurements[observation]);
    rows.map(|(place, row)| {
        sorted.load(&draws(place)?);
        let whole = |value: f64| if spec.noise.is_count() { value.round() } else { value };
        let quantiles = Quantiles(LEVELS.map(|level| whole(sorted.quantile(level))));
        Ok(Prediction { time: row.time, value: intervals[place], quantiles, trials: row.trials })
    })
    .collect()
}
