//! Which rows of an observed column are measurements, and what stretch of time each covers.

use tvmagi_graph::model::Observation;

use super::context::{Context, Group};
use super::running_total;
use crate::base::error::Result;
use crate::base::location::{listed, quoted};
use crate::data::remarks::Remarks;
use crate::data::roles::Observed;
use crate::data::time::{Tick, Timed};
use crate::text::number::figure;

/// A row that is to be a measurement.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub tick: Tick,
    pub row: usize,
    /// For a total, the time up to `tick` that it covers, in the model's units.
    pub window: Option<f64>,
    /// For a running total, what it gained in that time.
    pub rise: Option<f64>,
    /// The row is labelled with a week or a month.
    pub is_period: bool,
}

impl Sample {
    fn new(timed: Timed, window: Option<f64>) -> Self {
        let tick = if window.is_some() { timed.closing() } else { timed.middle() };
        Self { tick, row: timed.row, window, rise: None, is_period: timed.days > 0 }
    }
}

/// In order of time.
pub(crate) fn read(
    context: Context,
    observed: &Observed,
    group: &Group,
    remarks: &mut Remarks,
) -> Result<Vec<Sample>> {
    let (config, unit) = (&observed.config, context.axis().unit());
    let filled = context.filled(&observed.source, context.timeline.chosen(&group.rows));
    let rows = measured(context, observed, &filled)?;
    remarks.skip(
        filled.len() - rows.len(),
        "value",
        "in rows that are doses, or that EVID or MDV rules out",
    );
    check_one_kind(context, observed, &rows)?;
    if context.table.are_percentages(rows.iter().map(|timed| timed.row), observed.source.column)? {
        let name = quoted(&config.name.text);
        remarks.note(format!("the percentages of {name} are read as fractions: 5% is 0.05"));
    }
    let mut samples: Vec<Sample> = if config.cumulative {
        let rows: Vec<Timed> =
            previous(context, observed, group)?.into_iter().chain(rows).collect();
        let rises = running_total::rises(context, observed, group, &rows, remarks)?.into_iter();
        let sample = |rise: running_total::Rise| Sample {
            rise: Some(rise.amount),
            ..Sample::new(rise.to, Some(rise.length() / unit))
        };
        rises.map(sample).collect()
    } else if config.since_previous {
        since_previous(context, observed, previous(context, observed, group)?, &rows, remarks)
    } else {
        let sample = |&timed: &Timed| match (config.observation.over, timed.days) {
            // Whoever writes 30 or 30.4 for a month means the month.
            (Some(28.0..=31.0), days @ 28..) => Sample::new(timed, Some(days.into())),
            (over, _) => Sample::new(timed, over),
        };
        rows.iter().map(sample).collect()
    };
    if let Some(first) = samples.iter().find(|sample| sample.is_period) {
        let day = if first.window.is_some() { "last" } else { "middle" };
        let name = quoted(&config.name.text);
        remarks.note(format!("each value of {name} stands at the {day} day of its week or month"));
        samples.sort_by(|a, b| a.tick.total_cmp(&b.tick));
    }
    Ok(samples)
}

/// The column's observation. If each row has a window of its own, `over` becomes the usual one of
/// late, which forecasts go on with.
pub(crate) fn observation<'s>(
    observed: &Observed,
    groups: impl Iterator<Item = &'s [Sample]>,
) -> Observation {
    const LATEST: usize = 9;
    let mut observation = observed.config.observation.clone();
    if observed.config.since_previous {
        let latest = groups.flat_map(|samples| samples.iter().rev().take(LATEST));
        let mut windows: Vec<f64> = latest.filter_map(|sample| sample.window).collect();
        windows.sort_by(f64::total_cmp);
        observation.over = windows.get(windows.len().saturating_sub(1) / 2).copied();
    }
    observation
}

fn measured(context: Context, observed: &Observed, filled: &[Timed]) -> Result<Vec<Timed>> {
    let mut rows = Vec::with_capacity(filled.len());
    for &timed in filled {
        if !context.table.is_repeated(timed.row, observed.source.column)
            && context.record(timed.row).is_measurement()?
        {
            rows.push(timed);
        }
    }
    Ok(rows)
}

