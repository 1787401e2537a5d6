//! The cells of the time column, as numbers, stopwatch times or dates.

use std::collections::HashMap;

use chrono::Datelike;

use super::axis::{Axis, DAY, Timed};
use super::column::TimeColumn;
use super::weeks;
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::{DateOrder, TableOptions};
use crate::data::file::Origin;
use crate::data::spelling::time_names::{Claim, TimeUnit, claim};
use crate::data::spelling::{date, elapsed, number};
use crate::data::table::Table;

/// The rows' times, in the table's order.
pub(crate) struct Labels {
    pub axis: Axis,
    pub rows: Vec<Timed>,
    /// How they were read, in words.
    pub kind: String,
    pub unit: Option<TimeUnit>,
    /// What rounding may have done to a time: one in the last decimal place that is written.
    pub resolution: f64,
}

struct Reader<'a> {
    table: &'a Table,
    time: &'a TimeColumn,
    rows: &'a [usize],
    options: &'a TableOptions,
}

/// `rows` each have a number or a date for their time, and there is at least one.
pub(crate) fn read(
    table: &Table,
    time: &TimeColumn,
    rows: &[usize],
    options: &TableOptions,
) -> Result<Labels> {
    if let Some((rows, weeks)) = weeks::read(table, time, rows, options)? {
        let kind = weeks.map_or("months".to_owned(), |system| format!("{} weeks", system.name()));
        return Ok(Labels::dated(Axis::Dates { offset: None, weeks }, rows, &kind));
    }
    let reader = Reader { table, time, rows, options };
    let text = |row: usize| time.text(table, row);
    if rows.iter().take(2).any(|&row| elapsed::scan(&text(row)).is_some()) {
        reader.stopwatch_times()
    // 20200301 is a date only among others like it.
    } else if !number::is_number(&text(rows[0]))
        || rows.iter().all(|&row| date::scan(&text(row)).is_some())
    {
        reader.dates()
    } else {
        reader.numbers()
    }
}

impl Labels {
    fn dated(axis: Axis, rows: Vec<Timed>, kind: &str) -> Self {
        let kind = format!("{kind}, counted in days");
        Self { axis, rows, kind, unit: Some(TimeUnit::Days), resolution: 0.0 }
    }
}

