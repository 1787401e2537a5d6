//! The cells of an observed column, judged by its noise.

use tvmagi_graph::model::{Censoring, Dynamics, Initial, Measurement, Model, Noise, Point};

use super::layout::Observed;
use super::number::{Limit, split_limit};
use super::table::Table;
use super::timeline::{Tick, Timed};
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::config::TableOptions;

/// An observed column, with the rows where it is not empty.
pub(super) struct Filled<'a> {
    pub observed: &'a Observed,
    pub rows: Vec<Timed>,
    table: &'a Table,
    options: &'a TableOptions,
}

impl<'a> Filled<'a> {
    pub(super) fn new(
        observed: &'a Observed,
        window: &[Timed],
        table: &'a Table,
        options: &'a TableOptions,
    ) -> Self {
        let series = &observed.series;
        let filled = |timed: &&Timed| {
            series.includes(table, timed.row)
                && !table.is_missing(timed.row, series.column, options)
        };
        Self { observed, rows: window.iter().filter(filled).copied().collect(), table, options }
    }

    /// An error about the cell in `row`.
    pub(super) fn error(&self, row: usize, fault: &str) -> Error {
        let series = &self.observed.series;
        let text = quoted(self.table.text(row, series.column));
        let message = format!("{text} in the column {} {fault}", quoted(series.label(self.table)));
        self.table.grid().error(row, series.column, message)
    }

    /// The measurements, with `time` giving each one's time. Where the column's formula is known
    /// to be zero at the tick `vanishes`, a zero there is left out if the noise cannot hold it.
    pub(super) fn measurements(
        &self,
        time: impl Fn(Tick) -> f64,
        vanishes: Option<Tick>,
    ) -> Result<Vec<Measurement>> {
        let (column, noise) = (self.observed.series.column, self.observed.config.observation.noise);
        let mut measurements = Vec::with_capacity(self.rows.len());
        for &Timed { tick, row } in &self.rows {
            let (limit, text) = split_limit(self.table.text(row, column));
            let mut value = self.table.number((row, column), text, self.options)?;
            let censoring = limit.map(|limit| limit.side);
            if vanishes == Some(tick) && (noise == Noise::Lognormal || noise.is_count()) {
                if value > 0.0 && censoring != Some(Censoring::Below) {
                    return Err(self
                        .error(
                            row,
                            "is at the model's start, where `initial` makes it exactly zero",
                        )
                        .help("set an earlier `start` under [data], or change `initial`"));
                }
                if value >= 0.0 && noise == Noise::Lognormal {
                    continue;
                }
            }
            if noise.is_count() {
                value = self.count(row, value, limit)?;
            } else if noise == Noise::Lognormal && value <= 0.0 {
                return Err(self.not_positive(row));
            }
            let sigma = self.observed.sigma.map(|column| self.sigma(row, column)).transpose()?;
            measurements.push(Measurement {
                time: time(tick),
                value,
                sigma,
                censoring,
                ..Measurement::default()
            });
        }
        Ok(measurements)
    }

    fn not_positive(&self, row: usize) -> Error {
        self.error(row, "is not positive, so it cannot have lognormal noise").help(
            "write a detection limit such as <0.5, or empty the cell; or under [observations] give \
             the column noise = \"normal\", or for counts \"negative_binomial\"",
        )
    }

    /// The count, or for a censored one the least count that is ruled out.
    fn count(&self, row: usize, value: f64, limit: Option<Limit>) -> Result<f64> {
        if value < 0.0 || value.fract() != 0.0 {
            return Err(self.error(row, "is not a count: a whole number, zero or more").help(
                "mend or empty the cell; or under [observations] give the column noise = \"normal\"",
            ));
        }
        let Some(Limit { side, inclusive }) = limit else { return Ok(value) };
        let bound = value + f64::from(inclusive);
        if side == Censoring::Below && (1.0..=Censoring::MAX_COUNT).contains(&bound) {
            return Ok(bound);
        }
        Err(self.error(row, "is not a limit that a count can have").help(format!(
            "counts take limits from <1 to <{}; for others use noise = \"lognormal\"",
            Censoring::MAX_COUNT
        )))
    }

    fn sigma(&self, row: usize, column: usize) -> Result<f64> {
        let Self { table, options, .. } = *self;
        let text = table.text(row, column);
        if !table.is_missing(row, column, options) {
            let sigma = table.number((row, column), text, options)?;
            if sigma > 0.0 {
                return Ok(sigma);
            }
        }
        let (name, of) =
            (quoted(&table.names()[column]), quoted(self.observed.series.label(table)));
        let found = if text.is_empty() { "empty".to_owned() } else { quoted(text) };
        Err((table.grid().error(
            row,
            column,
            format!("{name}, the noise level of {of}, is {found}"),
        ))
        .help("give a number above zero wherever there is a measurement"))
    }
}

/// For each observation, whether states known to start at zero make it zero at the start, as
/// they do `A` and `A/volume`. All that is unknown takes values that are unlikely to cancel.
pub(super) fn vanishing_at_start(model: &Model, start: f64) -> Vec<bool> {
    let mut values = vec![f64::NAN; model.observations.len()];
    if model.states.iter().any(|state| state.initial == Some(Initial::Known(0.0))) {
        let mut arbitrary = (2..).map(|n| 1.0 / (f64::from(n) + 0.1).sqrt());
        let mut take = |count| arbitrary.by_ref().take(count).collect::<Vec<f64>>();
        let mut states = take(model.states.len());
        for (value, state) in states.iter_mut().zip(&model.states) {
            if state.initial == Some(Initial::Known(0.0)) {
                *value = 0.0;
            }
        }
        let (parameters, inputs) = (take(model.parameters.len()), take(model.inputs.len()));
        let point = Point {
            time: start,
            states: &states,
            parameters: &parameters,
            inputs: &inputs,
            ..Point::default()
        };
        Dynamics::new(model).observables(point, &mut values);
    }
    (model.observations.iter().zip(values)).map(|(o, v)| o.over.is_none() && v == 0.0).collect()
}
