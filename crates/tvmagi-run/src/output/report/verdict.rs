//! Whether a fit can be trusted, at a glance.

use crate::base::warning::Concern;
use crate::outcome::Outcome;
use crate::output::page::Verdict;
use crate::text::number::counted;

/// What a reader must know before the findings.
pub(super) fn preface(outcome: &Outcome) -> String {
    let doubt = match outcome.warnings.is_empty() {
        true => "",
        false if is_unsound(outcome) => "Do not rely on these yet: the fit failed a check, below. ",
        false => "Read these with the warnings below. ",
    };
    format!("{doubt}Each value is a posterior mean, with its 95% interval in brackets.")
}

pub(super) fn verdict(outcome: &Outcome) -> Verdict {
    let count = counted(outcome.warnings.len(), "warning");
    let headline = match outcome.warnings.is_empty() {
        true => "The fit passed its checks".to_owned(),
        false if is_unsound(outcome) => format!("Do not rely on this fit yet: {count}"),
        false => format!("Use this fit with care: {count}"),
    };
    let intervals = match outcome.sampling {
        Some(_) => "The intervals come from draws of the posterior.",
        None => "The posterior was not sampled: the intervals are Laplace's approximation.",
    };
    let cautions =
        outcome.warnings.iter().map(|w| (topic(w.concern).to_owned(), w.message.clone()));
    Verdict {
        headline,
        detail: format!(
            "The checks are of the search, of the equations' solution, of the residuals and of the \
             priors. They cannot show that the model is the right one. {intervals}"
        ),
        cautions: cautions.collect(),
    }
}

fn is_unsound(outcome: &Outcome) -> bool {
    use Concern::{Misfit, NotConverged, Rhat, SelfCheck};
    outcome.warnings.iter().any(|w| matches!(w.concern, NotConverged | SelfCheck | Misfit | Rhat))
}

fn topic(concern: Concern) -> &'static str {
    match concern {
        Concern::Data => "Data",
        Concern::Noise => "Noise model",
        Concern::Misfit => "Misfit",
        Concern::Outliers => "Outliers",
        Concern::Modes => "Another fit",
        Concern::PriorConflict => "Prior conflict",
        Concern::Disagreement => "Draws and MAP disagree",
        Concern::NotConverged => "Not converged",
        Concern::GridUnsettled => "Grid",
        Concern::SelfCheck => "Self-check",
        Concern::Unidentified => "Not identified",
        Concern::Forecast => "Forecast",
        Concern::Rhat => "Chains disagree",
        Concern::LowEss => "Few effective draws",
        Concern::Divergences => "Divergences",
        Concern::Checkpoint => "Checkpoint",
        Concern::NotFinite => "No finite value",
    }
}
