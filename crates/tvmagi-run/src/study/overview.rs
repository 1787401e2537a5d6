//! A study in a few tables and sentences, for the terminal and for the report.

use super::method_results::{ESS_LIMIT, MethodResults, MetricSummary, RHAT_LIMIT};
use super::record::{Metric, WHOLE_FIT};
use crate::base::location::listed;
use crate::text::Listing;
use crate::text::number::rounded;

const COLUMNS: [Metric; 5] =
    [Metric::Rmse, Metric::MeanRmse, Metric::TrajectoryRmse, Metric::Coverage, Metric::Width];

pub(super) fn legend(sampled: bool) -> String {
    let (mean, intervals) = match sampled {
        true => (", `mean_rmse` of the posterior mean,", "sampled"),
        false => ("", "Laplace"),
    };
    format!(
        "Errors are means ± standard deviations across replicates: `rmse` of the point \
         estimate{mean} and `trajectory_rmse` of the states integrated from the point estimates. \
         `coverage` and `width` are those of the {intervals} 95% intervals."
    )
}

/// The methods of one setting, side by side for each quantity.
pub(super) fn score_table(methods: &[MethodResults]) -> Listing {
    let applied = methods.iter().filter(|results| results.refusal().is_none());
    let keyed: Vec<_> = applied.map(|results| (results, results.keys())).collect();
    let keys = || keyed.iter().flat_map(|(_, keys)| keys).filter(|key| COLUMNS.contains(&key.1));
    let columns = COLUMNS.into_iter().filter(|&metric| keys().any(|key| key.1 == metric));
    let header = ["quantity", "method"].map(String::from).into_iter();
    let mut table = Listing::new(header.chain(columns.clone().map(Metric::name)));
    let mut shown = Vec::new();
    for &(quantity, _) in keys() {
        if shown.contains(&quantity) {
            continue;
        }
        shown.push(quantity);
        for (results, keys) in &keyed {
            let cell = |metric| {
                keys.contains(&(quantity, metric))
                    .then(|| cell(&results.across(quantity, metric), metric))
            };
            let cells: Vec<Option<String>> = columns.clone().map(cell).collect();
            if cells.iter().any(Option::is_some) {
                let names = [quantity, results.method.name()].map(String::from).into_iter();
                table.row(names.chain(cells.into_iter().map(Option::unwrap_or_default)));
            }
        }
    }
    table
}

fn cell(scores: &MetricSummary, metric: Metric) -> String {
    match (scores.mean, scores.sd, metric) {
        (None, ..) => "-".to_owned(),
        (Some(mean), _, Metric::Coverage) => format!("{:.1}%", 100.0 * mean),
        (Some(mean), None, _) | (Some(mean), _, Metric::Width | Metric::Seconds) => rounded(mean),
        (Some(mean), Some(sd), _) => format!("{} ± {}", rounded(mean), rounded(sd)),
    }
}

/// How the fits of each method of one setting went.
pub(super) fn fit_table(methods: &[MethodResults]) -> Listing {
    let sampled = methods.iter().any(|results| results.mixed().is_some());
    let mixing = format!("R-hat < {RHAT_LIMIT} and ESS > {ESS_LIMIT}");
    let header = ["method", "done", "failed", "with warnings", "seconds each"];
    let mut table = Listing::new(header.into_iter().chain(sampled.then_some(&*mixing)));
    for results in methods {
        let name = results.method.to_string();
        if results.refusal().is_some() {
            table.row([format!("{name} (does not apply)")]);
            continue;
        }
        let counts = [results.done().count(), results.failures().count(), results.warned()];
        let seconds = cell(&results.across(WHOLE_FIT, Metric::Seconds), Metric::Seconds);
        let mixed = results.mixed().map(|count| count.to_string());
        table.row(
            [name].into_iter().chain(counts.map(|n| n.to_string())).chain([seconds]).chain(mixed),
        );
    }
    table
}

/// What the means leave out or hide, each after a word or two for its kind.
pub(super) fn cautions(results: &MethodResults) -> Vec<(String, String)> {
    let (name, total) = (results.name(), results.fits.len());
    if let Some(reason) = results.refusal() {
        return vec![("Left out".to_owned(), format!("{name} does not apply: {reason}"))];
    }
    let mut cautions = Vec::new();
    let failed = results.failures().count();
    if let Some((first, error)) = results.failures().next() {
        let message = format!(
            "{name}: {failed} of {total} fits failed, and are not in the means. \
             The first, replicate {first}: {error}"
        );
        cautions.push(("Failed fits".to_owned(), message));
    }
    if let Some(first) = results.done().find_map(|fit| fit.warnings.first()) {
        let message = format!(
            "{name}: {} of {total} fits gave warnings. The first: {first}",
            results.warned()
        );
        cautions.push(("Warnings".to_owned(), message));
    }
    let unscored =
        results.done().filter(|fit| fit.scores.iter().any(|s| s.value.is_none())).count();
    if unscored > 0 {
        let is_lost =
            |&(name, metric): &(&str, Metric)| results.across(name, metric).failed > failed;
        let lost = results.keys().into_iter().filter(is_lost);
        let lost: Vec<String> =
            lost.map(|(name, metric)| format!("{} of {name}", metric.name())).collect();
        let message = format!(
            "{name}: {unscored} of {total} fits have a score that is not finite, and are not in \
             its mean: {}",
            listed(lost.iter().map(String::as_str))
        );
        cautions.push(("Missing scores".to_owned(), message));
    }
    cautions
}
