//! The times of one experiment's forecast, and the rows that it predicts.

use chrono::{Datelike, Days, Months};
use tvmagi_graph::model::{Measurement, Observation, gaps};
use tvmagi_graph::numeric::median;

use crate::problem::Problem;
use crate::problem::calendar::Calendar;

/// The most times in a forecast's curves, and in one column's predictions.
const MAX_TIMES: f64 = 400.0;
/// A forecast's curves are at the data's spacing, split evenly until there are this many steps.
const FEWEST_STEPS: f64 = 7.0;
/// Times this close, as a share of a step, are the same.
const SAME: f64 = 1e-6;

pub(super) struct Horizon {
    /// The last fitted time.
    pub start: f64,
    /// Where the curves are reported: at even steps, the predictions and their windows' starts.
    pub times: Vec<f64>,
    /// For each column, the rows that are forecast. Their values mean nothing.
    pub measurements: Vec<Vec<Measurement>>,
}

impl Horizon {
    pub(super) fn new(problem: &Problem, experiment: usize, grid: &[f64], length: f64) -> Self {
        let data = &problem.experiments[experiment];
        let step = match gaps(&data.times()) {
            between if between.is_empty() || problem.settings.first_layout => median(gaps(grid)),
            between => {
                let spacing = median(between);
                spacing / (FEWEST_STEPS * spacing / length - SAME).ceil().max(1.0)
            }
        };
        let end = data.end();
        let steps = |length: f64| (length / step - SAME).ceil().clamp(1.0, MAX_TIMES);
        let margin = SAME * length / steps(length);
        let span = Span { end, length, margin, reaches_end: !problem.settings.first_layout };
        let columns = problem.model.observations.iter().zip(&data.columns);
        let measurements: Vec<Vec<Measurement>> = match problem.forecast_rows.get(experiment) {
            Some(asked) => asked.clone(),
            None => columns
                .clone()
                .map(|(spec, rows)| span.rows(spec, rows, problem.calendar))
                .collect(),
        };

        let last = measurements.iter().flatten().map(|m| m.time).fold(end, f64::max);
        let length = if last > end + length + margin { last - end } else { length };
        let steps = steps(length);
        let mut times: Vec<f64> =
            (0..=steps as usize).map(|k| end + length * k as f64 / steps).collect();
        for ((spec, _), future) in columns.zip(&measurements) {
            let starts = future.iter().filter_map(|m| Some(m.time - m.window(spec)?));
            times.extend(starts.filter(|&t| t > end).chain(future.iter().map(|m| m.time)));
        }
        times.sort_by(f64::total_cmp);
        times.dedup_by(|later, earlier| *later - *earlier <= margin);
        times.remove(0);
        Self { start: end, times, measurements }
    }
}

/// The time from the last measurement to the horizon.
#[derive(Clone, Copy)]
struct Span {
    end: f64,
    length: f64,
    margin: f64,
    /// Whether one more row is added where a column's pace stops short of the horizon.
    reaches_end: bool,
}

impl Span {
    fn rows(
        self,
        spec: &Observation,
        column: &[Measurement],
        calendar: Option<Calendar>,
    ) -> Vec<Measurement> {
        let Some(last) = column.last() else { return Vec::new() };
        let gaps = gaps(&column.iter().map(|m| m.time).collect::<Vec<_>>());
        let pace = Some(gaps).filter(|gaps| !gaps.is_empty()).map(median);
        let pace = pace.or(last.window(spec)).unwrap_or(self.length);
        let pace = pace * (self.length / pace / MAX_TIMES).ceil();
        let months = calendar.filter(|_| self.reaches_end && (28.0..=31.0).contains(&pace));
        let months = months.filter(|&calendar| is_monthly(calendar, column));
        let after = |k: u32| match months {
            Some(calendar) => months_after(calendar, last.time, k),
            None => last.time + pace * f64::from(k),
        };

        let horizon = self.end + self.length;
        let skipped = ((self.end - last.time) / pace - 1.0).max(0.0) as u32;
        let first = (skipped..).find(|&k| after(k) > self.end + self.margin).unwrap_or(skipped);
        let mut times: Vec<f64> =
            (first..).map(after).take_while(|&t| t <= horizon + self.margin).collect();
        if times.last().is_none_or(|&t| self.reaches_end && t < horizon - self.margin) {
            // A total is of use only for a whole window, so it may end past the horizon.
            let is_total = self.reaches_end && last.window(spec).is_some();
            times.push(if is_total { after(first + times.len() as u32) } else { horizon });
        }

        let usual = usual_row(column);
        // Rows that have windows of their own each cover the time since the one before.
        let are_adjoining = column.iter().any(|m| m.over.is_some());
        let row = |(k, time): (u32, f64)| Measurement {
            time,
            over: are_adjoining.then(|| time - after(k - 1)),
            weekday: last
                .weekday
                .map(|day| ((f64::from(day) + time - last.time).round() % 7.0) as u8),
            ..usual.clone()
        };
        (first..).zip(times).map(row).collect()
    }
}

