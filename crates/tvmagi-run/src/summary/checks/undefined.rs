//! Reported values that are not finite.

use super::fitted::Fitted;
use crate::base::warning::{Concern, Warning};
use crate::outcome::Interval;
use crate::summary::entry::Entry;

pub(super) fn find(fit: &Fitted) -> Vec<Warning> {
    let is_finite =
        |v: Interval| [v.map, v.mean, v.sd, v.lower, v.upper].iter().all(|x| x.is_finite());
    let undefined = |entries: &[Entry]| {
        let places =
            entries.iter().filter(|entry| entry.is_reported()).flat_map(|e| e.range.clone());
        let mut places = places.filter(|&place| !is_finite(fit.intervals[place]));
        let first = fit.quantities.label(places.next()?);
        let others = match places.count() {
            0 => String::new(),
            more => format!(", and at {more} later times"),
        };
        let message = format!(
            "`{first}` has no finite value{others}; look for a division by zero, a logarithm of a \
             number that is not positive, or a parameter that nothing bounds"
        );
        Some(Warning::new(Concern::NotFinite, message))
    };
    let names = fit.quantities.entries().chunk_by(|a, b| a.source.quantity == b.source.quantity);
    names.filter_map(undefined).collect()
}
