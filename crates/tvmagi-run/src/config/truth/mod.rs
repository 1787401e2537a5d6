//! `[truth]`: the system that simulated data come from, and how it is measured.

mod columns;
mod groups;
mod system;
#[cfg(test)]
mod tests;
mod values;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use columns::{DoseRows, TrueColumn};
use tvmagi_graph::model::Model;
pub(crate) use values::{PerGroup, TrueSeries};

use super::events::Timetable;
use super::node::Node;
use super::schedule;
use super::stated::Stated;
use crate::base::error::{Error, Result};
use crate::problem::calendar::Calendar;

const KEYS: [&str; 10] = [
    "times",
    "samples",
    "start",
    "sigma",
    "missing",
    "groups",
    "initial",
    "values",
    "equations",
    "columns",
];

/// What generates a config's data. Only simulation and scoring read it: a fit never does.
#[derive(Clone, Debug)]
pub(crate) struct Truth {
    /// It has no parameters and no fields: their true values are its constants, definitions,
    /// inputs and covariates. The names that it adds for its own use start with `__`.
    pub system: Model,
    /// One for each input of `system`.
    pub series: Vec<TrueSeries>,
    /// One for each covariate of `system`.
    pub covariates: Vec<PerGroup>,
    /// Each name that scatters around a typical value: the definition of that, and the spread.
    pub pooled: Vec<(String, String, f64)>,
    /// The groups' labels; one empty label without groups.
    pub groups: Vec<String>,
    /// The least and the most of its times that a group keeps, if not all.
    pub samples: Option<[usize; 2]>,
    pub start: f64,
    /// Present if the start is a date.
    pub calendar: Option<Calendar>,
    /// One for each observation of `system`.
    pub columns: Vec<TrueColumn>,
    /// For each input of the fitted model, the times to write it at, if it has its own.
    pub input_times: Vec<Option<Vec<f64>>>,
    /// The rows that set events off.
    pub doses: Vec<DoseRows>,
    /// The other events, whose times take the values of `fitted_covariates`.
    pub timetable: Timetable,
    pub fitted_covariates: Vec<String>,
    /// For each column of `[data] group`, the one of those that it holds, if any.
    pub group_covariates: Vec<Option<usize>>,
}

impl Truth {
    /// Whether the groups draw anything but their noise.
    pub(crate) fn is_random(&self) -> bool {
        self.covariates.iter().any(|covariate| matches!(covariate, PerGroup::Drawn(_)))
            || self.series.iter().any(|series| matches!(series, TrueSeries::Drawn { .. }))
    }
}

/// All else is checked on use, so that a stale `[truth]` cannot stop a fit.
pub(super) fn check_keys(root: &Node) -> Result<()> {
    root.read("truth", |table| table.only(&KEYS).map(drop)).map(drop)
}

pub(super) fn read(stated: &Stated) -> Result<Truth> {
    let Some(table) = stated.root.get("truth") else {
        return Err(Error::input("the config has no [truth]").at(stated.root.spot.file()).help(
            "add that table, with `times`, `sigma`, `initial` and `values`; \
             `tvmagi example seird` writes a config that has one",
        ));
    };
    columns::check_names(stated, table)?;
    let mut values = values::read(stated, table)?;
    let constants = &values.spec.constants.clone();
    let usual = table.read("times", |node| schedule::read(node, None, constants))?;
    let settings = columns::Settings { table, usual, constants };

    let mut columns = Vec::new();
    for fitted in &stated.observed {
        columns.push(settings.column(fitted, &mut values.spec)?);
    }
    let input_times = stated.inputs.iter().map(|input| settings.own_times(&input.column.text));
    let doses = settings.doses(stated)?;
    let system = system::complete(stated, table, values.spec)?;
    let (start, calendar) = start(stated, table, (&system, &columns), &doses)?;
    Ok(Truth {
        groups: groups::labels(stated, table, values.longest_list)?,
        samples: table.read("samples", groups::samples)?,
        input_times: input_times.collect::<Result<_>>()?,
        series: values.series,
        covariates: values.covariates,
        pooled: values.pooled,
        timetable: stated.timetable.clone(),
        fitted_covariates: stated.spec.covariates.clone(),
        group_covariates: stated
            .groups
            .iter()
            .map(|group| stated.covariates.iter().position(|column| column.text == group.text))
            .collect(),
        system,
        start,
        calendar,
        columns,
        doses,
    })
}

/// `start` of `[truth]`, else that of `[data]`, else where a fit of the table would start.
fn start(
    stated: &Stated,
    table: &Node,
    (system, columns): (&Model, &[TrueColumn]),
    doses: &[DoseRows],
) -> Result<(f64, Option<Calendar>)> {
    let earliest =
        |times: &mut dyn Iterator<Item = f64>| schedule::tidy(times.fold(f64::MAX, f64::min));
    let openings = || {
        let columns = columns.iter().zip(&system.observations);
        columns.map(|(column, real)| (column.times[0] - real.over.unwrap_or(0.0), real.delay))
    };
    // Times that differ between groups are checked with each group.
    let listed = (0..stated.events.len()).flat_map(|rule| stated.timetable.times(rule, &[]).ok());
    let events =
        listed.flatten().filter_map(|time| time.number).chain(doses.iter().map(|d| d.times[0]));
    let (first_row, first_event) =
        (earliest(&mut openings().map(|o| o.0)), events.fold(f64::MAX, f64::min));
    let needed = first_row.min(first_event);

    let Some(node) = table.get("start").or_else(|| stated.root.get("data")?.get("start")) else {
        let mut delayed =
            openings().map(|(time, delay)| time - delay.map_or(0.0, |delay| delay.reach()));
        return Ok((
            if first_event <= first_row { first_event } else { earliest(&mut delayed) },
            None,
        ));
    };
    let calendar = moment(&node.text()?).map(|origin| Calendar { origin });
    let start = match (calendar, node.text()?.parse::<f64>()) {
        (Some(_), _) => 0.0,
        (None, Ok(start)) if start.is_finite() => start,
        (None, _) => {
            return Err(node
                .expected("a number or an ISO date to simulate from")
                .help("write it like 0 or 2020-03-01"));
        }
    };
    if needed < start {
        let what = if first_event < first_row { "events" } else { "columns" };
        return Err(node
            .error(format!("the truth starts at t = {start}, but its {what} need t = {needed}"))
            .help("start earlier, or begin `times` later: a total needs its whole window"));
    }
    Ok((start, calendar))
}

/// An ISO date, with or without a time of day.
pub(crate) fn moment(text: &str) -> Option<NaiveDateTime> {
    let midnight = |date: NaiveDate| date.and_time(NaiveTime::MIN);
    text.replacen(' ', "T", 1).parse().ok().or_else(|| text.parse().ok().map(midnight))
}
