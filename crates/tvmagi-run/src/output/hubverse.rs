//! A run's quantiles as the model output that hubverse forecast hubs take, with FluSight's columns.

use std::path::Path;

use chrono::{DateTime, Datelike, NaiveDate};

use super::estimates::EstimateTable;
use super::readback::{read_frame, unreadable};
use super::sheet::{Cell, Sheet};
use crate::base::frame::{Column, Frame};
use crate::text::number::listed;
use crate::{Error, Result};

const HEADER: [&str; 8] = [
    "reference_date",
    "target",
    "horizon",
    "target_end_date",
    "location",
    "output_type",
    "output_type_id",
    "value",
];

/// What a hub calls things. What is `None` or not listed keeps the run's own name.
#[derive(Clone, Debug, Default)]
pub(crate) struct HubNames {
    pub reference_date: Option<NaiveDate>,
    /// A column, or `None` for the only one, and its target. With any, the rest are left out.
    pub targets: Vec<(Option<String>, String)>,
    pub location: Option<String>,
}

/// One row of `quantiles.csv`.
struct Quantile<'q> {
    name: &'q str,
    group: Option<&'q str>,
    date: NaiveDate,
    level: f64,
    value: f64,
}

pub(crate) struct Submission {
    pub reference_date: NaiveDate,
    pub rows: usize,
    pub csv: Vec<u8>,
}

impl Submission {
    /// Of the finished run in `run`. `title` is the location of a run with no groups and no other.
    pub(crate) fn new(run: &Path, title: &str, names: &HubNames) -> Result<Self> {
        let (path, shown) = (run.join(EstimateTable::Quantiles.file()), run.display());
        let frame = read_frame(&path, &[])?.ok_or_else(|| {
            Error::input(format!("the run in {shown} has no quantiles of a forecast"))
                .help("fit it again with a `horizon` under [forecast]")
        })?;
        if frame.column("date").is_none() {
            return Err(Error::input(format!(
                "a hub takes dates, and the run in {shown} has none"
            ))
            .help(
                "give the table a column of dates; quantiles.csv has the same forecast by time",
            ));
        }
        let quantiles = quantiles(&frame)
            .ok_or_else(|| unreadable(&path, "it is not the table that the fit wrote"))?;
        if names.location.is_some() && quantiles[0].group.is_some() {
            return Err(Error::input("the run has groups, which are its locations")
                .help("leave --location out"));
        }
        let targets = targets(&quantiles, &names.targets)?;
        let target = |row: &Quantile| {
            targets.iter().find(|(name, _)| *name == row.name).map(|found| found.1)
        };
        let kept: Vec<(&Quantile, &str)> =
            quantiles.iter().filter_map(|row| Some((row, target(row)?))).collect();
        let dates = || kept.iter().map(|(row, _)| row.date);
        let reference_date = names.reference_date.or(dates().min()).unwrap_or_default();
        let horizon = horizons(&kept, reference_date)?;

        let (mut sheet, reference) = (Sheet::new(HEADER), reference_date.to_string());
        for &(row, target) in &kept {
            let location = row.group.or(names.location.as_deref()).unwrap_or(title);
            sheet.row([
                Cell::Text(&reference),
                Cell::Text(target),
                Cell::Number(horizon(row.date, reference_date) as f64),
                Cell::Text(&row.date.to_string()),
                Cell::Text(location),
                Cell::Text("quantile"),
                Cell::Number(row.level),
                Cell::Number(row.value),
            ]);
        }
        Ok(Self { reference_date, rows: kept.len(), csv: sheet.into_bytes() })
    }
}

/// `None` if there is no row, or a column is missing.
fn quantiles(frame: &Frame) -> Option<Vec<Quantile<'_>>> {
    let Column::Dates(dates) = frame.column("date")? else { return None };
    let (names, groups) =
        (frame.column("name")?.text()?, frame.column("group").and_then(Column::text));
    let (levels, values) =
        (frame.column("quantile")?.numbers()?, frame.column("value")?.numbers()?);
    let row = |k: usize| {
        Some(Quantile {
            name: names[k].as_deref()?,
            group: groups.and_then(|groups| groups[k].as_deref()),
            date: DateTime::from_timestamp_micros(dates[k]?)?.date_naive(),
            level: levels[k],
            value: values[k],
        })
    };
    (0..frame.rows()).map(row).collect::<Option<Vec<_>>>().filter(|rows| !rows.is_empty())
}

/// Each column that is exported, with its target.
fn targets<'n>(
    rows: &[Quantile<'n>],
    given: &'n [(Option<String>, String)],
) -> Result<Vec<(&'n str, &'n str)>> {
    let mut columns: Vec<&str> = rows.iter().map(|row| row.name).collect();
    columns.dedup();
    if given.is_empty() {
        return Ok(columns.iter().map(|&name| (name, name)).collect());
    }
    let resolve =
        |(column, target): &'n (Option<String>, String)| match (column.as_deref(), &columns[..]) {
            (None, &[only]) => Ok((only, &**target)),
            (Some(name), _) if columns.contains(&name) => Ok((name, &**target)),
            _ => Err(Error::input(format!(
                "the target `{target}` is of no column that the run forecasts"
            ))
            .help(format!(
                "write --target COLUMN=NAME; the run has {}",
                listed(columns.iter().map(|c| format!("`{c}`")))
            ))),
        };
    given.iter().map(resolve).collect()
}

/// How a horizon is counted: in weeks or in months if the forecast goes by them, and else in days.
fn horizons(
    rows: &[(&Quantile, &str)],
    reference: NaiveDate,
) -> Result<fn(NaiveDate, NaiveDate) -> i64> {
    let steps = rows.array_windows().map(|[a, b]| (a.0, b.0));
    let steps = steps.filter(|(a, b)| (a.name, a.group) == (b.name, b.group) && b.level <= a.level);
    let days: Vec<i64> = steps.map(|(a, b)| (b.date - a.date).num_days()).collect();
    if days.contains(&0) {
        return Err(Error::input(
            "the run forecasts several times a day, and a hub takes one value a date",
        )
        .help("use quantiles.csv, which has the times"));
    }
    if let Some((row, _)) = rows.iter().find(|(row, _)| !row.value.is_finite()) {
        return Err(Error::input(format!(
            "the forecast of `{}` has no finite value at {}",
            row.name, row.date
        ))
        .help("see the run's warnings"));
    }
    let is_aligned = rows.iter().all(|(row, _)| (row.date - reference).num_days() % 7 == 0);
    if days.iter().all(|days| days % 7 == 0) && is_aligned {
        Ok(|date, reference| (date - reference).num_weeks())
    } else if days.is_empty() || days.iter().any(|days| days % 7 != 0 && *days < 28) {
        Ok(|date, reference| (date - reference).num_days())
    } else if days.iter().all(|days| (28..=31).contains(days)) {
        Ok(|date, from| {
            i64::from(12 * (date.year() - from.year())) + i64::from(date.month())
                - i64::from(from.month())
        })
    } else {
        Err(Error::input(format!(
            "the forecast's dates are not a whole number of weeks from {reference}"
        ))
        .help(format!("give a reference date on the same day of the week as {}", rows[0].0.date)))
    }
}
