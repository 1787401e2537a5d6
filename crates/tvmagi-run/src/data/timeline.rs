//! Each row's time, and which rows lie between `from` and `to`.

use chrono::{DateTime, NaiveDateTime};

use super::date::{self, Stamp};
use super::header::is_value;
use super::layout::Layout;
use super::number;
use super::table::{Table, no_rows};
use super::time_column::{TimeColumn, is_clock};
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::{DateOrder, TableOptions, Word};
use crate::problem::calendar::Calendar;

const SECONDS_A_DAY: f64 = 86_400.0;

/// A position on the table's own axis: its number, or for a date the seconds since 1970, which
/// are exact where days would not be.
pub(super) type Tick = f64;

#[derive(Clone, Copy)]
pub(super) struct Timed {
    pub tick: Tick,
    pub row: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Axis {
    Numbers,
    /// With the offset from UTC in which they are shown, if the table gives zones.
    Dates {
        offset: Option<i32>,
    },
}

pub(super) struct Timeline {
    pub axis: Axis,
    /// Every row with a time, in order of time and then of line.
    pub rows: Vec<Timed>,
    /// Those from `from` to `to`.
    window: std::ops::Range<usize>,
    /// The rows that are not data, such as units and footnotes.
    pub skipped: Vec<usize>,
    /// The order in which day and month were read, if that was a question.
    pub order: Option<DateOrder>,
}

impl Axis {
    /// Ticks in one unit of the model's time.
    pub(super) fn unit(self) -> f64 {
        match self {
            Axis::Numbers => 1.0,
            Axis::Dates { .. } => SECONDS_A_DAY,
        }
    }

    /// The model's time at `tick`, if it starts at `start`.
    pub(super) fn time(self, tick: Tick, start: Tick) -> f64 {
        match self {
            Axis::Numbers => tick,
            Axis::Dates { .. } => (tick - start) / SECONDS_A_DAY,
        }
    }

    /// `None` for numbers, and for a start that no calendar reaches.
    pub(super) fn calendar(self, start: Tick) -> Option<Calendar> {
        let Axis::Dates { .. } = self else { return None };
        let origin = DateTime::from_timestamp_millis((start * 1000.0).round() as i64)?;
        Some(Calendar { origin: origin.naive_utc() })
    }

    pub(super) fn label(self, tick: Tick) -> String {
        self.calendar(tick).map_or_else(|| crate::text::number::figure(tick), |c| c.label(0.0))
    }

    fn tick(self, moment: NaiveDateTime, stamp: Stamp) -> Tick {
        let shift = match self {
            Axis::Dates { offset: Some(shown) } => stamp.offset.map_or(0, |own| shown - own),
            _ => 0,
        };
        moment.and_utc().timestamp_micros() as f64 / 1e6 + f64::from(shift)
    }

    /// The first and the last tick that a value of the config covers: a date covers its day.
    pub(super) fn span(self, word: &Word, options: &TableOptions) -> Result<(Tick, Tick)> {
        let text = word.text.trim();
        if let Axis::Numbers = self {
            return number::parse(text, '.').map(|tick| (tick, tick)).ok_or_else(|| {
                word.error(format!("{} is not a number, as the table's times are", quoted(text)))
                    .help("give a number, or name a column of dates with `time` under [data]")
            });
        }
        let read = date::scan(text).and_then(|stamp| {
            let order = options.date_order.or_else(|| date::order([stamp].into_iter()))?;
            let tick = self.tick(stamp.moment(order)?, stamp);
            Some((
                tick,
                if stamp.clock.is_some() { tick } else { (tick + SECONDS_A_DAY).next_down() },
            ))
        });
        read.ok_or_else(|| {
            word.error(format!(
                "{} is not a clear date, and the table's times are dates",
                quoted(text)
            ))
            .help("write it as year-month-day, like 2020-03-01")
        })
    }
}

impl Timeline {
    pub(super) fn read(table: &Table, layout: &Layout, options: &TableOptions) -> Result<Self> {
        let (rows, skipped) = timed_rows(table, layout)?;
        let mut timeline =
            Self { axis: Axis::Numbers, rows: Vec::new(), window: 0..0, skipped, order: None };
        let text = |row: usize| layout.time.text(table, row);
        // 20200301 is a date only among others like it.
        let has_dates = !number::is_number(&text(rows[0]))
            || rows.iter().all(|&row| date::scan(&text(row)).is_some());
        if has_dates {
            timeline.read_dates(table, &layout.time, &rows, options)?;
        } else {
            for row in rows {
                // Adding zero turns -0 into 0, which would otherwise sort before it.
                let tick = table.number((row, layout.time.first), &text(row), options)? + 0.0;
                timeline.rows.push(Timed { tick, row });
            }
            timeline.read_serials(&table.names()[layout.time.first], options);
        }
        timeline.rows.sort_by(|a, b| a.tick.total_cmp(&b.tick));
        timeline.narrow(table, options)?;
        timeline.window().iter().try_for_each(|timed| table.check_width(timed.row))?;
        Ok(timeline)
    }