/// NONMEM's `DV` may hold a drug in one row and its metabolite in the next.
fn check_one_kind(context: Context, observed: &Observed, rows: &[Timed]) -> Result<()> {
    let (table, nonmem) = (context.table, &context.roles.nonmem);
    if nonmem.measured != Some(observed.source.column) || observed.source.is_long() {
        return Ok(());
    }
    let is_told_apart = |column: &usize| context.roles.fields.contains(column);
    let Some(column) = nonmem.kind.or(nonmem.compartment).filter(|c| !is_told_apart(c)) else {
        return Ok(());
    };
    let mut kinds = (rows.iter().map(|timed| (timed.row, table.text(timed.row, column))))
        .filter(|&(row, text)| text != "0" && !table.is_missing(row, column, context.options()));
    let Some((_, first)) = kinds.next() else { return Ok(()) };
    let Some((row, other)) = kinds.find(|&(_, text)| text != first) else { return Ok(()) };
    let (by, values) = (&table.names()[column], &table.names()[observed.source.column]);
    let message = format!(
        "{} measures more than one thing: {} is {}",
        quoted(values),
        quoted(by),
        listed([first, other])
    );
    Err(table.cells().error(row, column, message).help(format!(
        "set name = \"{by}\" and value = \"{values}\" under [data], and list each under [observations]"
    )))
}

/// The column's last value before `from`, unless the model starts after it.
fn previous(context: Context, observed: &Observed, group: &Group) -> Result<Option<Timed>> {
    let timeline = context.timeline;
    let before =
        &group.rows[..group.rows.partition_point(|timed| timed.tick < *timeline.chosen.start())];
    let rows = measured(context, observed, &context.filled(&observed.source, before))?;
    Ok(rows
        .last()
        .copied()
        .filter(|last| timeline.start.is_none_or(|start| start <= last.closing())))
}

fn since_previous(
    context: Context,
    observed: &Observed,
    previous: Option<Timed>,
    rows: &[Timed],
    remarks: &mut Remarks,
) -> Vec<Sample> {
    let mut opening =
        previous.map(Timed::closing).or_else(|| first_opening(context, observed, rows, remarks));
    let mut samples = Vec::with_capacity(rows.len());
    for replicates in rows.chunk_by(|a, b| a.closing() == b.closing()) {
        let closing = replicates[0].closing();
        if let Some(opening) = opening.filter(|&opening| opening < closing) {
            let window = Some((closing - opening) / context.axis().unit());
            samples.extend(replicates.iter().map(|&timed| Sample::new(timed, window)));
        }
        opening = Some(closing);
    }
    samples
}

/// Where the first total begins, which no earlier value shows: with its own week or month; else at
/// a `start` that is no further back than the next value is ahead; else that far back.
fn first_opening(
    context: Context,
    observed: &Observed,
    rows: &[Timed],
    remarks: &mut Remarks,
) -> Option<Tick> {
    let (first, name) = (*rows.first()?, quoted(&observed.config.name.text));
    if first.days > 0 {
        return Some(first.opening());
    }
    let gap = rows.iter().map(|timed| timed.tick - first.tick).find(|&gap| gap > 0.0);
    let reaches = |start: Tick| {
        gap.is_none_or(|gap| first.tick - start <= gap * (1.0 + 1e-9) + context.timeline.rounding)
    };
    match (context.timeline.start, gap) {
        (Some(start), _) if start < first.tick && reaches(start) => Some(start),
        (None, Some(gap)) => {
            let length = figure(gap / context.axis().unit());
            remarks.note(format!(
                "the first value of {name} is taken to cover {length}, as the second does"
            ));
            Some(first.tick - gap)
        }
        _ => {
            let why = format!(
                "the first value of {name}, as nothing says when it begins; a row with 0 there would"
            );
            remarks.skip(1, "", &why);
            None
        }
    }
}
