//! Known series, which must cover all of the model's time.

use tvmagi_graph::model::{Input, Interpolation};

use super::context::{Context, Group};
use super::extent::Extent;
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::InputColumn;
use crate::data::roles::NamedColumn;
use crate::data::time::{Tick, Timed};

/// Reads the rows that cover `extent`, whether or not they lie between `from` and `to`. Over the
/// time that a delay adds before them, the first value holds.
pub(crate) fn read(
    context: Context,
    (input, source): (&InputColumn, &NamedColumn),
    group: &Group,
    extent: &Extent,
    time: impl Fn(Tick) -> f64,
) -> Result<Input> {
    let (table, column) = (context.table, source.column);
    let mut rows = context.filled(source, &group.rows);
    check_span(context, input, group, &rows, extent)?;
    // A week's or a month's value holds throughout it, or is met at its middle.
    let is_step = input.interpolation == Interpolation::Step;
    let place = |timed: &Timed| if is_step { timed.opening() } else { timed.middle() };
    rows.sort_by(|a, b| place(a).total_cmp(&place(b)));
    let ticks = || rows.iter().map(place);
    let float_error = 1e-9 * (extent.horizon - extent.start);
    let first = ticks().rfind(|&tick| tick <= extent.start + float_error).unwrap_or(f64::MIN);
    let last = ticks().find(|&tick| tick >= extent.horizon - float_error).unwrap_or(f64::MAX);
    rows.retain(|timed| (first..=last.max(first)).contains(&place(timed)));
    table.are_percentages(rows.iter().map(|timed| timed.row), column)?;

    let mut points: Vec<(Timed, f64)> = Vec::new();
    for timed in rows {
        table.check_width(timed.row)?;
        let value = context.value(timed.row, column)?;
        match points.last().filter(|(earlier, _)| place(earlier) == place(&timed)) {
            None => points.push((timed, value)),
            Some(&(_, same)) if same == value => {}
            Some((earlier, other)) => {
                let (when, line) =
                    (context.axis().label(timed.tick), table.cells().line(earlier.row));
                let message = format!(
                    "the input `{}` has two values at {when}: {value} here, and {other} on line {line}",
                    input.name
                );
                return Err(table.cells().error(timed.row, column, message).help(match is_step {
                    true => "keep the new value only; for several series, set `group` under [data], or use --where or --by",
                    false => "for a jump use interpolation = \"step\"; for several series, `group` under [data], --where or --by",
                }));
            }
        }
    }
    Ok(Input {
        times: points.iter().map(|(timed, _)| time(place(timed))).collect(),
        values: points.iter().map(|&(_, value)| value).collect(),
        interpolation: input.interpolation,
    })
}

fn check_span(
    context: Context,
    input: &InputColumn,
    group: &Group,
    rows: &[Timed],
    extent: &Extent,
) -> Result<()> {
    let span = rows.first().zip(rows.last()).map(|(first, last)| (first.opening(), last.closing()));
    let reaches_start = span.is_some_and(|(first, _)| first <= extent.recorded + extent.slack);
    if reaches_start && span.is_some_and(|(_, last)| last >= extent.horizon - extent.slack) {
        return Ok(());
    }
    let label = |tick| context.axis().label(tick);
    let has = span.map_or("is empty".to_owned(), |(first, last)| {
        format!("runs from {} to {}", label(first), label(last))
    });
    let forecast = if extent.horizon > extent.end { ", the forecast included" } else { "" };
    let (start, horizon) = (label(extent.recorded), label(extent.horizon));
    let help = match reaches_start {
        false => format!("add a row with its value at {start}, or set a later `from` or `start`"),
        true if forecast.is_empty() => {
            format!("add a row with its value at {horizon}, or set an earlier `to`")
        }
        true => format!("add rows with its values up to {horizon}, or shorten the `horizon`"),
    };
    let message = format!(
        "the input `{}` does not span the model's time{}, {start} to {horizon}{forecast}: the column {} {has}",
        input.name,
        group.mention(),
        quoted(&input.column.text)
    );
    Err(input.column.error(message).help(help))
}
