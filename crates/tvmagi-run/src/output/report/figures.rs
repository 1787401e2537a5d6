//! The plots of a fit.

use std::ops::RangeInclusive;

use super::TrueValues;
use crate::outcome::{Constant, Curve, Estimates, Interval, Trace};
use crate::output::plot::{Colour, Plot, Series, Upward};
use crate::problem::Problem;

/// A forecast's plot shows this many horizons of the past, or this many rows if that is more.
const HORIZONS_OF_HISTORY: f64 = 4.0;
const ROWS_OF_HISTORY: f64 = 8.0;
/// A constant whose interval's ends are further apart than this is drawn on a log scale.
const WIDEST_LINEAR_RATIO: f64 = 10.0;

type Span = RangeInclusive<f64>;

pub(super) struct Figures<'f> {
    pub problem: &'f Problem,
    pub estimates: &'f Estimates,
    pub truth: &'f TrueValues,
}

impl Figures<'_> {
    pub(super) fn curve(&self, curve: &Curve) -> Plot {
        let (plot, span) = (self.over_time(&curve.name), self.fitted());
        let path = within(&self.estimates.times, &curve.values, &span);
        self.with_truth(with_estimate(plot, &path), &curve.name, &span)
    }

    pub(super) fn fit(&self, index: usize) -> Plot {
        let (column, span) = (&self.estimates.columns[index], self.fitted());
        let plot = self.over_time(&column.name).named(format!("fit-{}", column.name));
        let mut plot = with_estimate(plot, &within(&column.times, &column.expected, &span));
        let observation = &self.problem.model.observations[index];
        if observation.over.is_none() {
            plot = self.with_truth(plot, observation.of.trim(), &span);
        }
        self.with_data(plot, index, &span)
    }

    pub(super) fn forecast(&self, curve: &Curve) -> Option<Plot> {
        let (plot, past, future) = self.forecast_frame(&curve.name)?;
        let path = |span| within(&self.estimates.times, &curve.values, span);
        let plot = with_band(plot, Colour::ESTIMATE, &path(&past), "fitted");
        let plot = with_band(plot, Colour::FORECAST, &path(&future), "forecast and 95% band");
        Some(self.with_truth(plot, &curve.name, &(*past.start()..=*future.end())))
    }

    pub(super) fn prediction(&self, index: usize) -> Option<Plot> {
        let column = &self.estimates.columns[index];
        let (plot, past, _) = self.forecast_frame(&format!("{}, as measured", column.name))?;
        let (time, first) = *column.predictions.first()?;
        let mut future = column.predictions.clone();
        if future.len() == 1 {
            // A band needs some width to be seen.
            future.insert(0, (time - 0.1 * (time - past.end()), first));
        }
        let plot = plot.named(format!("prediction-{}", column.name));
        let fitted = within(&column.times, &column.expected, &past);
        let plot = with_band(plot, Colour::ESTIMATE, &fitted, "fitted");
        Some(self.with_data(
            with_band(plot, Colour::FORECAST, &future, "forecast and 95% band"),
            index,
            &past,
        ))
    }

    pub(super) fn residuals(&self, index: usize) -> Plot {
        let (column, span) = (&self.estimates.columns[index], self.fitted());
        let rule = |y| Series::thin_line(Colour::GUIDE, [(*span.start(), y), (*span.end(), y)]);
        let rows = self.problem.experiments[0].columns[index].iter().zip(&column.residuals);
        let points = rows.filter_map(|(measured, residual)| Some((measured.time, (*residual)?)));
        let plot = self.over_time(&format!("{}, residuals", column.name));
        let plot = [-1.96, 0.0, 1.96].map(rule).into_iter().fold(plot, Plot::with);
        plot.with(Series::points(Colour::DATA, points)).named(format!("residuals-{}", column.name))
    }

    pub(super) fn density(&self, constant: &Constant) -> Option<Plot> {
        let density = constant.density.as_ref()?;
        let Interval { lower, upper, .. } = constant.value;
        let is_log = *density.at.first()? > 0.0 && upper > WIDEST_LINEAR_RATIO * lower;
        // Over log x, areas are probabilities if the height is x p(x).
        let drawn = |(&x, &height): (&f64, &f64)| (x, if is_log { x * height } else { height });
        let posterior = || density.at.iter().zip(&density.posterior).map(drawn);
        let prior = density.at.iter().zip(density.prior.iter().flatten()).map(drawn);
        let peak = posterior().map(|(_, height)| height).fold(0.0, f64::max);
        let truth = self.truth.constant(&constant.name).map(|x| [(x, 0.0), (x, peak)]);
        let empty = if is_log { Plot::over_decades } else { Plot::new };
        let plot = empty(&constant.name, "value")
            .named(format!("constant-{}", constant.name))
            .upward(Upward::Density)
            .with(Series::band(Colour::ESTIMATE, posterior().map(|(x, y)| (x, 0.0, y))))
            .with(Series::line(Colour::ESTIMATE, posterior()).label("posterior"))
            .with(Series::line(Colour::GUIDE, prior).label("prior"))
            .with(Series::line(Colour::TRUTH, truth.into_iter().flatten()).label("truth"));
        Some(plot)
    }

    fn over_time(&self, title: &str) -> Plot {
        Plot::over_time(title, self.problem.calendar)
    }

    fn fitted(&self) -> Span {
        self.estimates.times[0]..=self.estimates.times[self.estimates.fitted - 1]
    }

    /// An empty plot with the future shaded, the recent past, and the future.
    fn forecast_frame(&self, title: &str) -> Option<(Plot, Span, Span)> {
        let (start, now) = self.fitted().into_inner();
        let end = *self.estimates.times[self.estimates.fitted..].last()?;
        let rows = self.problem.experiments[0].columns.iter().map(Vec::len).fold(1, usize::max);
        let spacing = (now - start) / rows as f64;
        let history = (HORIZONS_OF_HISTORY * (end - now)).max(ROWS_OF_HISTORY * spacing);
        let plot = self.over_time(title).named(format!("forecast-{title}")).shaded_from(now);
        Some((plot, start.max(now - history)..=now, now..=end))
    }

    fn with_truth(&self, plot: Plot, name: &str, span: &Span) -> Plot {
        let points = match self.truth.curves.iter().find(|curve| curve.name == name) {
            Some(curve) => within(&curve.times, &curve.values, span),
            // What is fitted as a curve may in truth be constant.
            None => (self.truth.constant(name).into_iter())
                .flat_map(|value| [(*span.start(), value), (*span.end(), value)])
                .collect(),
        };
        // Thin, so that it does not hide an estimate that agrees with it.
        plot.with(Series::thin_line(Colour::TRUTH, points).label("truth"))
    }

    fn with_data(&self, plot: Plot, index: usize, span: &Span) -> Plot {
        let rows = self.problem.experiments[0].columns[index]
            .iter()
            .filter(|row| span.contains(&row.time));
        let exact = rows.clone().filter(|row| row.censoring.is_none());
        let limits = rows.filter(|row| row.censoring.is_some());
        plot.with(Series::points(Colour::DATA, exact.map(|m| (m.time, m.value))).label("data"))
            .with(Series::rings(Colour::DATA, limits.map(|m| (m.time, m.value))).label("censored"))
    }
}

pub(super) fn trace(trace: &Trace, rank: usize) -> Plot {
    let title = format!("{}, R-hat {:.3}", trace.label, trace.rhat);
    let chains = trace.chains.iter().enumerate().map(|(chain, values)| {
        let draws = (0..).map(|point| (point * trace.thinning + 1) as f64);
        Series::thin_line(Colour::of_series(chain), draws.zip(values.iter().copied()))
    });
    chains.fold(Plot::new(title, "draw").named(format!("trace-{rank}")), Plot::with)
}

fn within<T: Copy>(times: &[f64], values: &[T], span: &Span) -> Vec<(f64, T)> {
    let pairs = times.iter().copied().zip(values.iter().copied());
    pairs.filter(|(time, _)| span.contains(time)).collect()
}

fn with_estimate(plot: Plot, path: &[(f64, Interval)]) -> Plot {
    with_band(plot, Colour::ESTIMATE, path, "mean and 95% band")
}

fn with_band(plot: Plot, colour: Colour, path: &[(f64, Interval)], label: &str) -> Plot {
    plot.with(Series::band(colour, path.iter().map(|(time, v)| (*time, v.lower, v.upper))))
        .with(Series::line(colour, path.iter().map(|(time, v)| (*time, v.mean))).label(label))
}
