//! `curves.csv`, `constants.csv` and `predictions.csv`.

use chrono::NaiveTime;

use super::sheet::{Cell, Sheet};
use crate::outcome::{Estimates, Interval};
use crate::problem::calendar::Calendar;

const STATISTICS: [&str; 5] = ["map", "mean", "sd", "lower", "upper"];

fn statistics(value: &Interval) -> [Cell<'static>; 5] {
    [value.map, value.mean, value.sd, value.lower, value.upper].map(Cell::Number)
}

/// Which of a fit's tables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EstimateTable {
    Curves,
    Constants,
    Predictions,
}

impl EstimateTable {
    pub(crate) const ALL: [Self; 3] = [Self::Curves, Self::Constants, Self::Predictions];

    pub(crate) fn file(self) -> &'static str {
        match self {
            Self::Curves => "curves.csv",
            Self::Constants => "constants.csv",
            Self::Predictions => "predictions.csv",
        }
    }

    /// The file's content. Predictions have none without a forecast.
    pub(crate) fn csv(self, estimates: &Estimates, calendar: Option<Calendar>) -> Option<Vec<u8>> {
        let sheet = match self {
            Self::Constants => {
                let mut sheet = Sheet::new(["name"].into_iter().chain(STATISTICS));
                for constant in &estimates.constants {
                    let name = [Cell::Text(&constant.name)];
                    sheet.row(name.into_iter().chain(statistics(&constant.value)));
                }
                sheet
            }
            Self::Curves => {
                let rows = estimates.curves.iter().flat_map(|curve| {
                    (estimates.times.iter().zip(&curve.values)).map(|(&t, v)| (t, &*curve.name, v))
                });
                over_time(rows, calendar)
            }
            Self::Predictions => {
                let rows = estimates.columns.iter().flat_map(|column| {
                    column.predictions.iter().map(|(t, value)| (*t, &*column.name, value))
                });
                rows.clone().next()?;
                over_time(rows, calendar)
            }
        };
        Some(sheet.into_bytes())
    }
}

fn over_time<'e>(
    rows: impl Iterator<Item = (f64, &'e str, &'e Interval)> + Clone,
    calendar: Option<Calendar>,
) -> Sheet {
    let header = ["time", "name"].into_iter().chain(STATISTICS).chain(calendar.map(|_| "date"));
    let mut sheet = Sheet::new(header);
    // R and pandas take one format for a whole column, so all dates have a time of day or none.
    let whole_days =
        calendar.is_some_and(|c| rows.clone().all(|row| c.moment(row.0).time() == NaiveTime::MIN));
    for (time, name, value) in rows {
        let date = calendar.map(|calendar| match calendar.moment(time) {
            moment if whole_days => moment.date().to_string(),
            moment => format!("{}T{}", moment.date(), moment.time()),
        });
        let start = [Cell::Number(time), Cell::Text(name)].into_iter();
        sheet.row(start.chain(statistics(value)).chain(date.as_deref().map(Cell::Text)));
    }
    sheet
}