/// A row with the column's median noise level, trials and fields.
fn usual_row(column: &[Measurement]) -> Measurement {
    let usual = |pick: &dyn Fn(&Measurement) -> Option<f64>| {
        let values: Vec<f64> = column.iter().filter_map(pick).filter(|v| v.is_finite()).collect();
        (!values.is_empty()).then(|| median(values))
    };
    let fields = 0..column.first().map_or(0, |m| m.fields.len());
    Measurement {
        sigma: usual(&|m| m.sigma),
        trials: usual(&|m| m.trials),
        fields: fields.map(|k| usual(&|m| Some(m.fields[k])).unwrap_or(f64::NAN)).collect(),
        ..Measurement::exact(0.0, 0.0)
    }
}

/// Whether every row is on the same day of its month, or every row on the last.
fn is_monthly(calendar: Calendar, column: &[Measurement]) -> bool {
    let day = |time: f64| calendar.moment(time).day();
    column.iter().all(|m| day(m.time) == day(column[0].time))
        || column.iter().all(|m| day(m.time + 1.0) == 1)
}

/// The end of a month stays one.
fn months_after(calendar: Calendar, time: f64, months: u32) -> f64 {
    let shift = Days::new((calendar.moment(time + 1.0).day() == 1).into());
    let moment = calendar.moment(time).checked_add_days(shift);
    let later =
        moment.and_then(|m| m.checked_add_months(Months::new(months))?.checked_sub_days(shift));
    later.map_or(f64::INFINITY, |later| calendar.time(later))
}

#[cfg(test)]
mod tests {
    use chrono::NaiveDate;

    use super::*;

    fn future(over: Option<f64>, past: &[f64], length: f64, reaches_end: bool) -> Vec<f64> {
        let origin = NaiveDate::from_ymd_opt(2023, 12, 31).unwrap().into();
        let column: Vec<_> = past.iter().map(|&time| Measurement::exact(time, 1.0)).collect();
        let span = Span { end: past[past.len() - 1], length, margin: 1e-6, reaches_end };
        let spec = Observation { over, ..Observation::default() };
        span.rows(&spec, &column, Some(Calendar { origin })).iter().map(|m| m.time).collect()
    }

    #[test]
    fn predictions_keep_their_pace_and_cover_the_horizon() {
        assert_eq!(future(None, &[0.0, 2.0, 4.0], 7.0, true), [6.0, 8.0, 10.0, 11.0]);
        assert_eq!(future(None, &[0.0, 2.0, 4.0], 4.0, true), [6.0, 8.0]);
        assert_eq!(future(Some(7.0), &[7.0, 14.0], 10.0, true), [21.0, 28.0]);
        assert_eq!(future(Some(7.0), &[7.0, 14.0], 10.0, false), [21.0]);
    }

    #[test]
    fn monthly_rows_stay_on_the_ends_of_months() {
        // The ends of January to March 2024, and then of April to June.
        assert_eq!(future(Some(30.0), &[31.0, 60.0, 91.0], 90.0, true), [121.0, 152.0, 182.0]);
    }
}
