//! One group's rows of a simulated table.

use rand::RngExt;
use tvmagi_graph::model::{Interpolation, Model};

use super::TrueSystem;
use super::draws::{Stream, some_of};
use super::true_system::DIGITS;
use crate::Result;
use crate::base::location::quoted;
use crate::config::{Config, InputColumn, Truth, Word};
use crate::text::number::{exact, to_digits};

/// A column's name, and the text under it.
pub(super) type Cell<'c> = (&'c str, String);
/// A time, and the cells that are filled in.
pub(super) type Row<'c> = (f64, Vec<Cell<'c>>);

/// One column's measurements, or one input's values.
struct Series<'c> {
    name: &'c str,
    /// By ascending time. Each has a value unless it is missing, and the cells that go beside it.
    entries: Vec<(f64, Option<f64>, Vec<Cell<'c>>)>,
}

pub(super) struct Group<'c> {
    pub config: &'c Config,
    /// The fitted model, with every column that the truth has.
    pub model: &'c Model,
    pub truth: &'c Truth,
    pub system: TrueSystem<'c>,
    pub seed: u64,
    pub index: usize,
}

impl<'c> Group<'c> {
    /// By ascending time. An event's row comes last, so a measurement at its time is before it.
    pub(super) fn rows(&self) -> Result<Vec<Row<'c>>> {
        let mut all = (0..self.truth.columns.len())
            .map(|index| self.measured(index))
            .collect::<Result<Vec<_>>>()?;
        all.extend(self.inputs()?);
        let options = &self.config.table;
        let mut rows = match (&options.name, &options.value) {
            (Some(name), Some(value)) => long_rows(&all, name, value),
            _ => wide_rows(&all),
        };
        rows.extend(self.doses()?);
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));

        let labels = options.group.iter().zip(self.system.labels()?);
        let covariates =
            self.config.covariates.iter().zip(self.system.covariates()?.into_iter().map(exact));
        let own: Vec<Cell> =
            labels.chain(covariates).map(|(column, text)| (&*column.text, text)).collect();
        Ok(rows.into_iter().map(|(time, cells)| (time, [own.clone(), cells].concat())).collect())
    }

    /// A column's noise does not depend on which of its cells are missing.
    fn measured(&self, index: usize) -> Result<Series<'c>> {
        let (column, real) = (&self.truth.columns[index], &self.truth.system.observations[index]);
        let (fitted, open) = (&column.fitted, |stream: Stream| stream.open(self.seed, self.index));
        let times = match self.truth.samples {
            Some(counts) => some_of(&column.times, counts, &mut open(Stream::Samples)),
            None => column.times.clone(),
        };
        let window = |row: usize| {
            Some(times[row] - times[row.checked_sub(1)?]).filter(|_| fitted.since_previous)
        };
        let rows: Vec<_> = (0..times.len()).map(|row| (times[row], window(row))).collect();
        let fields = self.fields(&self.model.observation_fields(index), &times)?;

        let (mut noise, mut wild) =
            (open(Stream::Noise { column: index }), open(Stream::Outliers { column: index }));
        let mut entries = Vec::new();
        for ((mut from, &time), mut cells) in
            self.system.distributions(index, &rows)?.into_iter().zip(&times).zip(fields)
        {
            if let Some([_, factor]) =
                column.outliers.filter(|[chance, _]| wild.random_bool(*chance))
            {
                from.mean *= factor;
            }
            let beside = fitted.sigma.iter().chain(&fitted.trials);
            cells
                .extend(beside.map(|column| (&*column.text, exact(to_digits(from.sigma, DIGITS)))));
            entries.push((time, Some(self.system.draw(index, time, from, &mut noise)?), cells));
        }
        // What a missing row would have added goes into the next, where that covers its time.
        let mut carried = 0.0;
        for (_, value, _) in &mut entries {
            let sum = carried + value.unwrap_or(0.0);
            let is_missing = noise.random_bool(column.missing);
            carried =
                if fitted.cumulative || fitted.since_previous && is_missing { sum } else { 0.0 };
            *value = (!is_missing)
                .then(|| if real.noise.is_count() { sum } else { to_digits(sum, DIGITS) });
        }
        Ok(Series { name: &fitted.name.text, entries })
    }

    /// For each of `times`, the cells of some of the fitted model's fields.
    fn fields(&self, fields: &[usize], times: &[f64]) -> Result<Vec<Vec<Cell<'c>>>> {
        let (mut cells, model) = (vec![Vec::new(); times.len()], self.model);
        for &field in fields {
            let column = &self.config.fields[field];
            for (cells, value) in
                cells.iter_mut().zip(self.values(&model.fields[field], column, times)?)
            {
                cells.push((&*column.text, exact(value)));
            }
        }
        Ok(cells)
    }

    /// The true values of `name`, which go in `column`.
    fn values(&self, name: &str, column: &Word, times: &[f64]) -> Result<Vec<f64>> {
        let paths = self.system.paths(times)?;
        let values = paths.get(name).filter(|values| values.iter().all(|value| value.is_finite()));
        let values = values.ok_or_else(|| {
            let message = format!("the true value of {} is not finite", quoted(name));
            column.error(message).help("check its formula in [truth.values]")
        })?;
        Ok(values.iter().map(|&value| to_digits(value, DIGITS)).collect())
    }

    fn doses(&self) -> Result<Vec<Row<'c>>> {
        let (mut all, model) = (Vec::new(), self.model);
        for rows in &self.truth.doses {
            let (name, times) = (&*rows.column.text, &rows.times);
            // A column whose amount no formula reads only marks the times.
            let amounts = match self.truth.system.names().any(|known| known == name) {
                true => self.values(name, &rows.column, times)?,
                false => vec![1.0; times.len()],
            };
            let mut fields: Vec<usize> =
                rows.rules.iter().flat_map(|&rule| model.event_fields(rule)).collect();
            fields.retain(|&field| model.fields[field] != name);
            for ((&time, amount), fields) in
                times.iter().zip(amounts).zip(self.fields(&fields, times)?)
            {
                let chosen = rows.cells.iter().map(|(column, text)| (&**column, text.clone()));
                all.push((
                    time,
                    [(name, exact(amount))].into_iter().chain(chosen).chain(fields).collect(),
                ));
            }
        }
        Ok(all)
    }

    /// Without noise, and over all of the model's time: its start, every jump and its forecast.
    fn inputs(&self) -> Result<Vec<Series<'c>>> {
        let Self { config, truth, .. } = *self;
        if config.inputs.is_empty() {
            return Ok(Vec::new());
        }
        let measured = distinct(truth.columns.iter().flat_map(|column| column.times.clone()));
        let (start, last) = (truth.start, measured[measured.len() - 1]);
        config.check_horizon(last - start)?;
        let horizon = config.settings.horizon.unwrap_or(0.0);
        let steps = (horizon * measured.len() as f64 / (last - start)).ceil().clamp(1.0, 1e4);
        let future = (1..=steps as usize).map(|step| last + horizon * (step as f64 / steps));
        let mut jumps = self.system.breaks(last + horizon);
        jumps.retain(|jump| (start..last + horizon).contains(jump));
        let usual = distinct(measured.into_iter().chain(future).chain(jumps).chain([start]));

        let series = |(input, own): (&'c InputColumn, &Option<Vec<f64>>)| {
            let times = own.as_ref().unwrap_or(&usual);
            // A step holds from its row on, so it takes the value from just after a jump.
            let is_step = input.interpolation == Interpolation::Step;
            let late = if is_step { 1e-12 * start.abs().max(last.abs()) } else { 0.0 };
            let read: Vec<f64> = times.iter().map(|time| time + late).collect();
            let values = times.iter().zip(self.values(&input.name, &input.column, &read)?);
            let entries = values.map(|(&time, value)| (time, Some(value), Vec::new())).collect();
            Ok(Series { name: &input.column.text, entries })
        };
        config.inputs.iter().zip(&truth.input_times).map(series).collect()
    }
}

