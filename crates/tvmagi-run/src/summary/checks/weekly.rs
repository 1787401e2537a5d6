//! A pattern over the days of the week, in a column that has no `weekday`.

use chrono::Datelike;
use puruspe::betai;
use tvmagi_graph::numeric::mean;

use super::series::Series;
use crate::base::warning::{Concern, Warning};
use crate::outcome::{Row, WEEKDAYS};

/// Three weeks of days.
const FEWEST_ROWS: usize = 21;
/// The days must explain this share of the scatter.
const LEAST_SHARE: f64 = 0.15;

/// A time in days, and how far the row there is above what surrounds it.
type Departure = (f64, f64);

pub(super) fn find(series: &Series) -> Option<Warning> {
    let (spec, calendar) = (series.spec, series.problem.calendar);
    let is_whole = |(row, _): (&Row, _)| row.time.fract() == 0.0;
    let counts_days = calendar.is_some() || (spec.noise.is_count() && series.rows().all(is_whole));
    if spec.weekday || !counts_days {
        return None;
    }
    let day = |time: f64| match calendar {
        Some(calendar) => calendar.moment(time).weekday().num_days_from_monday() as usize,
        None => time.rem_euclid(7.0) as usize,
    };
    let residuals = series.rows().map(|(row, law)| (row.time, law.score(row.observed))).collect();
    let found = |departures: Vec<Departure>| lowest_day(&departures, day, series.level());
    let lowest = found(residuals).or_else(|| found(from_the_week_around(series)))?;
    let when = match calendar {
        Some(_) => format!("on {}", WEEKDAYS[lowest]),
        None => format!("at t = {lowest}, {}, {} and so on", lowest + 7, lowest + 14),
    };
    let message = format!(
        "`{}` has a weekly pattern, which is lowest {when}, and the fit takes it for noise or for \
         real change; give the column `weekday = true`",
        spec.column
    );
    Some(Warning::new(Concern::Misfit, message))
}

/// A curve may follow the pattern and leave none in the residuals. So where nothing else in the
/// model could explain one, each day is also compared with the mean of the week around it.
fn from_the_week_around(series: &Series) -> Vec<Departure> {
    let model = &series.problem.model;
    let has_cause =
        series.spec.scale.is_some() || !model.inputs.is_empty() || !model.events.is_empty();
    let is_free = |period: Option<f64>| period.is_none_or(|period| period > 7.0);
    if has_cause || !model.parameters.iter().filter_map(|p| p.varying).any(|v| is_free(v.period)) {
        return Vec::new();
    }
    let of_part = |part| {
        let days: Vec<Departure> = series
            .rows_of(part)
            .map(|(row, _)| (row.time, series.evened(row.observed, row)))
            .collect();
        let weeks = days.array_windows::<7>().filter(|week| (week[6].0 - week[0].0).round() == 6.0);
        weeks.map(|week| (week[3].0, week[3].1 - mean(&week.map(|day| day.1)))).collect::<Vec<_>>()
    };
    series.parts.iter().flat_map(of_part).collect()
}

/// The lowest day, if an analysis of variance finds that the days differ much and beyond chance.
fn lowest_day(departures: &[Departure], day: impl Fn(f64) -> usize, level: f64) -> Option<usize> {
    let mut days: [Vec<f64>; 7] = Default::default();
    departures.iter().for_each(|&(time, value)| days[day(time)].push(value));
    let seen = || days.iter().enumerate().filter(|(_, values)| !values.is_empty());
    let (rows, count) = (departures.len(), seen().count());
    if rows < FEWEST_ROWS || count < 2 {
        return None;
    }
    let squares = |values: &[f64]| {
        let centre = mean(values);
        values.iter().map(|value| (value - centre).powi(2)).sum::<f64>()
    };
    let left = seen().map(|(_, values)| squares(values)).sum::<f64>() / squares(&days.concat());
    // Departures from a moving mean are correlated, and the stricter level allows for that.
    let is_rare =
        || betai(0.5 * (rows - count) as f64, 0.5 * (count - 1) as f64, left) < 0.1 * level;
    let lowest = seen().min_by(|a, b| mean(a.1).total_cmp(&mean(b.1)))?.0;
    (left < 1.0 - LEAST_SHARE && is_rare()).then_some(lowest)
}
