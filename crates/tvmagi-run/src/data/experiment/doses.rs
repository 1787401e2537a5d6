//! Checks that each dose in the table is given, and given once.

use std::collections::HashSet;

use tvmagi_graph::model::{Initial, Model};

use super::context::{Context, Group};
use super::extent::Extent;
use crate::base::error::Result;
use crate::base::location::{listed, quoted};
use crate::config::EventTimes;
use crate::data::remarks::Remarks;
use crate::data::roles::NamedColumn;
use crate::data::time::{Tick, Timed};

/// NONMEM's doses up to the end of the experiment, each with its amount.
fn doses(context: Context, group: &Group, extent: &Extent) -> Result<Vec<(Timed, f64)>> {
    let mut doses = Vec::new();
    for &timed in group.rows.iter().filter(|timed| timed.tick <= extent.horizon) {
        doses.extend(context.record(timed.row).amount()?.map(|amount| (timed, amount)));
    }
    Ok(doses)
}

/// The column of amounts, if an event reads it or if none does.
fn amounts(context: Context, is_read: bool) -> Option<usize> {
    let has_event =
        |column| context.roles.events.iter().flatten().any(|source| source.column == column);
    context.roles.nonmem.amount.filter(|&column| has_event(column) == is_read)
}

/// Refuses a dose that is not among the rows `delivered`, and the doses of two subjects at once.
pub(crate) fn check_delivered(
    context: Context,
    group: &Group,
    extent: &Extent,
    delivered: Vec<usize>,
) -> Result<()> {
    let (table, nonmem) = (context.table, &context.roles.nonmem);
    let Some(column) = amounts(context, true) else { return Ok(()) };
    let delivered: HashSet<usize> = delivered.into_iter().collect();
    let rows: Vec<usize> = doses(context, group, extent)?.iter().map(|dose| dose.0.row).collect();
    let is_lost = |row: &&usize| !delivered.contains(row) && !table.is_repeated(**row, column);
    if let Some(&row) = rows.iter().find(is_lost) {
        let error = match nonmem.compartment {
            Some(cmt) => table.cell_error(row, cmt, "marks a dose that no event gives"),
            None => table.cell_error(row, column, "is a dose that no event gives"),
        };
        return Err(error.help(
            "add an event for it. CMT counts the equations from 1, unless each event chooses its \
             rows, as in where = { CMT = 2 }",
        ));
    }
    let Some(id) = nonmem.id else { return Ok(()) };
    let Some(&row) = rows.iter().find(|&&row| table.text(row, id) != table.text(rows[0], id))
    else {
        return Ok(());
    };
    let (name, both) = (&table.names()[id], listed([rows[0], row].map(|row| table.text(row, id))));
    let message =
        format!("the doses of two subjects, {both}, would be given to one{}", group.mention());
    Err(table.cells().error(row, id, message).help(format!("set group = \"{name}\" under [data]")))
}

/// Doses that no event reads can only be a single one, which `initial` stands for. Gives its
/// time, as the model must start there.
pub(crate) fn without_event(
    context: Context,
    model: &Model,
    group: &Group,
    extent: &Extent,
    remarks: &mut Remarks,
) -> Result<Option<Tick>> {
    let is_series = |column: &usize| context.roles.series().any(|source| source.column == *column);
    let Some(column) = amounts(context, false).filter(|column| !is_series(column)) else {
        return Ok(None);
    };
    let mut doses = doses(context, group, extent)?;
    doses.retain(|dose| {
        dose.0.tick >= context.timeline.start.unwrap_or(*context.timeline.chosen.start())
    });
    let Some(&(first, amount)) = doses.first() else { return Ok(None) };
    let name = &context.table.names()[column];
    let cure = format!(
        "add [[events]] with column = \"{name}\" and add = {{ {} = \"{name}\" }}",
        model.states[0].name
    );
    if context.config.events.iter().any(|times| matches!(times, EventTimes::Listed)) {
        remarks.warn("doses", "", || {
            format!("the doses in {} are not used, and the listed events stand for them. To use them, {cure}", quoted(name))
        });
        return Ok(None);
    }
    let first_measured =
        if context.timeline.start.is_some() { extent.start } else { extent.recorded };
    for &(timed, amount) in &doses {
        let regimen = context.record(timed.row).regimen(amount)?;
        if timed.tick != first.tick
            || timed.tick > first_measured
            || regimen.additional > 0
            || regimen.duration.is_some()
        {
            return Err(context
                .table
                .cell_error(timed.row, column, "is a dose that no event gives")
                .help(cure));
        }
    }
    let is_covariate = context.roles.covariates.iter().any(|source| source.column == column);
    if is_covariate
        || model.states.iter().any(|state| state.initial == Some(Initial::Known(amount)))
    {
        remarks.note(format!(
            "the model starts at the dose in {}, which `initial` stands for",
            quoted(name)
        ));
    } else {
        remarks.warn("doses", &group.name, || {
            format!("the model starts at the dose in {}, but does not read its amount. To give it, {cure}", quoted(name))
        });
    }
    Ok(Some(first.tick))
}

/// A dose that is copied into every row, or into each replicate's, would be given many times.
pub(crate) fn warn_of_copies(
    context: Context,
    group: &Group,
    source: &NamedColumn,
    given: &[(Timed, f64)],
    remarks: &mut Remarks,
) {
    if context.roles.nonmem.amount == Some(source.column)
        && context.roles.nonmem.compartment.is_some()
    {
        return;
    }
    let name = quoted(source.label(context.table));
    if let Some([_, (second, _)]) =
        given.array_windows().find(|[a, b]| a.0.tick == b.0.tick && a.1 == b.1)
    {
        remarks.warn(&format!("copies {name}"), &group.name, || {
            let (time, line) = (context.axis().label(second.tick), context.table.cells().line(second.row));
            format!(
                "{name} gives the same event twice at {time} (line {line}), and both happen. If \
                 the rows are replicates, keep it in one; if they are subjects, set `group` under [data]"
            )
        });
    }
    let gaps = || given.array_windows().map(|[a, b]| b.0.tick - a.0.tick);
    // Doses at every row of an even schedule are ordinary.
    let is_uneven = gaps().fold(0.0, f64::max) > 1.5 * gaps().fold(f64::MAX, f64::min);
    if given.len() == group.rows.len()
        && is_uneven
        && given.iter().all(|event| event.1 == given[0].1)
    {
        remarks.warn(&format!("every row {name}"), &group.name, || {
            format!(
                "{name} is the same in every row, so it gives an event at each. If it is one dose, \
                 name the column under [constants], and give the event a `time`"
            )
        });
    }
}
