//! A fit in a few lines and tables, for the terminal and for the report.

use crate::outcome::{Constant, Estimates, Interval, Kind, Outcome, Sampling};
use crate::problem::Problem;
use crate::text::number::{counted, rounded, rounded_within};
use crate::text::{Listing, printable};

/// What `fit` prints.
pub(crate) fn terminal_summary(problem: &Problem, outcome: &Outcome) -> String {
    let mut parts = vec![format!("{}: {}\n", printable(&problem.title), scope(problem, outcome))];
    let tables = [curve_table(&outcome.estimates), constant_table(&outcome.estimates.constants)];
    parts.extend(tables.iter().filter(|table| !table.is_empty()).map(Listing::to_string));
    parts.push(match &outcome.sampling {
        Some(sampling) => format!("{}\n{}\n", effort(sampling), mixing(sampling)),
        None => "Not sampled: the intervals are Laplace's approximation at the MAP.\n".to_owned(),
    });
    parts.join("\n")
}

/// What was fitted, in one line.
pub(super) fn scope(problem: &Problem, outcome: &Outcome) -> String {
    format!(
        "{} from {} to {}, {} (level {})",
        counted(problem.experiments[0].columns.iter().map(Vec::len).sum(), "measurement"),
        problem.when(
            problem.experiments[0].times().first().copied().unwrap_or(problem.experiments[0].start)
        ),
        problem.when(problem.experiments[0].end()),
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
fn curve_table(estimates: &Estimates) -> Listing {
    let mut table = Listing::new(["curve", "first", "lowest", "highest", "last", "its 95%"]);
    for curve in estimates.curves.iter().filter(|curve| curve.kind != Kind::State) {
        let values = &curve.values[..estimates.fitted];
        let (Some(first), Some(last)) = (values.first(), values.last()) else { continue };
        let means = || values.iter().map(|value| value.mean);
        let (lowest, highest) =
            (means().fold(f64::NAN, f64::min), means().fold(f64::NAN, f64::max));
        let cells = [first.mean, lowest, highest, last.mean].map(rounded);
        let interval = format!("{} to {}", rounded(last.lower), rounded(last.upper));
        table.row([curve.name.clone()].into_iter().chain(cells).chain([interval]));
    }
    table
}

pub(super) const CONSTANT_HEADER: [&str; 6] = ["constant", "mean", "2.5%", "97.5%", "sd", "MAP"];

pub(super) fn constant_cells(constant: &Constant) -> [String; 6] {
    let Interval { map, mean, sd, lower, upper } = constant.value;
    let shown = |value| rounded_within(value, upper - lower);
    [constant.name.clone(), shown(mean), shown(lower), shown(upper), rounded(sd), shown(map)]
}

fn constant_table(constants: &[Constant]) -> Listing {
    let mut table = Listing::new(CONSTANT_HEADER);
    constants.iter().for_each(|constant| table.row(constant_cells(constant)));
    table
}
