//! Ticks at the round moments of a calendar.

use chrono::{Datelike, NaiveDate, NaiveDateTime, NaiveTime, TimeDelta};

use super::axis::Ticks;
use crate::problem::calendar::Calendar;

const HOUR: i64 = 3600;
const DAY: i64 = 24 * HOUR;
const SECONDS: [i64; 17] = [
    1,
    5,
    15,
    30,
    60,
    300,
    900,
    1800,
    HOUR,
    3 * HOUR,
    6 * HOUR,
    12 * HOUR,
    DAY,
    2 * DAY,
    4 * DAY,
    7 * DAY,
    14 * DAY,
];
const MONTHS: [i64; 14] = [1, 2, 3, 4, 6, 12, 24, 60, 120, 240, 600, 1200, 2400, 12_000];

/// At most `most` ticks, and a title for the axis that holds what their labels leave out.
pub(super) fn date_ticks(calendar: Calendar, low: f64, high: f64, most: usize) -> (Ticks, String) {
    let (from, to) = (calendar.moment(low), calendar.moment(high));
    let clock = SECONDS.into_iter().map(|step| {
        let formats = match step {
            ..60 => ("%H:%M:%S", "%-d %b %Y"),
            60..DAY => ("%H:%M", "%-d %b %Y"),
            _ => ("%-d %b", "%Y"),
        };
        (every_seconds(step, from, most + 1), formats)
    });
    let monthly = MONTHS.into_iter().map(|step| {
        (every_months(step, from, most + 1), (if step < 12 { "%b %Y" } else { "%Y" }, "date"))
    });
    let fitting = clock.chain(monthly).find_map(|(mut moments, formats)| {
        moments.retain(|&moment| moment <= to);
        (moments.len() <= most).then_some((moments, formats))
    });
    let (moments, (label, context)) = fitting.unwrap_or_default();
    let mut ends: Vec<String> = (moments.first().into_iter().chain(moments.last()))
        .map(|moment| moment.format(context).to_string())
        .collect();
    ends.dedup();
    let tick = |moment: NaiveDateTime| {
        let starts_a_day = label == "%H:%M" && moment.time() == NaiveTime::MIN;
        let text = moment.format(if starts_a_day { "%-d %b" } else { label });
        (calendar.time(moment), text.to_string())
    };
    (moments.into_iter().map(tick).collect(), ends.join(" to "))
}

/// The first `count` multiples of `step` from `from` on. They count from a Monday.
fn every_seconds(step: i64, from: NaiveDateTime, count: usize) -> Vec<NaiveDateTime> {
    let past = (from.and_utc().timestamp() - 4 * DAY).rem_euclid(step);
    let moment = |i| from.checked_add_signed(TimeDelta::seconds(i * step - past));
    (i64::from(past > 0)..).map_while(moment).take(count).collect()
}

fn every_months(step: i64, from: NaiveDateTime, count: usize) -> Vec<NaiveDateTime> {
    let first = (i64::from(from.year()) * 12 + i64::from(from.month0())).div_euclid(step);
    let start = |month: i64| {
        NaiveDate::from_ymd_opt(month.div_euclid(12) as i32, month.rem_euclid(12) as u32 + 1, 1)
    };
    let moments = (first..).map_while(|i| start(i * step)).map(NaiveDateTime::from);
    moments.filter(|&moment| moment >= from).take(count).collect()
}
