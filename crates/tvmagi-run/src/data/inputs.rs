//! Known series, which must cover all of the model's time.

use tvmagi_graph::model::{Input, Interpolation};

use super::layout::Series;
use super::table::Table;
use super::timeline::{Tick, Timed, Timeline};
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::{InputColumn, TableOptions};

/// The model's time, on the table's axis.
#[derive(Clone, Copy)]
pub(super) struct Extent {
    pub start: Tick,
    /// The last measurement.
    pub end: Tick,
    /// The end of the forecast, or `end` if there is none.
    pub horizon: Tick,
}

impl Extent {
    /// What rounding can add to a sum of times, such as the end plus the horizon.
    pub(super) fn slack(self) -> f64 {
        let size = self.start.abs().max(self.horizon.abs());
        1e-9 * (self.horizon - self.start).abs() + 4.0 * f64::EPSILON * size
    }
}

/// Reads the rows that cover `extent`, whether or not they lie between `from` and `to`.
pub(super) fn read(
    (input, series): (&InputColumn, &Series),
    table: &Table,
    timeline: &Timeline,
    extent: Extent,
    options: &TableOptions,
) -> Result<Input> {
    let filled = |timed: &&Timed| {
        series.includes(table, timed.row) && !table.is_missing(timed.row, series.column, options)
    };
    let rows: Vec<Timed> = timeline.rows.iter().filter(filled).copied().collect();
    let (first, last) = covering(input, &rows, timeline, extent)?;
    let mut points: Vec<(Timed, f64)> = Vec::new();
    for &timed in rows.iter().filter(|timed| (first..=last).contains(&timed.tick)) {
        let (row, column) = (timed.row, series.column);
        table.check_width(row)?;
        let text = table.text(row, column);
        let value = switch(text).map_or_else(|| table.number((row, column), text, options), Ok)?;
        match points.last().filter(|(earlier, _)| earlier.tick == timed.tick) {
            None => points.push((timed, value)),
            Some(&(_, same)) if same == value => {}
            Some((earlier, other)) => {
                let (when, line) =
                    (timeline.axis.label(timed.tick), table.grid().line(earlier.row));
                let message = format!(
                    "the input `{}` has two values at {when}: {value} here, and {other} on line {line}",
                    input.name
                );
                return Err(table.grid().error(row, column, message).help(match input.interpolation {
                    Interpolation::Step => "keep the new value only, or pick one series with --where or --by",
                    _ => "for a jump use interpolation = \"step\"; for several series, --where or --by",
                }));
            }
        }
    }
    Ok(Input {
        times: points.iter().map(|(at, _)| timeline.axis.time(at.tick, extent.start)).collect(),
        values: points.iter().map(|&(_, value)| value).collect(),
        interpolation: input.interpolation,
    })
}

/// R and spreadsheets write whether something is on in words.
fn switch(text: &str) -> Option<f64> {
    let words = [("true", 1.0), ("yes", 1.0), ("false", 0.0), ("no", 0.0)];
    words.iter().find(|(word, _)| word.eq_ignore_ascii_case(text)).map(|&(_, value)| value)
}

/// The ticks of the last row at or before the start, and of the first at or after the horizon.
fn covering(
    input: &InputColumn,
    rows: &[Timed],
    timeline: &Timeline,
    extent: Extent,
) -> Result<(Tick, Tick)> {
    let ticks = || rows.iter().map(|timed| timed.tick);
    let first = ticks().rfind(|&tick| tick <= extent.start + extent.slack());
    let last = ticks().find(|&tick| tick >= extent.horizon - extent.slack());
    if let (Some(first), Some(last)) = (first, last) {
        return Ok((first.min(last), last.max(first)));
    }
    let label = |tick| timeline.axis.label(tick);
    let has = match (ticks().next(), ticks().next_back()) {
        (Some(first), Some(last)) => format!("runs from {} to {}", label(first), label(last)),
        _ => "is empty".to_owned(),
    };
    let forecast = if extent.horizon > extent.end { ", the forecast included" } else { "" };
    let (start, horizon) = (label(extent.start), label(extent.horizon));
    let help = match first {
        None => format!("add a row with its value at {start}, or set a later `from` or `start`"),
        Some(_) if forecast.is_empty() => {
            format!("add a row with its value at {horizon}, or set an earlier `to`")
        }
        Some(_) => format!("add rows with its values up to {horizon}, or shorten the `horizon`"),
    };
    let message = format!(
        "the input `{}` does not span the model's time, {start} to {horizon}{forecast}: the column {} {has}",
        input.name,
        quoted(&input.column.text)
    );
    Err(input.column.error(message).help(help))
}