    /// The rows from `from` to `to`: at least one.
    pub(super) fn window(&self) -> &[Timed] {
        &self.rows[self.window.clone()]
    }

    fn read_dates(
        &mut self,
        table: &Table,
        time: &TimeColumn,
        rows: &[usize],
        options: &TableOptions,
    ) -> Result<()> {
        let fail = |row, fault: &str| time.error(table, row, fault);
        let mut dated = Vec::with_capacity(rows.len());
        for &row in rows {
            let stamp = date::scan(&time.text(table, row)).ok_or_else(|| {
                fail(row, "is not a date, as the first time is").help("write every time as a date")
            })?;
            if stamp.needs_order() && self.order.is_none() {
                let order = options.date_order.or_else(|| table.date_order(time.first));
                self.order = Some(order.ok_or_else(|| {
                    fail(row, "has day and month in an order that the column does not settle")
                        .help("set date_order = \"dmy\", \"mdy\" or \"ymd\" under [data]")
                })?);
            }
            let order = self.order.unwrap_or(DateOrder::Year);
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
        self.axis = Axis::Dates { offset: first.and_then(|first| first.1.offset) };
        let timed = |(moment, stamp, row)| Timed { tick: self.axis.tick(moment, stamp), row };
        self.rows = dated.into_iter().map(timed).collect();
        Ok(())
    }

    /// A spreadsheet whose cells lost their format writes 2020-03-01 as 43891.
    fn read_serials(&mut self, column: &str, options: &TableOptions) {
        const UNIX_EPOCH: f64 = 25_569.0;
        // The years 1982 to 2064, well clear of the day numbers of R, SAS and Stata.
        let is_serial = |timed: &Timed| (30_000.0..60_000.0).contains(&timed.tick);
        let mut limits = [&options.from, &options.to, &options.start].into_iter().flatten();
        if column.to_lowercase().contains("date")
            && self.rows.iter().all(is_serial)
            && !limits.any(|limit| number::is_number(&limit.text))
        {
            self.axis = Axis::Dates { offset: None };
            for Timed { tick, .. } in &mut self.rows {
                *tick = ((*tick - UNIX_EPOCH) * SECONDS_A_DAY).round();
            }
        }
    }

    fn narrow(&mut self, table: &Table, options: &TableOptions) -> Result<()> {
        self.window = 0..self.rows.len();
        if let Some(from) = &options.from {
            let (from, _) = self.axis.span(from, options)?;
            self.window.start = self.rows.partition_point(|timed| timed.tick < from);
        }
        if let Some(to) = &options.to {
            let (_, to) = self.axis.span(to, options)?;
            self.window.end = self.rows.partition_point(|timed| timed.tick <= to);
        }
        let bounds = [("from", &options.from), ("to", &options.to)];
        let bounds: Vec<_> =
            bounds.iter().filter_map(|(key, w)| Some((key, w.as_ref()?))).collect();
        let Some((_, word)) = bounds.last().filter(|_| self.window.is_empty()) else {
            return Ok(());
        };
        let asked: Vec<_> =
            bounds.iter().map(|(k, w)| format!("{k} {}", quoted(&w.text))).collect();
        let [first, last] = [0, self.rows.len() - 1].map(|i| self.axis.label(self.rows[i].tick));
        Err(word
            .error(format!("`{}` has no rows {}", table.grid().name, asked.join(" ")))
            .help(format!("its times run from {first} to {last}")))
    }
}

pub(super) fn order_name(order: DateOrder) -> &'static str {
    match order {
        DateOrder::Day => "day first",
        DateOrder::Month => "month first",
        DateOrder::Year => "year first",
    }
}

/// The rows that have a time, and those that may go without: rows with nothing for the model,
/// and totals under the last time.
fn timed_rows(table: &Table, layout: &Layout) -> Result<(Vec<usize>, Vec<usize>)> {
    let text = |row: usize| layout.time.text(table, row);
    let (timed, untimed): (Vec<usize>, Vec<usize>) =
        table.rows.iter().partition(|&&row| is_value(&text(row)));
    for &row in &untimed {
        let has_data =
            layout.series().any(|s| s.includes(table, row) && is_value(table.text(row, s.column)));
        let sums_up = table.is_summary(row) && timed.last().is_some_and(|&last| row > last);
        table.check_delimiter(row)?;
        if !has_data || sums_up {
            continue;
        }
        table.check_width(row)?;
        return Err(if number::is_missing(&text(row)) {
            let name = layout.time.label(table);
            (table.grid().error(
                row,
                layout.time.first,
                format!("this row has values, but no time in {name}"),
            ))
            .help("fill the time in, or remove the row")
        } else {
            layout.time.error(table, row, "is not a number or a date").help(match timed.len() {
_ if is_clock(&text(row)) => "give the date too, or a number: 1.5 for an hour and a half",
                0 => "write times like 1.5 or 2020-03-01, or name another column with `time` under [data]",
                _ => "mend it, or remove the row",
            })
        });
    }
    if timed.is_empty() {
        return Err(no_rows(table.grid()));
    }
    Ok((timed, untimed))
}
