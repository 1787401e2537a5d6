//! Every row's time, and which rows lie between `from` and `to`.

use std::ops::RangeInclusive;

use super::axis::{Axis, Tick, Timed};
use super::column::TimeColumn;
use super::labels::{self, Labels};
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::{TableOptions, Word};
use crate::data::spelling::time_names::TimeUnit;
use crate::data::spelling::{date, is_value, number};
use crate::data::table::Table;

pub(crate) struct Timeline {
    pub axis: Axis,
    /// Every row with a time, in order of time and then of line.
    pub rows: Vec<Timed>,
    /// From `from` to `to`. At least one row lies within.
    pub chosen: RangeInclusive<Tick>,
    /// `start` under `[data]`.
    pub start: Option<Tick>,
    /// The rows that are not data, such as units and footnotes.
    pub skipped: Vec<usize>,
    /// How the times were read, in words.
    pub kind: String,
    pub unit: Option<TimeUnit>,
    /// How far rounding may have moved a time, as it does in decimal years.
    pub rounding: f64,
}

impl Timeline {
    /// `has_data` says whether a row holds something for the model, and so needs a time.
    pub(crate) fn read(
        table: &Table,
        time: &TimeColumn,
        has_data: impl Fn(usize) -> bool,
        options: &TableOptions,
    ) -> Result<Self> {
        let (timed, skipped) = timed_rows(table, time, has_data)?;
        let Labels { axis, mut rows, kind, unit, resolution } =
            labels::read(table, time, &timed, options)?;
        rows.sort_by(|a, b| a.tick.total_cmp(&b.tick));
        let span = |word: &Option<Word>| word.as_ref().map(|w| axis.span(w, options)).transpose();
        let from = span(&options.from)?.map_or(f64::NEG_INFINITY, |span| span.0);
        let to = span(&options.to)?.map_or(f64::INFINITY, |span| span.1);
        let start = span(&options.start)?.map(|span| span.0);
        // Times such as 0.01, 0.02 and 0.03 are exact, though they use their last place.
        let gaps = rows.array_windows().map(|[a, b]| b.tick - a.tick).filter(|&gap| gap > 0.0);
        let rounding =
            if gaps.clone().all(|gap| gap > 1.5 * resolution) { resolution } else { 0.0 };
        let timeline = Self { axis, rows, chosen: from..=to, start, skipped, kind, unit, rounding };
        timeline.check_chosen(table, options)?;
        Ok(timeline)
    }

    /// Those of `rows`, which are in order of time, that lie from `from` to `to`.
    pub(crate) fn chosen<'r>(&self, rows: &'r [Timed]) -> &'r [Timed] {
        let rows = &rows[rows.partition_point(|timed| timed.tick < *self.chosen.start())..];
        &rows[..rows.partition_point(|timed| timed.tick <= *self.chosen.end())]
    }

    fn check_chosen(&self, table: &Table, options: &TableOptions) -> Result<()> {
        let chosen = self.chosen(&self.rows);
        let bounds = [("from", &options.from), ("to", &options.to)];
        let bounds: Vec<_> =
            bounds.iter().filter_map(|(key, w)| Some((key, w.as_ref()?))).collect();
        let Some((_, word)) = bounds.last().filter(|_| chosen.is_empty()) else {
            return chosen.iter().try_for_each(|timed| table.check_width(timed.row));
        };
        let asked: Vec<_> =
            bounds.iter().map(|(k, w)| format!("{k} {}", quoted(&w.text))).collect();
        let [first, last] = [0, self.rows.len() - 1].map(|i| self.axis.label(self.rows[i].tick));
        Err(word
            .error(format!("`{}` has no rows {}", table.cells().name, asked.join(" ")))
            .help(format!("its times run from {first} to {last}")))
    }
}

/// The rows that have a time, and those that may go without: rows with nothing for the model,
/// and totals under the last time.
fn timed_rows(
    table: &Table,
    time: &TimeColumn,
    has_data: impl Fn(usize) -> bool,
) -> Result<(Vec<usize>, Vec<usize>)> {
    let text = |row: usize| time.text(table, row);
    let (timed, untimed): (Vec<usize>, Vec<usize>) =
        table.rows.iter().partition(|&&row| is_value(&text(row)));
    for &row in &untimed {
        let sums_up = table.is_summary(row) && timed.last().is_some_and(|&last| row > last);
        table.check_delimiter(row)?;
        if !has_data(row) || sums_up {
            continue;
        }
        table.check_width(row)?;
        if number::is_missing(&text(row)) {
            let message = format!("this row has values, but no time in {}", time.label(table));
            let error = table.cells().error(row, time.first, message);
            return Err(error.help("fill the time in, or remove the row"));
        }
        let help = if date::time_of_day(&text(row)).is_some() {
            "give the date too, or the time since the start, such as 1:30:00"
        } else if timed.is_empty() {
            "write times like 1.5 or 2020-03-01, or name another column with `time` under [data]"
        } else {
            "mend it, or remove the row"
        };
        return Err(time.error(table, row, "is not a number or a date").help(help));
    }
    if timed.is_empty() {
        return Err(table.cells().no_rows());
    }
    Ok((timed, untimed))
}
