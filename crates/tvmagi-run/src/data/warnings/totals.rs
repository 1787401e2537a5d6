//! Signs that a column under `over` is not the total that it is taken for.
//!
//! Each test gives `None` if the column is too short to tell, and else its message if it has one.

use std::collections::HashSet;

use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{Input, Interpolation, Measurement, Model, Observation};

use crate::base::location::quoted;
use crate::text::number::trimmed;

/// Fewer values than this rise throughout by chance too often.
const FEWEST_ROWS: usize = 6;
/// So many long gaps in a row are a schedule, and no longer missing rows.
const SCHEDULE: usize = 10;

/// A published running total has a correction now and then.
pub(crate) fn never_falls(
    observation: &Observation,
    column: &[Measurement],
) -> Option<Option<String>> {
    let steps = |test: fn(&f64, &f64) -> bool| {
        column.array_windows().filter(|[a, b]| a.time < b.time && test(&a.value, &b.value)).count()
    };
    let (rises, falls) = (steps(f64::lt), steps(f64::gt));
    (column.len() >= FEWEST_ROWS).then(|| {
        (rises + 1 >= FEWEST_ROWS && 25 * falls <= rises).then(|| {
            format!(
                "{} {}, as a running total does, but each value is fitted as what was new in its own \
                 window. If it is a running total, set `cumulative = true` for it under [observations]",
                quoted(&observation.column),
                if falls == 0 { "never falls" } else { "almost never falls" }
            )
        })
    })
}

/// Whether the rows are further apart than `over`: usually, or for a long stretch, or now and then
/// with values that are larger to match, as when Monday holds the weekend.
pub(crate) fn leaves_gaps(
    observation: &Observation,
    column: &[Measurement],
) -> Option<Option<String>> {
    // For each row after the first of its time: the gap before it, in windows.
    let gap = |[a, b]: &[Measurement; 2]| {
        let windows = (b.time - a.time) / b.window(observation)?;
        (windows > 0.0).then_some((windows, b.value))
    };
    let gaps: Vec<(f64, f64)> = column.array_windows().filter_map(gap).collect();
    let is_long = |gap: &(f64, f64)| gap.0 > 1.4;
    let longest_run = gaps.split(|gap| !is_long(gap)).max_by_key(|run| run.len())?;
    let usual = middle(gaps.iter().map(|gap| gap.0))?;
    // 1 where a value is in proportion to its gap, and 0 where it is like the next row's.
    let after_gaps =
        gaps.array_windows().filter(|[a, b]| is_long(a) && !is_long(b) && a.1.min(b.1) > 0.0);
    let powers: Vec<f64> = after_gaps.map(|[a, b]| (a.1 / b.1).ln() / a.0.ln()).collect();
    let grows = powers.len() >= FEWEST_ROWS
        && 5 * powers.iter().filter(|&&p| p > 0.5).count() >= 4 * powers.len();

    let over = observation.over?;
    let apart = |windows: f64| trimmed(windows * over, 3);
    let sign = if usual > 1.2 {
        format!("its rows are usually {} apart", apart(usual))
    } else if longest_run.len() >= SCHEDULE {
        let spacing = apart(middle(longest_run.iter().map(|gap| gap.0))?);
        format!("{} of its rows in succession are about {spacing} apart", longest_run.len())
    } else if grows {
        "its values after a gap are larger in proportion".to_owned()
    } else {
        return Some(None);
    };
    Some(Some(format!(
        "{} is a total over {}, but {sign}. If each row holds all since the row before, set \
         `over = \"previous\"`",
        quoted(&observation.column),
        trimmed(over, 6)
    )))
}

fn middle(values: impl Iterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len().checked_sub(1)? / 2).copied()
}

/// The inputs that a total's formula uses and no equation does: they describe the reporting.
pub(crate) fn inputs_of_reporting(model: &Model, observation: &Observation) -> Vec<usize> {
    let (own, equations) = (
        reached(model, [&observation.of]),
        reached(model, model.states.iter().map(|s| &s.equation)),
    );
    let is_own = |&input: &usize| {
        own.contains(&model.inputs[input]) && !equations.contains(&model.inputs[input])
    };
    (0..model.inputs.len()).filter(is_own).collect()
}

/// The names in `formulas`, and in the definitions among them.
fn reached<'m>(
    model: &'m Model,
    formulas: impl IntoIterator<Item = &'m String>,
) -> HashSet<String> {
    let (mut pending, mut names): (Vec<&String>, _) =
        (formulas.into_iter().collect(), HashSet::new());
    while let Some(text) = pending.pop() {
        for (name, _) in Formula::parse(text).iter().flat_map(Formula::names) {
            let definition = model.definitions.iter().find(|definition| definition.name == name);
            if names.insert(name.to_owned()) {
                pending.extend(definition.map(|definition| &definition.formula));
            }
        }
    }
    names
}

/// An input holds from its row on, and a total lies before its row. So a flag in a total's own row
/// falls on the next row's window.
pub(crate) fn lags_its_row(
    observation: &Observation,
    name: &str,
    input: &Input,
    column: &[Measurement],
) -> Option<Option<String>> {
    let is_flag = input.values.iter().all(|&value| value == 0.0 || value == 1.0);
    let is_measured = |time: f64| column.binary_search_by(|m| m.time.total_cmp(&time)).is_ok();
    let changes = (1..input.times.len()).filter(|&i| input.values[i] != input.values[i - 1]);
    let (count, at_rows) =
        (changes.clone().count(), changes.filter(|&i| is_measured(input.times[i])).count());
    (count > 0).then(|| {
        ((is_flag || input.interpolation == Interpolation::Step) && 2 * at_rows > count).then(|| {
            format!(
                "{} is a total up to its row, but the input `{name}` in its formula holds from its row \
                 on, and so acts on the next row's total. To apply a row's `{name}` to its own \
                 total, move that factor from `of` to `scale`",
                quoted(&observation.column)
            )
        })
    })
}
