//! Whether the data show that a varying parameter changes at all, in words.

use crate::outcome::{Change, Outcome};
use crate::text::number::listed;

/// A sentence for each parameter that was also fitted as a constant.
pub(super) fn changes(outcome: &Outcome) -> Vec<String> {
    outcome.search.changes.chunk_by(|a, b| a.name == b.name).map(sentence).collect()
}

/// `tests` are of one parameter: one for all its groups, or one for each.
pub(super) fn sentence(tests: &[Change]) -> String {
    let name = &tests[0].name;
    let shown: Vec<&Change> = tests.iter().filter(|test| test.is_shown()).collect();
    let factor = tests.iter().map(|test| test.log_bayes_factor).fold(f64::NEG_INFINITY, f64::max);
    let bound = if tests.len() > 1 { "up to " } else { "" };
    let evidence = format!("log Bayes factor {bound}{factor:.1} against a constant");
    let place = match shown.len() {
        0 => {
            return format!(
                "The data do not show that `{name}` changes ({evidence}; it takes {}).",
                Change::STRONG
            );
        }
        _ if tests.len() == 1 => String::new(),
        count if count == tests.len() => " in every group".to_owned(),
        _ => format!(" only in {}", listed(shown.iter().filter_map(|test| test.group.clone()))),
    };
    format!("The data show that `{name}` changes over time{place} ({evidence}).")
}
