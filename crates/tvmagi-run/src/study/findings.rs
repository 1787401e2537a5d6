//! A study's result in plain words.

use super::StudyMethod;
use super::method_results::MethodResults;
use super::record::Metric;
use crate::base::location::{listed, quoted};

pub(super) struct Findings {
    /// `None` if there is neither a comparison nor an interval.
    pub headline: Option<String>,
    pub sentences: Vec<String>,
}

impl Findings {
    pub(super) fn of(by_setting: &[Vec<MethodResults>]) -> Self {
        let (mut sentences, mut all_winners, mut all_shares) = (Vec::new(), Vec::new(), Vec::new());
        for methods in by_setting {
            let winners = winners(methods);
            for results in methods {
                let won = winners.iter().filter(|(_, method)| *method == results.method);
                if won.clone().next().is_some() {
                    let names = listed(won.map(|&(name, _)| name));
                    sentences
                        .push(format!("{} has the smallest error for {names}.", subject(results)));
                }
            }
            for results in methods {
                let shares = coverages(results);
                sentences.extend(coverage_sentence(results, &shares));
                all_shares.extend(shares.into_iter().map(|(_, share)| (results.method, share)));
            }
            all_winners.extend(winners.into_iter().map(|(_, method)| method));
        }
        let headline = comparison_headline(&all_winners).or_else(|| coverage_headline(&all_shares));
        Self { headline, sentences }
    }
}

fn subject(results: &MethodResults) -> String {
    let setting = results.setting.qualify("");
    match setting.strip_prefix(", ") {
        Some(setting) => format!("{} (with {setting})", results.method),
        None => results.method.to_string(),
    }
}

fn parameters<'s>(results: &MethodResults<'s>) -> impl Iterator<Item = &'s str> + use<'s> {
    results.scorable().into_iter().flat_map(|scorable| &scorable.parameters).map(String::as_str)
}

/// Each parameter or definition that several methods estimated, with the best of those methods.
fn winners<'s>(methods: &[MethodResults<'s>]) -> Vec<(&'s str, StudyMethod)> {
    let winner = |name| {
        let error = |results: &MethodResults| {
            Some((results.across(name, Metric::Rmse).mean?, results.method))
        };
        let mut errors: Vec<_> = methods.iter().filter_map(error).collect();
        errors.sort_by(|a, b| a.0.total_cmp(&b.0));
        (errors.len() > 1 && errors[0].0 < errors[1].0).then(|| (name, errors[0].1))
    };
    parameters(&methods[0]).filter_map(winner).collect()
}

fn coverages<'s>(results: &MethodResults<'s>) -> Vec<(&'s str, f64)> {
    let coverage = |name| Some((name, results.across(name, Metric::Coverage).mean?));
    parameters(results).filter_map(coverage).collect()
}

fn percent(shares: impl Iterator<Item = f64> + Clone) -> String {
    format!("{:.0}%", 100.0 * shares.clone().sum::<f64>() / shares.count() as f64)
}

fn coverage_sentence(results: &MethodResults, shares: &[(&str, f64)]) -> Option<String> {
    let &(worst, least) = shares.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
    let (subject, worst) = (subject(results), quoted(worst));
    let (usual, least) = (percent(shares.iter().map(|s| s.1)), percent([least].into_iter()));
    Some(match shares.len() {
        1 => format!("The 95% intervals of {subject} hold the true {worst} {usual} of the time."),
        _ if usual == least => {
            format!("The 95% intervals of {subject} hold the truth {usual} of the time.")
        }
        _ => format!(
            "The 95% intervals of {subject} hold the truth {usual} of the time, and least often \
             for {worst} ({least})."
        ),
    })
}

fn comparison_headline(winners: &[StudyMethod]) -> Option<String> {
    let wins = |method: &StudyMethod| winners.iter().filter(|winner| *winner == method).count();
    let most = winners.iter().map(wins).max()?;
    let best: Vec<&str> =
        StudyMethod::all().filter(|method| wins(method) == most).map(StudyMethod::name).collect();
    let (verb, best) = (if best.len() == 1 { "has" } else { "each have" }, best.join(" and "));
    Some(match winners.len() {
        1 => format!("{best} has the smallest error"),
        all => format!("{best} {verb} the smallest error in {most} of {all} comparisons"),
    })
}

fn coverage_headline(shares: &[(StudyMethod, f64)]) -> Option<String> {
    let &(method, _) = shares.first()?;
    let share = percent(shares.iter().filter(|own| own.0 == method).map(|own| own.1));
    Some(format!("The 95% intervals of {method} hold the true parameters {share} of the time"))
}
