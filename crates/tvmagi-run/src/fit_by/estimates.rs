//! The estimates of many series, side by side in a table and in plots.

use super::record::Fitted;
use crate::batch::coarse_curves::points;
use crate::output::page::Section;
use crate::output::plot::{Colour, Plot, Series};
use crate::problem::calendar::Calendar;
use crate::text::Listing;
use crate::text::number::{rounded, rounded_within};

/// More bands in one plot would hide each other, so each series then gets a plot of its own too.
const MOST_BANDS: usize = 4;
/// With more series than colours, a legend would mislead.
const MOST_LABELLED: usize = 8;
/// The most plots of single series in the page.
const MOST_SINGLE_PLOTS: usize = 120;

/// A series that was fitted.
pub(super) struct Shown<'s> {
    pub name: &'s str,
    /// The path of its own report.
    pub report: String,
    pub fitted: &'s Fitted,
}

pub(super) struct SideBySide<'s>(pub Vec<Shown<'s>>);

impl SideBySide<'_> {
    /// The constants, and then the curves.
    fn quantities(&self) -> Vec<(&str, bool)> {
        let mut all = Vec::new();
        for Shown { fitted, .. } in &self.0 {
            for name in fitted.means.names() {
                let quantity = (name, fitted.means.is_constant(name));
                if !all.contains(&quantity) {
                    all.push(quantity);
                }
            }
        }
        all.sort_by_key(|&(_, is_constant)| !is_constant);
        all
    }

    /// A row for each series, and a column for each of the first `most` quantities.
    pub(super) fn table(&self, by: &str, most: usize) -> Listing {
        let quantities: Vec<_> = self.quantities().into_iter().take(most).collect();
        let heading = |&(name, is_constant): &(&str, bool)| {
            if is_constant { name.to_owned() } else { format!("{name}, at the end") }
        };
        let mut table =
            Listing::new([by.to_owned()].into_iter().chain(quantities.iter().map(heading)));
        for Shown { name: series, report, fitted } in
            self.0.iter().filter(|_| !quantities.is_empty())
        {
            let cells = quantities.iter().map(|(name, _)| last_value(fitted, name));
            table.row([series.to_string()].into_iter().chain(cells));
            table.link(report.clone());
        }
        table
    }

    pub(super) fn sections(&self, by: &str) -> Vec<Section> {
        let (constants, curves): (Vec<_>, Vec<_>) =
            self.quantities().into_iter().partition(|q| q.1);
        let curves: Vec<&str> = curves.into_iter().map(|(name, _)| name).collect();
        let has_bands = self.0.len() <= MOST_BANDS;
        let mut sections = vec![
            Section::new("Estimates")
                .text("The mean, and in brackets the 95% interval.")
                .table(self.table(by, usize::MAX))
                .plots(constants.iter().filter_map(|(name, _)| self.intervals(name, by))),
            Section::new("Side by side")
                .text(match has_bands {
                    true => "Each line is the mean of one series, within its 95% band.",
                    false => "Each line is the mean of one series.",
                })
                .plots(curves.iter().map(|name| self.overlay(name, has_bands))),
        ];
        let shown = (MOST_SINGLE_PLOTS / curves.len().max(1)).min(self.0.len());
        let rest = match shown < self.0.len() {
            true => {
                format!(" These are the first {shown} series; the rest are in their own reports.")
            }
            false => String::new(),
        };
        sections.extend(curves.iter().filter(|_| !has_bands).map(|name| {
            let plot = |Shown { name: series, fitted, .. }: &Shown| {
                let clock = fitted.means.calendar;
                let drawn =
                    [band(fitted, name, clock, Colour::ESTIMATE), line(fitted, name, clock)];
                let plot = Plot::over_time(format!("{name}, {series}"), clock);
                drawn.into_iter().flatten().fold(plot, Plot::with)
            };
            Section::new(format!("{name}, for each {by}"))
                .text(format!("The mean and the 95% band.{rest}"))
                .plots(self.0[..shown].iter().map(plot))
        }));
        sections
    }

    fn intervals(&self, name: &str, by: &str) -> Option<Plot> {
        let estimate = |own: &Shown| Some((own.name.to_owned(), last_interval(own.fitted, name)?));
        let estimates: Vec<_> = self.0.iter().filter_map(estimate).collect();
        (!estimates.is_empty()).then(|| Plot::of_intervals(name, by, estimates))
    }

    fn overlay(&self, name: &str, has_bands: bool) -> Plot {
        let clock = self.0[0].fitted.means.calendar;
        let numbered = || self.0.iter().enumerate();
        let bands = (numbered().filter(|_| has_bands))
            .filter_map(|(index, own)| band(own.fitted, name, clock, Colour::of_series(index)));
        let lines = numbered().filter_map(|(index, &Shown { name: series, fitted, .. })| {
            let mean = fitted.means.curve(name, clock)?;
            Some(match self.0.len() {
                ..=MOST_LABELLED => {
                    Series::line(Colour::of_series(index), points(&mean)).label(series)
                }
                _ => Series::thin_line(Colour::ESTIMATE, points(&mean)),
            })
        });
        bands.chain(lines).fold(Plot::over_time(name, clock), Plot::with)
    }
}

fn line(fitted: &Fitted, name: &str, clock: Option<Calendar>) -> Option<Series> {
    Some(Series::line(Colour::ESTIMATE, points(&fitted.means.curve(name, clock)?)))
}

fn band(fitted: &Fitted, name: &str, clock: Option<Calendar>, colour: Colour) -> Option<Series> {
    let [lower, upper] = fitted.bounds.as_ref()?.each_ref().map(|bound| bound.curve(name, clock));
    let spans = points(lower.as_ref()?).zip(upper?.values);
    Some(Series::band(colour, spans.map(|((time, lower), upper)| (time, lower, upper))))
}

/// The lower end, the mean and the upper end, at the last time.
fn last_interval(fitted: &Fitted, name: &str) -> Option<[f64; 3]> {
    let [lower, upper] = fitted.bounds.as_ref()?;
    Some([lower.last(name)?, fitted.means.last(name)?, upper.last(name)?])
}

/// Such as `0.302 [0.296, 0.307]`.
fn last_value(fitted: &Fitted, name: &str) -> String {
    let Some(values) = last_interval(fitted, name) else {
        return fitted.means.last(name).map_or("-".to_owned(), rounded);
    };
    let [lower, mean, upper] = values.map(|value| rounded_within(value, values[2] - values[0]));
    format!("{mean} [{lower}, {upper}]")
}
