//! What a fit found, in plain words.

use crate::outcome::{Column, Constant, Curve, Interval, Kind, Outcome};
use crate::output::changes::sentence;
use crate::output::overview::{resting_on_priors, with_ends};
use crate::problem::Problem;
use crate::text::number::{listed, rounded};

/// Past this many sentences of one kind, the tables say it better.
const MOST_OF_A_KIND: usize = 8;

pub(super) fn findings(problem: &Problem, outcome: &Outcome) -> Vec<String> {
    let estimates = &outcome.estimates;
    let curves = estimates.curves.chunk_by(|a, b| a.name == b.name);
    let curves = curves
        .filter(|named| named[0].kind != Kind::State)
        .map(|named| of_curve(problem, outcome, named));
    let constants = estimates.constants.chunk_by(|a, b| a.name == b.name);
    let constants =
        constants.filter(|named| matches!(named[0].kind, Kind::Parameter | Kind::Definition));
    let columns = estimates.columns.chunk_by(|a, b| a.observation == b.observation);
    (curves.take(MOST_OF_A_KIND))
        .chain(constants.filter_map(|named| of_constant(problem, named)).take(MOST_OF_A_KIND))
        .chain(resting_on_priors(estimates))
        .chain(columns.filter_map(|named| of_forecast(problem, named)).take(MOST_OF_A_KIND))
        .collect()
}

/// `named` holds the curves of one name.
fn of_curve(problem: &Problem, outcome: &Outcome, named: &[Curve]) -> String {
    let (curve, name) = (&named[0], &named[0].name);
    let mut tests = outcome.search.changes.chunk_by(|a, b| a.name == b.name);
    let tests = tests.find(|tests| tests[0].name == *name);
    let last = |curve: &Curve| curve.values[curve.fitted - 1];
    let (opening, subject) = match tests {
        Some(tests) => (sentence(tests) + " ", "It".to_owned()),
        None => (String::new(), format!("`{name}`")),
    };
    if named.len() > 1 {
        let ends = named.iter().filter_map(|curve| Some((curve.group.as_deref()?, last(curve))));
        return format!("{opening}{subject} ends {}.", across_groups(problem, ends));
    }
    let points = || curve.times.iter().zip(&curve.values).take(curve.fitted);
    let by_mean = |a: &(&f64, &Interval), b: &(&f64, &Interval)| a.1.mean.total_cmp(&b.1.mean);
    let at = |point: Option<(&f64, &Interval)>| {
        point.map(|(&time, value)| format!("{} at {}", rounded(value.mean), moment(problem, time)))
    };
    let course = match (at(points().min_by(by_mean)), at(points().max_by(by_mean))) {
        // The turns of a curve that may be constant are not findings.
        (Some(low), Some(high)) if tests.is_none_or(|tests| tests[0].is_shown()) => {
            format!(" Its lowest is {low}, and its highest {high}.")
        }
        _ => String::new(),
    };
    let (first, last) = (with_ends(&curve.values[0]), with_ends(&last(curve)));
    format!("{opening}{subject} starts at {first} and ends at {last}.{course}")
}

/// `None` for a definition that is not in doubt.
fn of_constant(problem: &Problem, named: &[Constant]) -> Option<String> {
    let (name, first) =
        (&named[0].name, named.iter().all(|c| c.value.sd != 0.0).then_some(&named[0])?);
    let own =
        named.iter().filter_map(|constant| Some((constant.group.as_deref()?, constant.value)));
    Some(match (&first.group, named.len()) {
        (_, 1) => format!("`{name}` is {}.", with_ends(&first.value)),
        (Some(_), _) => format!("`{name}` is {}.", across_groups(problem, own)),
        (None, _) => {
            format!(
                "`{name}` is typically {}, and {}.",
                with_ends(&first.value),
                across_groups(problem, own)
            )
        }
    })
}

/// `named` holds one column in each group.
fn of_forecast(problem: &Problem, named: &[Column]) -> Option<String> {
    let (name, last) = (&named[0].name, named[0].predictions.last()?);
    let ends =
        named.iter().filter_map(|c| Some((c.group.as_deref()?, c.predictions.last()?.value)));
    Some(match named.len() {
        1 => format!(
            "`{name}` is forecast to be {} at {}.",
            with_ends(&last.value),
            moment(problem, last.time)
        ),
        _ => format!("At the end of the forecast `{name}` is {}.", across_groups(problem, ends)),
    })
}

/// Such as `between 3.1 (site A) and 4.2 (site C)`.
fn across_groups<'g>(
    problem: &Problem,
    values: impl Iterator<Item = (&'g str, Interval)>,
) -> String {
    let mut values: Vec<_> = values.collect();
    values.sort_by(|a, b| a.1.mean.total_cmp(&b.1.mean));
    let kind = problem.provenance.group_columns.join("/");
    let end =
        |(group, value): &(&str, Interval)| format!("{} ({kind} {group})", rounded(value.mean));
    format!("between {}", listed(values.first().into_iter().chain(values.last()).map(end)))
}

/// A grid's time, without the digits that refining gave it.
fn moment(problem: &Problem, time: f64) -> String {
    let span = problem.experiments[0].end() - problem.experiments[0].start;
    match problem.calendar {
        Some(calendar) if span > 7.0 => calendar.moment(time).date().to_string(),
        _ => problem.when(time),
    }
}
