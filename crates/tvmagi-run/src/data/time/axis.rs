//! The table's own scale of time, and its relation to the model's.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime};

use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::{TableOptions, WeekSystem, Word};
use crate::data::spelling::date::{self, Stamp};
use crate::data::spelling::{elapsed, number, week};
use crate::problem::calendar::Calendar;
use crate::text::number::figure;

/// A position on the table's own axis: its number, or for a date the seconds since 1970, which
/// are exact where days would not be.
pub(crate) type Tick = f64;

/// On an axis of dates.
pub(crate) const DAY: Tick = 86_400.0;

/// A row with its time.
#[derive(Clone, Copy)]
pub(crate) struct Timed {
    /// Of a week or a month, its first day.
    pub tick: Tick,
    pub row: usize,
    /// The length of the week or the month that labels the row; 0 for a date or a number.
    pub days: u8,
}

#[derive(Clone, Copy)]
pub(crate) enum Axis {
    Numbers,
    /// Stopwatch times, as numbers of a unit that is so many seconds long.
    Elapsed(f64),
    Dates {
        /// From UTC, in which they are shown, if the table gives zones.
        offset: Option<i32>,
        /// Present if the rows are labelled with weeks.
        weeks: Option<WeekSystem>,
    },
}

/// A day's total is the one up to its date. So a total over a week or a month runs from the date
/// before its first day, up to its last day.
impl Timed {
    pub(crate) fn at(tick: Tick, row: usize) -> Self {
        Self { tick, row, days: 0 }
    }

    pub(crate) fn period(first_day: NaiveDate, days: u8, row: usize) -> Self {
        Self { tick: midnight(first_day), row, days }
    }

    pub(crate) fn opening(self) -> Tick {
        self.closing() - f64::from(self.days) * DAY
    }

    /// The middle day.
    pub(crate) fn middle(self) -> Tick {
        self.tick + f64::from(self.days.saturating_sub(1) / 2) * DAY
    }

    pub(crate) fn closing(self) -> Tick {
        self.tick + f64::from(self.days.saturating_sub(1)) * DAY
    }
}

fn midnight(day: NaiveDate) -> Tick {
    day.and_time(NaiveTime::MIN).and_utc().timestamp() as f64
}

impl Axis {
    pub(crate) fn is_dated(self) -> bool {
        matches!(self, Axis::Dates { .. })
    }

    /// Ticks in one unit of the model's time.
    pub(crate) fn unit(self) -> f64 {
        if self.is_dated() { DAY } else { 1.0 }
    }

    /// The model's time at `tick`. Dates count days from `origin`.
    pub(crate) fn time(self, tick: Tick, origin: Tick) -> f64 {
        if self.is_dated() { (tick - origin) / DAY } else { tick }
    }

    /// `None` for numbers, and for an origin that no calendar reaches.
    pub(crate) fn calendar(self, origin: Tick) -> Option<Calendar> {
        let Axis::Dates { .. } = self else { return None };
        let origin = DateTime::from_timestamp_millis((origin * 1000.0).round() as i64)?;
        Some(Calendar { origin: origin.naive_utc() })
    }

    pub(crate) fn label(self, tick: Tick) -> String {
        self.calendar(tick).map_or_else(|| figure(tick), |calendar| calendar.label(0.0))
    }

    /// From 0 for Monday. Numbers count days from a Monday.
    pub(crate) fn weekday(self, tick: Tick) -> u8 {
        match self.calendar(tick) {
            Some(calendar) => calendar.origin.weekday().num_days_from_monday() as u8,
            None => tick.floor().rem_euclid(7.0) as u8,
        }
    }

    pub(crate) fn tick(self, moment: NaiveDateTime, stamp: Stamp) -> Tick {
        let shift = match self {
            Axis::Dates { offset: Some(shown), .. } => stamp.offset.map_or(0, |own| shown - own),
            _ => 0,
        };
        moment.and_utc().timestamp_micros() as f64 / 1e6 + f64::from(shift)
    }

    /// The first and the last tick that a value of the config covers: a date covers its day, and
    /// a week or a month its days.
    pub(crate) fn span(self, word: &Word, options: &TableOptions) -> Result<(Tick, Tick)> {
        let text = word.text.trim();
        let Axis::Dates { weeks, .. } = self else {
            let stopwatch = || match self {
                Axis::Elapsed(unit) => elapsed::scan(text).map(|time| time.counted_in(unit)),
                _ => None,
            };
            let tick = number::parse(text, '.').or_else(stopwatch);
            return tick.map(|tick| (tick, tick)).ok_or_else(|| {
                word.error(format!("{} is not a number, as the table's times are", quoted(text)))
                    .help("give a number, or name a column of dates with `time` under [data]")
            });
        };
        let as_date = || {
            let stamp = date::scan(text)?;
            let moment =
                stamp.moment(options.date_order.or_else(|| date::order([stamp].into_iter()))?)?;
            let days = if stamp.whole_month { moment.num_days_in_month() } else { 1 };
            Some((self.tick(moment, stamp), if stamp.clock.is_some() { 0 } else { days }))
        };
        let read = match week::scan(text) {
            Some(week) if week.marked || weeks.is_some() => {
                let system = weeks.or(options.weeks).unwrap_or(WeekSystem::Iso);
                week.first_day(system).map(|day| (midnight(day), 7))
            }
            Some(month) => month.as_month().map(|day| (midnight(day), day.num_days_in_month())),
            None => as_date(),
        };
        let last = |tick: Tick, days| (tick + f64::from(days) * DAY).next_down().max(tick);
        read.map(|(tick, days)| (tick, last(tick, days))).ok_or_else(|| {
            let text = quoted(text);
            word.error(format!("{text} is not a clear date, and the table's times are dates"))
                .help("write it as year-month-day, like 2020-03-01")
        })
    }
}
