//! A simulated data set, as the CSV file that its config reads.

use std::collections::HashSet;

use super::TrueSystem;
use super::rows::{Group, Row};
use crate::base::location::quoted;
use crate::config::{Config, TableOptions, Truth};
use crate::data::{Table, assemble};
use crate::output::{Cell, Sheet};
use crate::problem::Problem;
use crate::text::number::exact;
use crate::{Error, Result};

/// As many as a fit reads.
const MAX_MEASUREMENTS: usize = 2_000_000;

/// One seed gives one table. More groups leave the earlier ones as they were.
pub(crate) fn simulate(config: &Config, truth: &Truth, seed: u64) -> Result<Vec<u8>> {
    let most = truth.samples.map_or(usize::MAX, |[_, most]| most);
    let count =
        truth.groups.len() * truth.columns.iter().map(|c| c.times.len().min(most)).sum::<usize>();
    if count > MAX_MEASUREMENTS {
        return Err(Error::input(format!(
            "[truth] asks for {count} measurements; the limit is {MAX_MEASUREMENTS}"
        ))
        .help("give it fewer `groups` or `times`"));
    }
    let (model, mut rows, mut taken) = (&config.model()?, Vec::new(), HashSet::new());
    for index in 0..truth.groups.len() {
        let system = TrueSystem::new(truth, seed, index)?;
        if let Some(labels) = taken.replace(system.labels()?) {
            return Err(config.table.group[0]
                .error(format!("two groups of [truth] would both be {}", quoted(&labels.join("/"))))
                .help("give each its own value, or group by a column that is no constant"));
        }
        rows.extend(Group { config, model, truth, system, seed, index }.rows()?);
    }
    write(&rows, &config.table, truth)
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
    let filters = options.filters.iter().filter(|filter| !names.contains(&&*filter.column.text));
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
