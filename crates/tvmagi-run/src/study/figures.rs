//! The figures of Sun and Yang: a method's point estimates across replicates, against the truth.

use tvmagi_graph::model::Input;

use super::sample::Sample;
use crate::batch::coarse_curves::points;
use crate::output::page::Section;
use crate::output::plot::{Colour, Plot, Series};

pub(super) fn section(sample: &Sample) -> Section {
    let section = Section::new(sample.name()).text(
        "The mean of the point estimates across replicates, and the band that holds the central \
         95% of them. States and definitions are integrated from the estimated start and parameters.",
    );
    let Some(target) = sample.target() else { return section };
    let clock = target.curves.calendar;
    let plot = |name: &str| {
        let truth = target.curves.curve(name, clock)?;
        let curves: Vec<Input> =
            sample.done().filter_map(|fit| fit.curves.curve(name, clock)).collect();
        curves.first()?;
        let across: Vec<_> =
            truth.times.iter().map(|&time| (time, across(&curves, time))).collect();
        let band = across.iter().map(|&(time, [lower, _, upper])| (time, lower, upper));
        let mean = across.iter().map(|&(time, [_, mean, _])| (time, mean));
        let words = [sample.method.name()].into_iter().chain(sample.setting.values()).chain([name]);
        let plot = Plot::over_time(format!("{name}, by {}", sample.method), clock)
            .named(words.collect::<Vec<_>>().join("-"));
        Some(
            plot.with(Series::band(Colour::ESTIMATE, band))
                .with(Series::line(Colour::ESTIMATE, mean).label("mean, 95%"))
                .with(Series::line(Colour::TRUTH, points(&truth)).label("truth")),
        )
    };
    section.plots(target.curves.names().filter_map(plot))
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