fn distinct(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// A value's cell, under `column`, and those beside it.
fn cells<'c>(column: &'c str, value: Option<f64>, beside: &[Cell<'c>]) -> Vec<Cell<'c>> {
    [&[(column, value.map_or(String::new(), exact))], beside].concat()
}

fn long_rows<'c>(all: &[Series<'c>], name: &'c Word, column: &'c Word) -> Vec<Row<'c>> {
    let mut rows: Vec<Row> = Vec::new();
    for series in all {
        for (time, value, beside) in &series.entries {
            let label = vec![(&*name.text, series.name.to_owned())];
            rows.push((*time, [label, cells(&column.text, *value, beside)].concat()));
        }
    }
    rows
}

/// Series share a row unless they would put different text in one cell, as replicates do.
fn wide_rows<'c>(all: &[Series<'c>]) -> Vec<Row<'c>> {
    let times = distinct(all.iter().flat_map(|series| series.entries.iter().map(|entry| entry.0)));
    let mut rows: Vec<Row> = Vec::new();
    for time in times {
        let first = rows.len();
        for series in all {
            let later = &series.entries[series.entries.partition_point(|entry| entry.0 < time)..];
            for (_, value, beside) in later.iter().take_while(|entry| entry.0 == time) {
                let cells = cells(series.name, *value, beside);
                let is_replicate = later.get(1).is_some_and(|next| next.0 == time);
                let clashes = |(name, text): &Cell| {
                    *name == series.name && is_replicate
                        || cells.iter().any(|new| new.0 == *name && new.1 != *text)
                };
                match rows[first..].iter_mut().find(|row| !row.1.iter().any(clashes)) {
                    Some(row) => row.1.extend(cells),
                    None => rows.push((time, cells)),
                }
            }
        }
    }
    rows
}
