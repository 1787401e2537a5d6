//! Estimates that lie far out in their priors.

use tvmagi_graph::posterior::Belief;

use super::fitted::Fitted;
use crate::base::warning::{Concern, Warning};
use crate::summary::entry::{Entry, Quantity};
use crate::text::number::rounded;

/// In standard deviations of the prior. A value drawn from it is further out once in 370 times.
const FAR: f64 = 3.0;

pub(super) fn find(fit: &Fitted) -> Vec<Warning> {
    let conflict = |entry: &Entry| {
        let marginal = fit.marginal(entry)?;
        let is_given = matches!(marginal.belief, Belief::Natural(_));
        let (subject, name) = match (entry.source.quantity, entry.full_name()) {
            (Quantity::Parameter(_), name) => ("", name),
            (Quantity::State(_), name) if is_given => ("the starting value of ", name),
            _ => return None,
        };
        let place = marginal.place_in_prior().filter(|place| place.abs() > FAR)?;
        let cure = match is_given {
            true => {
                "its prior. The prior and the data disagree, and the estimate is a compromise: \
                     check the prior and its units, and what the model leaves out"
            }
            false => {
                "the weak prior around its guess, which may hold it back; give it a closer \
                      `guess`, or a `prior`"
            }
        };
        let message = format!(
            "{subject}`{name}` is {}, which is {:.1} standard deviations {} the centre of {cure}",
            rounded(marginal.transform.natural(marginal.centre)),
            place.abs(),
            if place > 0.0 { "above" } else { "below" },
        );
        Some((place.abs(), message))
    };
    // The groups of one name share a prior, so the worst speaks for all.
    let worst =
        |entries: &[Entry]| entries.iter().filter_map(conflict).max_by(|a, b| a.0.total_cmp(&b.0));
    let names = fit.quantities.entries().chunk_by(|a, b| a.source.quantity == b.source.quantity);
    names
        .filter_map(worst)
        .map(|(_, message)| Warning::new(Concern::PriorConflict, message))
        .collect()
}
