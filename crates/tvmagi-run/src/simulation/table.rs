//! A simulated data set, as the CSV file that its config reads.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::model::Data;

use super::TrueSystem;
use crate::base::location::quoted;
use crate::config::{Config, TableOptions, Truth, Word};
use crate::data::{Table, assemble};
use crate::integrate::noise::derived_seed;
use crate::output::{Cell, Sheet};
use crate::problem::Problem;
use crate::text::number::{exact, to_digits};
use crate::{Error, Result};

/// Of a measurement that is not a count.
const DIGITS: usize = 9;

/// One column's measurements, or one input's values.
struct Series<'c> {
    name: &'c str,
    /// By ascending time; `None` is an empty cell.
    cells: Vec<(f64, Option<f64>)>,
    /// The column that holds its noise level row by row, and that level.
    sigma: Option<(&'c str, f64)>,
}

/// One seed gives one table. Each column has a random stream of its own, and its noise does not
/// depend on which of its cells are missing.
pub(crate) fn simulate(config: &Config, truth: &Truth, seed: u64) -> Result<Vec<u8>> {
    let mut all = Vec::new();
    for (index, column) in truth.columns.iter().enumerate() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(derived_seed(seed, index as u64));
        let values = TrueSystem::new(truth).measure(index, &column.times, &mut rng)?;
        let is_count = truth.system.observations[index].noise.is_count();
        let kept = values.into_iter().map(|value| {
            let value = if is_count { value } else { to_digits(value, DIGITS) };
            (!rng.random_bool(column.missing)).then_some(value)
        });
        all.push(Series {
            name: &column.fitted.name.text,
            cells: column.times.iter().copied().zip(kept).collect(),
            sigma: column.fitted.sigma.as_ref().map(|word| (&*word.text, column.sigma)),
        });
    }
    all.extend(inputs(config, truth)?);

    let options = &config.table;
    let rows = match (&options.name, &options.value) {
        (Some(name), Some(value)) => long_rows(&all, name, value),
        _ => wide_rows(&all),
    };
    write(&rows, options, truth)
}

/// The table of [`simulate`], read as a fit would read its file.
pub(crate) fn simulated_problem(config: &Config, truth: &Truth, seed: u64) -> Result<Problem> {
    let bytes = simulate(config, truth, seed)?;
    // The table is plain CSV, however the config's own file is written.
    let mut config = config.clone();
    let options = &mut config.table;
    (options.delimiter, options.decimal) = (Some(b','), Some('.'));
    (options.header, options.encoding, options.date_order) = (None, None, None);
    Ok(assemble(&config, &Table::from_bytes(&bytes, "the simulated table", &config)?)?.0)
}

/// Without noise, and over all of the model's time: its start, every jump and its forecast.
fn inputs<'c>(config: &'c Config, truth: &Truth) -> Result<Vec<Series<'c>>> {
    let measured = distinct(truth.columns.iter().flat_map(|column| column.times.clone()));
    let (start, last) = (truth.start, measured[measured.len() - 1]);
    let horizon = config.settings.horizon.unwrap_or(0.0);
    let steps = (horizon * measured.len() as f64 / (last - start)).ceil().clamp(1.0, 1e4);
    let future = (1..=steps as usize).map(|step| last + horizon * (step as f64 / steps));
    let mut jumps = Data { inputs: truth.series.clone(), ..Data::default() }.jumps();
    jumps.retain(|jump| (start..last + horizon).contains(jump));
    let usual = distinct(measured.into_iter().chain(future).chain(jumps).chain([start]));

    let mut all = Vec::new();
    for (input, own) in config.inputs.iter().zip(&truth.input_times) {
        let times = own.as_ref().unwrap_or(&usual);
        let paths = TrueSystem::new(truth).paths(times)?;
        let values = paths.get(&input.name).filter(|values| values.iter().all(|v| v.is_finite()));
        let values = values.ok_or_else(|| {
            let message = format!("the true input {} is not finite", quoted(&input.name));
            input.column.error(message).help("check its formula in [truth.values]")
        })?;
        let values = values.iter().map(|&value| Some(to_digits(value, DIGITS)));
        let cells = times.iter().copied().zip(values).collect();
        all.push(Series { name: &input.column.text, cells, sigma: None });
    }
    Ok(all)
}

fn distinct(times: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times: Vec<f64> = times.collect();
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}

/// A time, and the text of each named cell.
type Row<'c> = (f64, Vec<(&'c str, String)>);

impl<'c> Series<'c> {
    /// A value's cell, under `column`, and that of its noise level.
    fn cells(&self, column: &'c str, value: Option<f64>) -> Vec<(&'c str, String)> {
        let sigma = self.sigma.map(|(name, sigma)| (name, exact(sigma)));
        [(column, value.map_or(String::new(), exact))].into_iter().chain(sigma).collect()
    }
}

fn long_rows<'c>(all: &[Series<'c>], name: &'c Word, column: &'c Word) -> Vec<Row<'c>> {
    let mut rows: Vec<Row> = Vec::new();
    for series in all {
        for &(time, value) in &series.cells {
            let label = vec![(&*name.text, series.name.to_owned())];
            rows.push((time, [label, series.cells(&column.text, value)].concat()));
        }
    }
    rows.sort_by(|a, b| a.0.total_cmp(&b.0));
    rows
}

/// Series share a row unless they would put different text in one cell, as replicates do.
fn wide_rows<'c>(all: &[Series<'c>]) -> Vec<Row<'c>> {
    let times = distinct(all.iter().flat_map(|series| series.cells.iter().map(|cell| cell.0)));
    let mut rows: Vec<Row> = Vec::new();
    for time in times {
        let first = rows.len();
        for series in all {
            let later = &series.cells[series.cells.partition_point(|cell| cell.0 < time)..];
            for &(_, value) in later.iter().take_while(|cell| cell.0 == time) {
                let cells = series.cells(series.name, value);
                let clashes = |(name, text): &(&str, String)| {
                    *name == series.name || cells.iter().any(|new| new.0 == *name && new.1 != *text)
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

fn write(rows: &[Row], options: &TableOptions, truth: &Truth) -> Result<Vec<u8>> {
    let usual = if truth.calendar.is_some() { "date" } else { "t" };
    let time_column = options.time.as_ref().map_or(usual, |word| &word.text);
    let mut names: Vec<&str> = Vec::new();
    for &(name, _) in rows.iter().flat_map(|row| &row.1) {
        if name == time_column {
            return Err(Error::input(format!(
                "the column {} would hold the times too",
                quoted(name)
            ))
            .help("name another column with `time` under [data]"));
        }
        if !names.contains(&name) {
            names.push(name);
        }
    }
    // The rows must pass the config's own `where`.
    let filters = options.filters.iter();
    let header = filters.clone().map(|filter| &*filter.column.text).chain(names.iter().copied());
    let mut sheet = Sheet::new([time_column].into_iter().chain(header));
    for (time, cells) in rows {
        let time = truth.calendar.map_or_else(|| exact(*time), |calendar| calendar.label(*time));
        let cell =
            |name: &&str| cells.iter().find(|cell| cell.0 == *name).map_or("", |cell| &cell.1);
        let chosen = filters.clone().map(|filter| &*filter.values[0].text);
        sheet.row([&*time].into_iter().chain(chosen).chain(names.iter().map(cell)).map(Cell::Text));
    }
    Ok(sheet.into_bytes())
}
