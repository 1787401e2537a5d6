//! The CSV files of a fit.

use chrono::NaiveTime;

use super::sheet::{Cell, Sheet};
use crate::outcome::{Column, Estimates, Interval, LEVELS, Prediction, Row};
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
    Fitted,
    Predictions,
    Quantiles,
}

impl EstimateTable {
    pub(crate) const ALL: [Self; 5] =
        [Self::Curves, Self::Constants, Self::Fitted, Self::Predictions, Self::Quantiles];

    pub(crate) fn file(self) -> &'static str {
        match self {
            Self::Curves => "curves.csv",
            Self::Constants => "constants.csv",
            Self::Fitted => "fitted.csv",
            Self::Predictions => "predictions.csv",
            Self::Quantiles => "quantiles.csv",
        }
    }

    /// The file's content. Predictions and quantiles have none without a forecast.
    pub(crate) fn csv(self, estimates: &Estimates, calendar: Option<Calendar>) -> Option<Vec<u8>> {
        let layout = TimedTable { calendar, is_grouped: estimates.is_grouped() };
        let predictions = (estimates.columns.iter())
            .flat_map(|column| column.predictions.iter().map(move |future| (column, future)));
        let sheet = match self {
            Self::Constants => constants(estimates),
            Self::Curves => {
                let lines = estimates.curves.iter().flat_map(|curve| {
                    let (name, group) = (&*curve.name, curve.group.as_deref());
                    let points = curve.times.iter().zip(&curve.values);
                    points.map(move |(&time, v)| Line { time, name, group, cells: statistics(v) })
                });
                layout.sheet(STATISTICS, lines)
            }
            Self::Fitted => {
                let lines = (estimates.columns.iter())
                    .flat_map(|column| column.rows.iter().map(|row| fitted(column, row)));
                layout.sheet(["observed", "fitted", "integrated", "residual"], lines)
            }
            _ if predictions.clone().next().is_none() => return None,
            Self::Predictions => {
                let lines = predictions.map(|(c, p)| Line::of(c, p.time, statistics(&p.value)));
                layout.sheet(STATISTICS, lines)
            }
            Self::Quantiles => layout.sheet(["quantile", "value"], predictions.flat_map(quantiles)),
        };
        Some(sheet.into_bytes())
    }
}

fn constants(estimates: &Estimates) -> Sheet {
    let is_grouped = estimates.is_grouped();
    let header = ["name"].into_iter().chain(STATISTICS).chain(is_grouped.then_some("group"));
    let mut sheet = Sheet::new(header);
    for constant in &estimates.constants {
        let group = is_grouped.then(|| Cell::Text(constant.group.as_deref().unwrap_or("")));
        let name = [Cell::Text(&constant.name)].into_iter();
        sheet.row(name.chain(statistics(&constant.value)).chain(group));
    }
    sheet
}

fn fitted<'e>(column: &'e Column, row: &Row) -> Line<'e, 4> {
    let values = [Some(row.observed), Some(row.fitted), row.integrated, row.residual];
    Line::of(column, row.time, values.map(Cell::optional))
}

fn quantiles<'e>((column, future): (&'e Column, &Prediction)) -> [Line<'e, 2>; LEVELS.len()] {
    let cells = |k: usize| [LEVELS[k], future.quantiles.0[k]].map(Cell::Number);
    std::array::from_fn(|k| Line::of(column, future.time, cells(k)))
}

/// A table that begins with `time,name`, and ends with `date` and `group` where they apply.
#[derive(Clone, Copy)]
pub(crate) struct TimedTable {
    pub calendar: Option<Calendar>,
    pub is_grouped: bool,
}

#[derive(Clone)]
pub(crate) struct Line<'e, const N: usize> {
    pub time: f64,
    pub name: &'e str,
    pub group: Option<&'e str>,
    pub cells: [Cell<'e>; N],
}

impl<'e, const N: usize> Line<'e, N> {
    fn of(column: &'e Column, time: f64, cells: [Cell<'e>; N]) -> Self {
        Self { time, name: &column.name, group: column.group.as_deref(), cells }
    }
}

impl TimedTable {
    pub(crate) fn sheet<'e, const N: usize>(
        self,
        headings: [&str; N],
        lines: impl Iterator<Item = Line<'e, N>> + Clone,
    ) -> Sheet {
        let Self { calendar, is_grouped } = self;
        let ends = calendar.map(|_| "date").into_iter().chain(is_grouped.then_some("group"));
        let mut sheet = Sheet::new(["time", "name"].into_iter().chain(headings).chain(ends));
        // R and pandas take one format for a whole column, so all dates have a time of day or none.
        let whole_days = calendar.is_some_and(|c| {
            lines.clone().all(|line| c.moment(line.time).time() == NaiveTime::MIN)
        });
        for Line { time, name, group, cells } in lines {
            let date = calendar.map(|calendar| match calendar.moment(time) {
                moment if whole_days => moment.date().to_string(),
                moment => format!("{}T{}", moment.date(), moment.time()),
            });
            let ends = date.as_deref().into_iter().chain(is_grouped.then(|| group.unwrap_or("")));
            let start = [Cell::Number(time), Cell::Text(name)].into_iter();
            sheet.row(start.chain(cells).chain(ends.map(Cell::Text)));
        }
        sheet
    }
}
