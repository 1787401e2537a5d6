//! A fit in a few lines and tables, for the terminal and for the report.

use super::changes::changes;
use crate::outcome::{Constant, Estimates, Interval, Kind, Outcome, Sampling};
use crate::problem::Problem;
use crate::text::number::{counted, listed, rounded, rounded_within};
use crate::text::{Listing, printable};

/// With more groups than this, the terminal leaves their own values to the files.
const PRINTED_GROUPS: usize = 12;

/// What `fit` prints.
pub(crate) fn terminal_summary(problem: &Problem, outcome: &Outcome) -> String {
    let estimates = &outcome.estimates;
    let mut parts = vec![format!(
        "{}\n",
        printable(&format!("{}: {}", problem.title, scope(problem, outcome)))
    )];
    let has_room = problem.experiments.len() <= PRINTED_GROUPS;
    let mut constants = Listing::new(CONSTANT_HEADER);
    for constant in estimates.constants.iter().filter(|c| has_room || c.group.is_none()) {
        constants.row(constant_cells(constant));
    }
    let tables = [curve_table(estimates, has_room), constants];
    parts.extend(tables.iter().filter(|table| !table.is_empty()).map(Listing::to_string));
    if !has_room {
        parts.push(
            "Each group's own values are in the report, constants.csv and curves.csv.\n".into(),
        );
    }
    let notes = changes(outcome)
        .into_iter()
        .chain(resting_on_priors(estimates))
        .map(|sentence| printable(&sentence) + "\n");
    parts.extend(Some(notes.collect::<String>()).filter(|text| !text.is_empty()));
    parts.push(match &outcome.sampling {
        Some(sampling) => format!("{}\n{}\n", effort(sampling), mixing(sampling)),
        None => "Not sampled: the intervals are Laplace's approximation at the MAP.\n".to_owned(),
    });
    parts.join("\n")
}

/// Names the constants whose estimates are their priors, if there are any.
pub(super) fn resting_on_priors(estimates: &Estimates) -> Option<String> {
    let resting = estimates.constants.iter().filter(|constant| constant.rests_on_prior);
    let names = listed(resting.map(|constant| format!("`{}`", constant.full_name())));
    (!names.is_empty()).then(|| format!("The data add little to the prior of {names}."))
}

/// What was fitted, in one line.
pub(super) fn scope(problem: &Problem, outcome: &Outcome) -> String {
    let times = || outcome.estimates.columns.iter().flat_map(|c| &c.rows).map(|row| row.time);
    let groups = match problem.grouped() {
        true => format!(" in {}", counted(problem.experiments.len(), "group")),
        false => String::new(),
    };
    let time_column = match &*problem.provenance.time_column {
        "" => String::new(),
        column => format!(" (the time is `{column}`)"),
    };
    format!(
        "{}{groups} from {} to {}{time_column}, {} (level {})",
        counted(times().count(), "measurement"),
        problem.when(times().fold(f64::INFINITY, f64::min)),
        problem.when(times().fold(f64::NEG_INFINITY, f64::max)),
        counted(outcome.search.grid_points, "grid point"),
        outcome.search.level,
    )
}

pub(super) fn effort(sampling: &Sampling) -> String {
    let (chains, draws) = (counted(sampling.chains, "chain"), counted(sampling.draws, "draw"));
    format!("Sampled {chains} of {draws}, after a warm-up of {}.", sampling.warmup)
}

pub(super) fn mixing(sampling: &Sampling) -> String {
    let found = &sampling.diagnostics;
    format!(
        "Largest R-hat {:.3}, smallest ESS {:.0} (bulk) and {:.0} (tail), {}.",
        found.max_rhat,
        found.min_ess_bulk,
        found.min_ess_tail,
        counted(found.divergences as usize, "divergence"),
    )
}

/// Each varying parameter and definition over the fitted time.
pub(super) fn curve_table(estimates: &Estimates, with_groups: bool) -> Listing {
    let mut table = Listing::new(["curve", "first", "lowest", "highest", "last", "its 95%"]);
    let curves = estimates.curves.iter().filter(|curve| with_groups || curve.group.is_none());
    for curve in curves.filter(|curve| curve.kind != Kind::State) {
        let values = &curve.values[..curve.fitted];
        let (Some(first), Some(last)) = (values.first(), values.last()) else { continue };
        let means = || values.iter().map(|value| value.mean);
        let (lowest, highest) =
            (means().fold(f64::NAN, f64::min), means().fold(f64::NAN, f64::max));
        let cells = [first.mean, lowest, highest, last.mean].map(rounded);
        table.row([curve.full_name()].into_iter().chain(cells).chain([ends(last)]));
    }
    table
}

/// Such as `0.45 to 0.55`.
pub(super) fn ends(&Interval { lower, upper, .. }: &Interval) -> String {
    format!("{} to {}", rounded_within(lower, upper - lower), rounded_within(upper, upper - lower))
}

/// Such as `0.501 (0.450 to 0.550)`.
pub(super) fn with_ends(value: &Interval) -> String {
    format!("{} ({})", rounded_within(value.mean, value.upper - value.lower), ends(value))
}

pub(super) const CONSTANT_HEADER: [&str; 6] = ["constant", "mean", "2.5%", "97.5%", "sd", "MAP"];

pub(super) fn constant_cells(constant: &Constant) -> [String; 6] {
    let Interval { map, mean, sd, lower, upper } = constant.value;
    let shown = |value| rounded_within(value, upper - lower);
    [constant.full_name(), shown(mean), shown(lower), shown(upper), rounded(sd), shown(map)]
}
