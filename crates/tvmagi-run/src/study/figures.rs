//! The figures of Sun and Yang: the methods' point estimates across replicates, against the truth.

use tvmagi_graph::model::Input;

use super::method_results::MethodResults;
use crate::batch::coarse_curves::points;
use crate::output::page::Section;
use crate::output::plot::{Colour, Plot, Series};

/// The mean estimate of each method of one setting, in one plot for each quantity.
pub(super) fn overlay(methods: &[MethodResults]) -> Section {
    let section = Section::new(methods[0].setting.qualify("The methods side by side"))
        .text("Each method's point estimates, averaged over the replicates, against the truth.");
    let Some(scorable) = methods[0].scorable() else { return section };
    let plot = |name: &str| {
        let truth = mean_truth(&methods[0], name)?;
        let line = |(index, results): (usize, &MethodResults)| {
            let mean =
                envelope(results, name, &truth)?.into_iter().map(|(t, [_, mean, _])| (t, mean));
            Some(Series::line(Colour::of_series(index), mean).label(results.method.name()))
        };
        let lines: Vec<Series> = methods.iter().enumerate().filter_map(line).collect();
        let words = ["methods"].into_iter().chain(methods[0].setting.values()).chain([name]);
        let plot = Plot::over_time(name, scorable.curves.calendar)
            .named(words.collect::<Vec<_>>().join("-"));
        // As a line, the truth would hide the best method.
        let truth = Series::rings(Colour::TRUTH, points(&truth).step_by(5)).label("truth");
        (lines.len() > 1).then(|| lines.into_iter().fold(plot, Plot::with).with(truth))
    };
    section.plots(scorable.curves.names().filter_map(plot))
}

/// One method's estimates, with their scatter.
pub(super) fn section(results: &MethodResults) -> Section {
    let section = Section::new(results.name()).text(
        "The mean of the point estimates across replicates, and the band that holds the central \
         95% of them. States and definitions are integrated from the estimated start and parameters.",
    );
    let Some(scorable) = results.scorable() else { return section };
    let clock = scorable.curves.calendar;
    let plot = |name: &str| {
        let truth = mean_truth(results, name)?;
        let envelope = envelope(results, name, &truth)?;
        let band = envelope.iter().map(|&(time, [lower, _, upper])| (time, lower, upper));
        let mean = envelope.iter().map(|&(time, [_, mean, _])| (time, mean));
        let words =
            [results.method.name()].into_iter().chain(results.setting.values()).chain([name]);
        let plot = Plot::over_time(format!("{name}, by {}", results.method), clock)
            .named(words.collect::<Vec<_>>().join("-"));
        Some(
            plot.with(Series::band(Colour::ESTIMATE, band))
                .with(Series::line(Colour::ESTIMATE, mean).label("mean, 95%"))
                .with(Series::line(Colour::TRUTH, points(&truth)).label("truth")),
        )
    };
    section.plots(scorable.curves.names().filter_map(plot))
}

/// A truth that is drawn at random differs between replicates, so it is averaged too.
fn mean_truth(results: &MethodResults, name: &str) -> Option<Input> {
    let clock = results.scorable()?.curves.calendar;
    let truths = results.fits.iter().filter_map(|(_, record, _)| record.truth.as_ref());
    let truths: Vec<Input> = truths.filter_map(|truth| truth.curves.curve(name, clock)).collect();
    let first = truths.first()?;
    let values = first.times.iter().map(|&time| across(&truths, time)[1]).collect();
    Some(Input { values, ..first.clone() })
}

/// [`across`] the replicates, at each of the truth's times. `None` if no fit gave the quantity.
fn envelope(results: &MethodResults, name: &str, truth: &Input) -> Option<Vec<(f64, [f64; 3])>> {
    let clock = results.scorable()?.curves.calendar;
    let curves: Vec<Input> =
        results.done().filter_map(|fit| fit.curves.curve(name, clock)).collect();
    curves.first()?;
    Some(truth.times.iter().map(|&time| (time, across(&curves, time))).collect())
}

/// The 2.5% point, the mean and the 97.5% point of the curves that reach `time`.
fn across(curves: &[Input], time: f64) -> [f64; 3] {
    let reaches = |curve: &&Input| {
        let (first, last) = (curve.times[0], curve.times[curve.times.len() - 1]);
        let slack = 1e-9 * (last - first);
        (first - slack..=last + slack).contains(&time)
    };
    let mut values: Vec<f64> = curves.iter().filter(reaches).map(|curve| curve.at(time)).collect();
    values.sort_by(f64::total_cmp);
    let Some(last) = values.len().checked_sub(1) else { return [f64::NAN; 3] };
    let quantile = |share: f64| {
        let rank = share * last as f64;
        let (below, above) = (values[rank.floor() as usize], values[rank.ceil() as usize]);
        below + rank.fract() * (above - below)
    };
    [quantile(0.025), values.iter().sum::<f64>() / values.len() as f64, quantile(0.975)]
}

#[cfg(test)]
mod tests {
    use tvmagi_graph::model::Interpolation;

    use super::*;

    #[test]
    fn the_band_is_of_the_curves_that_reach_a_time() {
        let level = |value: f64, end| Input {
            times: vec![0.0, end],
            values: vec![value; 2],
            interpolation: Interpolation::Linear,
        };
        let mut curves: Vec<Input> = (0..=20).map(|n| level(f64::from(n), 2.0)).collect();
        curves.push(level(1e3, 1.0));
        assert_eq!(across(&curves, 2.0), [0.5, 10.0, 19.5]);
        assert!(across(&curves, 3.0)[1].is_nan());
    }
}
