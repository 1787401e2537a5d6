//! Signs that a table was read as written, but not as it was meant.

mod stacked;
mod start;
mod totals;

use tvmagi_graph::expr::nearest;
use tvmagi_graph::model::Data;

use super::experiment::{Context, Experiments};
use super::remarks::Remarks;
use crate::base::location::quoted;

pub(crate) fn raise(context: Context, experiments: &Experiments, remarks: &mut Remarks) {
    let unused = context.roles.unused_columns(context.table);
    for group in &experiments.groups {
        let rows = context.timeline.chosen(&group.rows);
        let columns = experiments.observed.iter().map(|o| context.filled(&o.source, rows));
        let mut longest = columns.max_by_key(Vec::len).unwrap_or_default();
        longest.retain(|timed| context.record(timed.row).is_measurement().unwrap_or(true));
        if let Some(message) = stacked::message(context.table, &longest, &unused) {
            remarks.warn("stacked", &group.name, || message);
        }
    }
    start::raise(context, experiments, remarks);
    near_misses(context, remarks);
    for (index, observed) in experiments.observed.iter().enumerate() {
        let observation = &experiments.model.observations[index];
        let mut check = |topic: &str, test: &dyn Fn(&Data) -> Option<Option<String>>| {
            in_most_groups(&format!("{topic} {index}"), &experiments.data, test, remarks);
        };
        check("initial", &start::far_from_initial(context, experiments, index));
        if observation.over.is_some() && !observed.config.cumulative {
            check("never falls", &|data| totals::never_falls(observation, &data.columns[index]));
        }
        if observation.over.is_some() && !observed.config.since_previous {
            check("spacing", &|data| totals::leaves_gaps(observation, &data.columns[index]));
        }
        if observation.over.is_some() && context.timeline.rows[0].days == 0 {
            for input in totals::inputs_of_reporting(&experiments.model, observation) {
                let name = &experiments.model.inputs[input];
                check(name, &|data| {
                    totals::lags_its_row(
                        observation,
                        name,
                        &data.inputs[input],
                        &data.columns[index],
                    )
                });
            }
        }
    }
}

/// `test` gives `None` where it cannot tell, and else a message if it finds fault. Among many
/// groups a few show any sign by chance, so half of those that can tell must agree.
fn in_most_groups(
    topic: &str,
    all: &[Data],
    test: &dyn Fn(&Data) -> Option<Option<String>>,
    remarks: &mut Remarks,
) {
    let verdicts: Vec<_> = all.iter().filter_map(|data| Some((&data.name, test(data)?))).collect();
    if 2 * verdicts.iter().filter(|(_, fault)| fault.is_some()).count() >= verdicts.len() {
        for (group, message) in
            verdicts.into_iter().filter_map(|(group, fault)| Some((group, fault?)))
        {
            remarks.warn(topic, group, || message);
        }
    }
}

/// A slip in a column's name would otherwise just leave its state hidden.
fn near_misses(context: Context, remarks: &mut Remarks) {
    let unused = context.roles.unused_names(context.table);
    for column in context.config.state_columns() {
        let state = &*column.name.text;
        let is_found = context.roles.observed.iter().any(|o| o.config.name.text == state);
        // Short names, such as `x1` and `x2`, are near each other by design.
        let is_telling = !is_found && state.chars().count() > 3;
        if let Some(near) = nearest(state, unused.iter().copied()).filter(|_| is_telling) {
            remarks.warn(&format!("near {state}"), "", || {
                format!(
                    "the state `{state}` is hidden, and the column {} is not used. If that column \
                     measures it, rename the column, or list it under [observations]",
                    quoted(near)
                )
            });
        }
    }
}