impl Reader<'_> {
    fn numbers(&self) -> Result<Labels> {
        let Self { table, time, options, .. } = *self;
        let (mut rows, mut decimals) = (Vec::with_capacity(self.rows.len()), 0);
        for &row in self.rows {
            let text = time.text(table, row);
            // Adding zero turns -0 into 0, which would otherwise sort before it.
            rows.push(Timed::at(table.number((row, time.first), &text, options)? + 0.0, row));
            decimals = decimals.max(text.rsplit_once(['.', ',']).map_or(0, |(_, end)| end.len()));
        }
        if let Some(rows) = self.day_numbers(&rows) {
            let axis = Axis::Dates { offset: None, weeks: None };
            return Ok(Labels::dated(axis, rows, "a spreadsheet's day numbers"));
        }
        let unit = time.unit(table);
        match unit {
            Some(TimeUnit::Weeks) => self.refuse_wrapping(&rows, 52.0..=53.0, 1.0, "`year`")?,
            Some(TimeUnit::Months) => self.refuse_wrapping(&rows, 12.0..=12.0, 1.0, "`year`")?,
            _ => {}
        }
        let kind = unit.map_or("numbers".to_owned(), |unit| format!("numbers of {}", unit.name()));
        // One decimal place is seldom rounding.
        let resolution = if decimals >= 2 { 0.1_f64.powi(decimals.min(300) as i32) } else { 0.0 };
        Ok(Labels { axis: Axis::Numbers, rows, kind, unit, resolution })
    }

    /// A spreadsheet whose cells lost their format writes 2020-03-01 as 43891, or as 42429 if it
    /// counts from 1904.
    fn day_numbers(&self, rows: &[Timed]) -> Option<Vec<Timed>> {
        let from_1904 = matches!(self.table.cells().origin, Origin::Sheet { from_1904: true, .. });
        let unix_epoch = if from_1904 { 24_107.0 } else { 25_569.0 };
        // The years 1982 to 2064, well clear of the day numbers of R, SAS and Stata.
        let is_day = |timed: &Timed| (4_431.0..34_431.0).contains(&(timed.tick - unix_epoch));
        let TableOptions { from, to, start, .. } = self.options;
        let are_days = self.table.names()[self.time.first].to_lowercase().contains("date")
            && rows.iter().all(is_day)
            && ![from, to, start].into_iter().flatten().any(|limit| number::is_number(&limit.text));
        let dated = |timed: &Timed| Timed::at(((timed.tick - unix_epoch) * DAY).round(), timed.row);
        are_days.then(|| rows.iter().map(dated).collect())
    }

    fn stopwatch_times(&self) -> Result<Labels> {
        let Self { table, time, .. } = *self;
        let given = time.unit(table).and_then(|unit| Some((unit, unit.seconds()?)));
        let (unit, seconds) = given.unwrap_or((TimeUnit::Hours, 3600.0));
        let timed = |&row: &usize| match &*time.text(table, row) {
            "0" => Ok(Timed::at(0.0, row)),
            text => elapsed::scan(text)
                .map(|t| Timed::at(t.counted_in(seconds) + 0.0, row))
                .ok_or_else(|| {
                    time.error(table, row, "is not a time like 1:30:00, as others there are")
                        .help("write every time in one way")
                }),
        };
        let rows: Vec<Timed> = self.rows.iter().map(timed).collect::<Result<_>>()?;
        let hour = 3600.0 / seconds;
        self.refuse_wrapping(&rows, 12.0 * hour..=24.0 * hour, 12.0 * hour, "`date`")?;
        if rows.iter().all(|timed| timed.tick < 24.0 * hour) {
            self.refuse_several_days()?;
        }
        let kind = format!("elapsed times, counted in {}", unit.name());
        Ok(Labels { axis: Axis::Elapsed(seconds), rows, kind, unit: Some(unit), resolution: 0.0 })
    }

    /// Beside a column of days that changes within a group, `8:00` is a time of day.
    fn refuse_several_days(&self) -> Result<()> {
        let Self { table, time, rows, options } = *self;
        let groups: Vec<usize> =
            options.group.iter().map(|g| table.column(g)).collect::<Result<_>>()?;
        for (column, name) in table.names().iter().enumerate().filter(|c| c.0 != time.first) {
            let text = table.text(rows[0], column);
            let counts_days =
                claim(name) == Claim::Plain && TimeUnit::of_column(name) == Some(TimeUnit::Days);
            if !counts_days
                && (number::is_number(text)
                    || date::scan(text).is_none_or(|day| day.clock.is_some()))
            {
                continue;
            }
            let mut first_days = HashMap::new();
            let is_another_day = |&&row: &&usize| {
                let group: Vec<&str> = groups.iter().map(|&c| table.text(row, c)).collect();
                let day = table.text(row, column);
                *first_days.entry(group).or_insert(day) != day
            };
            if let Some(&row) = rows.iter().find(is_another_day) {
                let fault = format!("is a time of day, as {} changes", quoted(name));
                return Err(time.error(table, row, &fault).help(
                    "give dates in a column `date`, beside one called `time` and with no `time` \
                     under [data]; or give the time since the start in one column",
                ));
            }
        }
        Ok(())
    }

    /// Weeks 51, 52, 1, 2 would be sorted into the wrong order, as would a night's clock times:
    /// they rise to `top`, and go on from `bottom` or less, under where they began.
    fn refuse_wrapping(
        &self,
        rows: &[Timed],
        top: std::ops::RangeInclusive<f64>,
        bottom: f64,
        cure: &str,
    ) -> Result<()> {
        let mut falls = rows.array_windows().filter(|[before, after]| after.tick < before.tick);
        let wraps = |[before, after]: &[Timed; 2]| {
            top.contains(&before.tick) && after.tick <= bottom && after.tick < rows[0].tick
        };
        match falls.next().filter(|&first| rows.len() > 2 && wraps(first) && falls.all(wraps)) {
            Some([_, after]) => Err(self
                .time
                .error(self.table, after.row, "starts the count again")
                .help(format!("give a column {cure} too, with no `time` under [data]; or count on without starting again"))),
            None => Ok(()),
        }
    }

    fn dates(&self) -> Result<Labels> {
        let Self { table, time, options, .. } = *self;
        let fail = |row, fault: &str| time.error(table, row, fault);
        let (mut dated, mut order) = (Vec::with_capacity(self.rows.len()), None);
        for &row in self.rows {
            let stamp = date::scan(&time.text(table, row)).ok_or_else(|| {
                fail(row, "is not a date, as the first time is").help("write every time as a date")
            })?;
            if stamp.needs_order() && order.is_none() {
                let settled = options.date_order.or_else(|| table.date_order(time.first));
                order = Some(settled.ok_or_else(|| {
                    fail(row, "has day and month in an order that the column does not settle")
                        .help("set date_order = \"dmy\", \"mdy\" or \"ymd\" under [data]")
                })?);
            }
            let order = order.unwrap_or(DateOrder::Year);
            let moment = stamp.moment(order).ok_or_else(|| {
                fail(row, &format!("is no day of the calendar when read {}", order_name(order)))
                    .help("mend the date, or set `date_order` under [data]")
            })?;
            dated.push((moment, stamp, row));
        }
        let (first, last) = (dated.iter().min_by_key(|d| d.0), dated.iter().max_by_key(|d| d.0));
        if let (Some(first), Some((moment, stamp, row))) = (first, last)
            && stamp.short_year
            && (*moment - first.0).num_days() > 60 * 365
        {
            return Err(
                fail(*row, "could be in either century").help("write years with four digits")
            );
        }
        let axis = Axis::Dates { offset: first.and_then(|first| first.1.offset), weeks: None };
        let kind = match order {
            _ if dated[0].1.whole_month => "months".to_owned(),
            Some(order) => format!("dates ({})", order_name(order)),
            None => "dates".to_owned(),
        };
        let rows = dated.into_iter().map(|(moment, stamp, row)| {
            let days = if stamp.whole_month { moment.num_days_in_month() } else { 0 };
            Timed { tick: axis.tick(moment, stamp), row, days }
        });
        Ok(Labels::dated(axis, rows.collect(), &kind))
    }
}

fn order_name(order: DateOrder) -> &'static str {
    match order {
        DateOrder::Day => "day first",
        DateOrder::Month => "month first",
        DateOrder::Year => "year first",
    }
}
