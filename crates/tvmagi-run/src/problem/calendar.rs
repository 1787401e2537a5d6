//! Between dates and the model's time, which counts days.

use chrono::{NaiveDateTime, NaiveTime, TimeDelta};
use serde::{Deserialize, Serialize};

const SECONDS_A_DAY: f64 = 86_400.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Calendar {
    /// The moment at which the model's time is zero.
    pub origin: NaiveDateTime,
}

/// A time as a message gives it: a date, or `t = 3.5`.
pub(crate) fn when(calendar: Option<Calendar>, time: f64) -> String {
    match calendar {
        Some(calendar) => calendar.label(time),
        None => format!("t = {}", time as f32),
    }
}

impl Calendar {
    pub(crate) fn time(self, moment: NaiveDateTime) -> f64 {
        (moment - self.origin).as_seconds_f64() / SECONDS_A_DAY
    }

    /// To the nearest second.
    pub(crate) fn moment(self, time: f64) -> NaiveDateTime {
        TimeDelta::try_seconds((time * SECONDS_A_DAY).round() as i64)
            .and_then(|offset| self.origin.checked_add_signed(offset))
            .unwrap_or(NaiveDateTime::MAX)
    }

    /// ISO 8601, with the time of day unless it is midnight.
    pub(crate) fn label(self, time: f64) -> String {
        let moment = self.moment(time);
        let midnight = moment.time() == NaiveTime::MIN;
        moment.format(if midnight { "%Y-%m-%d" } else { "%Y-%m-%dT%H:%M:%S" }).to_string()
    }
}
