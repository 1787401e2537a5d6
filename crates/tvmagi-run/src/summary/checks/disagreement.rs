//! Draws that lie away from the MAP.

use super::fitted::Fitted;
use crate::base::warning::{Concern, Warning};
use crate::outcome::Interval;
use crate::summary::entry::Entry;
use crate::summary::marginal::unconstrained;
use crate::text::number::{listed, rounded_within};

pub(super) fn find(fit: &Fitted) -> Option<Warning> {
    let apart = |(entry, transform): (&Entry, _)| {
        // 1 is the end of the draws' 95% interval.
        let distance = |place: usize| {
            let Interval { map, lower, upper, .. } = fit.intervals[place];
            let [map, lower, upper] = [map, lower, upper].map(|x| unconstrained(transform, x));
            if upper > lower { (2.0 * map - lower - upper).abs() / (upper - lower) } else { 0.0 }
        };
        // A curve may leave its band here and there, but not for most of the time.
        let outside = entry.past().filter(|&place| distance(place) > 1.0);
        let worst = outside.clone().max_by(|&a, &b| distance(a).total_cmp(&distance(b)))?;
        let Interval { map, lower, upper, .. } = fit.intervals[worst];
        let [map, lower, upper] = [map, lower, upper].map(|x| rounded_within(x, upper - lower));
        let label = fit.quantities.label(worst);
        (2 * outside.count() > entry.fitted)
            .then(|| format!("`{label}` ({map}, against {lower} to {upper})"))
    };
    let names: Vec<String> =
        fit.parameters().filter(|_| fit.is_sampled).filter_map(apart).collect();
    (!names.is_empty()).then(|| {
        let message = format!(
            "the MAP is outside the draws' 95% interval for {}. Either the posterior is far from \
             Gaussian, and only the draws count, or the grid biases them: see whether a higher \
             `fit.level` moves them",
            listed(names)
        );
        Warning::new(Concern::Disagreement, message)
    })
}
