//! The cells of an observed column, judged by its noise.

use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{
    Censoring, Dynamics, Initial, Measurement, Model, Noise, Observation, Point,
};

use super::context::Context;
use super::events::Schedule;
use super::samples::Sample;
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::data::remarks::Remarks;
use crate::data::roles::Observed;
use crate::data::spelling::number::{DetectionLimit, split_limit};
use crate::data::time::Tick;
use crate::text::number::figure;

pub(crate) struct Column<'a> {
    context: Context<'a>,
    model: &'a Model,
    observed: &'a Observed,
    observation: &'a Observation,
    /// Those that its `scale` and noise level read.
    fields: Vec<usize>,
    scale: Option<Formula>,
    /// Its formula is known to be zero at the start.
    vanishes: bool,
}

impl<'a> Column<'a> {
    pub(crate) fn new(
        context: Context<'a>,
        model: &'a Model,
        (index, observed): (usize, &'a Observed),
        vanishes: bool,
    ) -> Self {
        let (observation, fields) = (&model.observations[index], model.observation_fields(index));
        let scale = observation.scale.as_ref().and_then(|text| Formula::parse(text).ok());
        Self { context, model, observed, observation, fields, scale, vanishes }
    }

    /// `time` gives the model's time at a tick. A zero that could be nothing else is left out.
    pub(crate) fn measurements(
        &self,
        samples: &[Sample],
        start: Tick,
        schedule: &Schedule,
        time: impl Fn(Tick) -> f64,
        remarks: &mut Remarks,
    ) -> Result<Vec<Measurement>> {
        let (noise, name) = (self.observation.noise, quoted(&self.observation.column));
        let reader = format!("the measurement of {name}");
        for &field in &self.fields {
            let rows = samples.iter().map(|sample| sample.row);
            self.context.table.are_percentages(rows, self.context.roles.fields[field])?;
        }
        if self.observation.weekday && !self.context.axis().is_dated() {
            remarks.note(
                "the times are numbers, so weekdays are named as if day 0 were a Monday".to_owned(),
            );
        }
        let mut measurements = Vec::with_capacity(samples.len());
        for sample @ &Sample { tick, row, window, .. } in samples {
            let (mut value, limit) = self.value(sample)?;
            let censoring = limit.map(|limit| limit.side);
            let after_event = schedule.precedes(tick, row);
            let must_be_zero = self.vanishes && tick == start && !after_event;
            if must_be_zero && (noise == Noise::Lognormal || noise.is_count()) {
                if value > 0.0 && censoring != Some(Censoring::Below) {
                    return Err(self
                        .error(row, "is at the model's start, where `initial` makes it exactly zero")
                        .help(match schedule.first() == Some(start) {
                            true => "it comes before the event there; put its row under the event's, or change `initial`",
                            false => "set an earlier `start` under [data], or change `initial`",
                        }));
                }
                if value >= 0.0 && noise == Noise::Lognormal {
                    let why = format!(
                        "the zero of {name} at the start, which `initial = 0` already says"
                    );
                    remarks.skip(1, "", &why);
                    continue;
                }
            }
            let fields = self.context.fields(row, &self.fields, &reader)?;
            let trials = self
                .observed
                .trials
                .map(|column| self.trials(row, column, value, limit))
                .transpose()?;
            if trials == Some(0.0) || self.is_scaled_away(row, value, &fields)? {
                remarks.skip(
                    1,
                    "row",
                    &format!("of {name} with no trials, or with a `scale` of zero"),
                );
                continue;
            }
            if noise.is_count() {
                value = self.count(row, value, limit)?;
            } else if noise == Noise::Lognormal && value <= 0.0 {
                return Err(self.not_positive(sample));
            }
            measurements.push(Measurement {
                time: time(tick),
                value,
                sigma: self.observed.sigma.map(|column| self.sigma(row, column)).transpose()?,
                censoring,
                over: window.filter(|_| window != self.observation.over),
                trials,
                weekday: self.observation.weekday.then(|| self.context.axis().weekday(tick)),
                after_event,
                fields,
            });
        }
        Ok(measurements)
    }

    fn error(&self, row: usize, fault: &str) -> Error {
        self.observed.source.error(self.context.table, row, fault)
    }

    fn value(&self, sample: &Sample) -> Result<(f64, Option<DetectionLimit>)> {
        if let Some(rise) = sample.rise {
            return Ok((rise, None));
        }
        let (table, row, column) = (self.context.table, sample.row, self.observed.source.column);
        let (limit, text) = split_limit(table.text(row, column));
        let flagged = self.context.record(row).censoring()?;
        let limit = limit.or(flagged.map(|side| DetectionLimit { side, inclusive: false }));
        Ok((table.number((row, column), text, self.context.options())?, limit))
    }

    /// Whether the row's own columns make its `scale` zero, as on a day with no report.
    fn is_scaled_away(&self, row: usize, value: f64, fields: &[f64]) -> Result<bool> {
        let lookup = |name: &str| match self.model.fields.iter().position(|field| field == name) {
            Some(field) => Some(fields[field]),
            None => self.model.constants.iter().find(|constant| constant.0 == name).map(|c| c.1),
        };
        let Some(scale) = self.scale.as_ref().and_then(|scale| scale.value(lookup).ok()) else {
            return Ok(false);
        };
        let noise = self.observation.noise;
        let must_be_positive = noise.is_count() || noise == Noise::Lognormal;
        if scale == 0.0 && value == 0.0 {
            Ok(true)
        } else if !scale.is_finite() || must_be_positive && scale <= 0.0 {
            Err(self
                .error(row, &format!("cannot arise, as `scale` is {} in this row", figure(scale)))
                .help("mend the columns that `scale` reads, or empty this cell"))
        } else {
            Ok(false)
        }
    }

    fn trials(
        &self,
        row: usize,
        column: usize,
        value: f64,
        limit: Option<DetectionLimit>,
    ) -> Result<f64> {
        let table = self.context.table;
        if limit.is_some() {
            return Err(self
                .error(row, "is a limit, which binomial noise does not take")
                .help("give the count, or empty the cell"));
        }
        match table.value(row, column, self.context.options())? {
            Some(trials @ 0.0..) if trials.fract() == 0.0 && value <= trials => Ok(trials),
            Some(trials @ 0.0..) if trials.fract() == 0.0 => Err(self
                .error(row, &format!("is more than its {} trials", figure(trials)))
                .help("mend one of the two, or empty this cell")),
            _ => Err(table
                .cell_error(row, column, "is not a number of trials")
                .help("give a whole number, zero or more, wherever there is a count")),
        }
    }

    fn not_positive(&self, sample: &Sample) -> Error {
        let fault = if sample.rise.is_some() { "has not risen" } else { "is not positive" };
        self.error(sample.row, &format!("{fault}, so it cannot have lognormal noise")).help(
            "write a detection limit such as <0.5, or empty the cell; or under [observations] give \
             the column noise = \"normal\", or for counts \"negative_binomial\"",
        )
    }

    /// The count, or for a censored one the least count that is ruled out.
    fn count(&self, row: usize, value: f64, limit: Option<DetectionLimit>) -> Result<f64> {
        if value < 0.0 || value.fract() != 0.0 {
            return Err(self.error(row, "is not a count: a whole number, zero or more").help(
                "mend or empty the cell; or under [observations] give the column noise = \"normal\"",
            ));
        }
        let Some(DetectionLimit { side, inclusive }) = limit else { return Ok(value) };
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
        let (table, options) = (self.context.table, self.context.options());
        let text = table.text(row, column);
        if !table.is_missing(row, column, options) {
            let sigma = table.number((row, column), text, options)?;
            if sigma > 0.0 {
                return Ok(sigma);
            }
        }
        let (name, of) =
            (quoted(&table.names()[column]), quoted(self.observed.source.label(table)));
        let found = if text.is_empty() { "empty".to_owned() } else { quoted(text) };
        Err((table.cells().error(
            row,
            column,
            format!("{name}, the noise level of {of}, is {found}"),
        ))
        .help("give a number above zero wherever there is a measurement"))
    }
}

/// Seven factors need rows on more than one day of the week.
pub(crate) fn check_weekdays<'m>(
    observed: &Observed,
    all: impl Iterator<Item = &'m Measurement>,
) -> Result<()> {
    let mut days = all.filter_map(|measurement| measurement.weekday);
    match days.next() {
        Some(first) if days.all(|day| day == first) => {
            let name = &observed.config.name;
            Err((name
                .error(format!("all rows of {} fall on one day of the week", quoted(&name.text))))
            .help("remove `weekday`, which is for daily rows"))
        }
        _ => Ok(()),
    }
}

/// For each observation, whether states known to start at zero make it zero at the start, as
/// they do `A` and `A/volume`. All that is unknown takes values that are unlikely to cancel.
pub(crate) fn vanishing_at_start(model: &Model, start: f64) -> Vec<bool> {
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
        let covariates = take(model.covariates.len());
        let point = Point {
            time: start,
            states: &states,
            parameters: &parameters,
            inputs: &inputs,
            covariates: &covariates,
            ..Point::default()
        };
        Dynamics::new(model).observables(point, &mut values);
    }
    (model.observations.iter().zip(values))
        .map(|(o, v)| o.over.is_none() && o.delay.is_none() && v == 0.0)
        .collect()
}
