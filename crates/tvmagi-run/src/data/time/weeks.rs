//! Columns such as `202352` and `2024-01`: weeks, and by whose count, or months.

use chrono::Datelike;

use super::axis::Timed;
use super::column::TimeColumn;
use crate::base::error::Result;
use crate::config::{TableOptions, WeekSystem};
use crate::data::spelling::number;
use crate::data::spelling::time_names::TimeUnit;
use crate::data::spelling::week::{self, Week};
use crate::data::table::Table;

const WEEKS_CURE: &str = "set weeks = \"mmwr\" (from Sunday, as the CDC counts) or weeks = \"iso\" (from Monday) under [data]";

/// Columns of the CDC's own influenza files.
const FLUVIEW: [&str; 4] = ["REGION TYPE", "ILITOTAL", "% WEIGHTED ILI", "%UNWEIGHTED ILI"];

/// The rows' periods, and the count of weeks if they are weeks. `None` if the column holds
/// something else.
pub(crate) fn read(
    table: &Table,
    time: &TimeColumn,
    rows: &[usize],
    options: &TableOptions,
) -> Result<Option<(Vec<Timed>, Option<WeekSystem>)>> {
    let unit = time.unit(table);
    let scan = |&row: &usize| week::scan(&time.text(table, row)).map(|week| (week, row));
    let Some((first, _)) = scan(&rows[0]) else { return Ok(None) };
    let says_weeks = first.marked
        || unit == Some(TimeUnit::Weeks)
        || options.weeks.is_some() && unit != Some(TimeUnit::Months);
    let Some(labels) = rows.iter().map(scan).collect::<Option<Vec<(Week, usize)>>>() else {
        return match rows.iter().find(|row| scan(row).is_none()).filter(|_| says_weeks) {
            Some(&row) => Err(time
                .error(table, row, "is not a week, as the first time is")
                .help("write every time as a year and a week from 1 to 53")),
            None => Ok(None),
        };
    };
    if says_weeks {
        let system = options.weeks.map_or_else(|| system(table, time, &labels), Ok)?;
        let period = |&(week, row): &(Week, usize)| {
            week.first_day(system).map(|day| Timed::period(day, 7, row)).ok_or_else(|| {
                let fault = format!("is no {} week: {} has only 52", system.name(), week.year);
                time.error(table, row, &fault).help(format!("mend it, or {WEEKS_CURE}"))
            })
        };
        return Ok(Some((labels.iter().map(period).collect::<Result<_>>()?, Some(system))));
    }
    let is_compact = number::is_number(&time.text(table, rows[0]));
    if is_compact && unit.is_some_and(|unit| unit < TimeUnit::Weeks) {
        return Ok(None);
    }
    let month = |&(label, row): &(Week, usize)| {
        label.as_month().map(|day| Timed::period(day, day.num_days_in_month(), row))
    };
    // Nobody keeps only the first twelve weeks of several years.
    let is_clear = !is_compact
        || unit == Some(TimeUnit::Months)
        || labels.iter().any(|(label, _)| label.year != first.year);
    match labels.iter().map(month).collect::<Option<Vec<_>>>() {
        Some(months) if is_clear => Ok(Some((months, None))),
        Some(_) => Err(time.error(table, rows[0], "could be a month, a week or a number").help(format!(
            "call the column `month`, or give it a unit as in `time (s)`; for weeks, {WEEKS_CURE}"
        ))),
        None => {
            let row = labels.iter().find(|label| month(label).is_none()).map_or(rows[0], |l| l.1);
            Err(time.error(table, row, "is no month, but could be a week").help(format!(
                "for weeks, {WEEKS_CURE}; for plain numbers, give the column a unit as in `time (s)`"
            )))
        }
    }
}

/// The count that the table shows. The two differ by a day, and in some years by a week.
fn system(table: &Table, time: &TimeColumn, labels: &[(Week, usize)]) -> Result<WeekSystem> {
    let own = time.names(table).concat().to_lowercase();
    let is_fluview = table.names().iter().any(|name| FLUVIEW.contains(&&**name));
    let holds = |system| labels.iter().all(|(week, _)| week.first_day(system).is_some());
    let (iso, mmwr) = (holds(WeekSystem::Iso), holds(WeekSystem::Mmwr));
    if own.contains("mmwr") || is_fluview || mmwr && !iso {
        Ok(WeekSystem::Mmwr)
    // `2020-W13` is ISO's own spelling.
    } else if own.contains("iso") || own == "kw" || labels[0].0.marked || !mmwr {
        Ok(WeekSystem::Iso)
    } else {
        Err(time
            .error(
                table,
                labels[0].1,
                "is a week, but the table does not say how its weeks are counted",
            )
            .help(format!("{WEEKS_CURE}. The model's time then counts days")))
    }
}
