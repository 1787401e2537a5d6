//! Joins the MAP and the spreads into [`Estimates`], and runs the checks that every fit gets.

use super::Quantities;
use super::constants::{Marginal, unidentified};
use super::quantities::{Entry, Source};
use super::scatter::uneven_scatter;
use super::self_check::self_check;
use crate::base::warning::{Concern, Warning};
use crate::outcome::{Column, Constant, Curve, Estimates, Interval};

/// The posterior of one place in a row. `lower` and `upper` bound the central 95%.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spread {
    pub mean: f64,
    pub sd: f64,
    pub lower: f64,
    pub upper: f64,
}

impl Quantities<'_> {
    /// `spreads` has one for each place in a row. `draws` gives some thousands of draws of a
    /// scalar's place, in the same order for each.
    pub(crate) fn conclude<'d>(
        &self,
        spreads: &[Spread],
        draws: impl Fn(usize) -> &'d [f64],
    ) -> (Estimates, Vec<Warning>) {
        let interval = |(map, &Spread { mean, sd, lower, upper }): (f64, &Spread)| match sd {
            0.0 => Interval { map, mean: map, sd, lower: map, upper: map },
            _ => Interval { map, mean, sd, lower, upper },
        };
        let row: Vec<Interval> =
            self.evaluator().at_mode().into_iter().zip(spreads).map(interval).collect();
        let values = |entry: &Entry| row[entry.range.clone()].to_vec();

        let (mut curves, mut constants, mut marginals) = (Vec::new(), Vec::new(), Vec::new());
        for entry in self.entries() {
            let (name, kind, first) = (entry.name.clone(), entry.kind, entry.range.start);
            match entry.source {
                Source::Expected(_) | Source::Predicted(_) => {}
                _ if entry.is_curve() => curves.push(Curve { name, kind, values: values(entry) }),
                _ => {
                    let marginal = self
                        .scalar(entry)
                        .and_then(|scalar| Marginal::new(entry, scalar, draws(first)));
                    let density = marginal.as_ref().map(Marginal::density);
                    constants.push(Constant { name, kind, value: row[first], density });
                    marginals.extend(marginal);
                }
            }
        }
        let residuals = self.mode.posterior.residuals(&self.mode.point);
        let columns = residuals.into_iter().enumerate().map(|(c, residuals)| {
            let (entry, count) = match self.same_curve(c) {
                Some(curve) => (curve, self.nodes.len()),
                None => self
                    .find(Source::Expected(c))
                    .map(|own| (own, own.times.len()))
                    .expect("one or the other"),
            };
            let predicted = self.find(Source::Predicted(c)).into_iter();
            Column {
                name: self.problem.model.observations[c].column.clone(),
                times: entry.times[..count].to_vec(),
                expected: row[entry.range.start..][..count].to_vec(),
                residuals,
                predictions: predicted
                    .flat_map(|entry| entry.times.iter().copied().zip(values(entry)))
                    .collect(),
            }
        });
        let estimates = Estimates {
            times: self.times(),
            fitted: self.nodes.len(),
            curves,
            constants,
            columns: columns.collect(),
        };
        let mut warnings = uneven_scatter(self.problem, &estimates.columns);
        warnings.extend(self_check(self.problem, self.mode, &estimates));
        warnings.extend(unidentified(&marginals));
        warnings.extend(
            self.entries()
                .iter()
                .filter(|entry| entry.is_reported())
                .filter_map(|entry| self.undefined(entry, &row)),
        );
        (estimates, warnings)
    }

    fn undefined(&self, entry: &Entry, row: &[Interval]) -> Option<Warning> {
        let finite =
            |v: Interval| [v.map, v.mean, v.sd, v.lower, v.upper].iter().all(|x| x.is_finite());
        let mut places = entry.range.clone().filter(|&index| !finite(row[index]));
        let first = self.label(places.next()?);
        let others = match places.count() {
            0 => String::new(),
            more => format!(", and at {more} later times"),
        };
        let message = format!(
            "`{first}` has no finite value{others}; look for a division by zero, a logarithm of a \
             number that is not positive, or a parameter that nothing bounds"
        );
        Some(Warning::new(Concern::NotFinite, message))
    }

    /// The warning for `lost` of `total` draws whose forecast could not be integrated.
    pub(crate) fn lost_forecasts(lost: usize, total: usize) -> Option<Warning> {
        let message = format!(
            "{lost} of {total} forecasts grew without bound or were too stiff to integrate, and are \
             left out of the intervals; try a shorter `forecast.horizon`, or bounds on the parameters"
        );
        (lost > 0).then(|| Warning::new(Concern::Forecast, message))
    }
}
