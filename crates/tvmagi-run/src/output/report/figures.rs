//! The plots of a fit.

use std::ops::RangeInclusive;

use crate::outcome::{Column, Constant, Curve, Interval, Row, Trace, TrueValues, qualified};
use crate::output::plot::{Colour, Plot, Series, Upward};
use crate::problem::Problem;

/// A forecast's plot shows this many horizons of the past, or this many rows if that is more.
const HORIZONS_OF_HISTORY: f64 = 4.0;
const ROWS_OF_HISTORY: f64 = 8.0;
/// A constant whose interval's ends are further apart than this is drawn on a log scale.
const WIDEST_LINEAR_RATIO: f64 = 10.0;
/// More groups than there are colours get no legend.
const LEGEND_GROUPS: usize = 8;

type Span = RangeInclusive<f64>;

const ALWAYS: Span = f64::NEG_INFINITY..=f64::INFINITY;

pub(super) struct Figures<'f> {
    pub problem: &'f Problem,
    pub truth: &'f TrueValues,
}

impl Figures<'_> {
    pub(super) fn curve(&self, curve: &Curve) -> Plot {
        let (name, span) = (curve.full_name(), fitted_span(&curve.times[..curve.fitted]));
        let plot =
            with_estimate(self.over_time(&name), &within(&curve.times, &curve.values, &span));
        self.with_truth(plot, &name, &span)
    }

    /// The groups' curves of one name in one plot, if there are several.
    pub(super) fn overlay(&self, named: &[Curve]) -> Option<Plot> {
        let groups = named.iter().filter(|curve| curve.group.is_some()).count();
        let line = |(index, curve): (usize, &Curve)| {
            let points = curve.times.iter().zip(&curve.values).take(curve.fitted);
            let points = points.map(|(&time, value)| (time, value.mean));
            match &curve.group {
                None => Series::line(Colour::DATA, points).label("common"),
                Some(group) if groups <= LEGEND_GROUPS => {
                    Series::thin_line(Colour::of_series(index), points).label(group)
                }
                Some(_) => Series::thin_line(Colour::ESTIMATE, points),
            }
        };
        let plot = self.over_time(&format!("{}, in each group", named[0].name));
        let (common, own) = named.split_at(named.len() - groups);
        let plot = own.iter().chain(common).enumerate().map(line).fold(plot, Plot::with);
        (groups > 1).then(|| plot.named(format!("groups-{}", named[0].name)))
    }

    /// The groups' values of one constant, if there are several.
    pub(super) fn side_by_side(&self, named: &[Constant]) -> Option<Plot> {
        let own =
            named.iter().filter_map(|constant| Some((constant.group.clone()?, constant.value)));
        let (name, across) = (&named[0].name, self.problem.provenance.group_columns.join(", "));
        let mut plot =
            Plot::of_intervals(name, across, own.map(|(g, v)| (g, [v.lower, v.mean, v.upper])));
        if named[0].group.is_none() {
            let ends = [-0.5, named.len() as f64 - 1.5].map(|x| (x, named[0].value.mean));
            plot = plot.with(Series::thin_line(Colour::GUIDE, ends).label("typical"));
        }
        (named.len() > 1).then(|| plot.named(format!("groups-{name}")))
    }

    pub(super) fn fit(&self, column: &Column) -> Plot {
        let name = column.full_name();
        let scatter =
            column.times.iter().zip(&column.scatter).map(|(&t, &(low, high))| (t, low, high));
        let plot = (self.of_column(column, &name).named(format!("fit-{name}")))
            .with(Series::band(Colour::GUIDE, scatter).label("95% of new data"));
        let mut plot = with_estimate(plot, &within(&column.times, &column.expected, &ALWAYS));
        let spec = &self.problem.model.observations[column.observation];
        if spec.over.is_none() && spec.delay.is_none() && spec.scale.is_none() {
            let of = qualified(spec.of.trim(), column.group.as_deref());
            plot = self.with_truth(plot, &of, &fitted_span(&column.times));
        }
        self.with_data(plot, column, &ALWAYS)
    }

    pub(super) fn forecast(&self, curve: &Curve) -> Option<Plot> {
        let (name, (fitted, later)) = (curve.full_name(), curve.times.split_at(curve.fitted));
        let (past, future) = self.around_the_end(fitted, *later.last()?);
        let path = |span| within(&curve.times, &curve.values, span);
        let plot = self.over_time(&name).named(format!("forecast-{name}")).shaded_from(*past.end());
        let plot = with_band(plot, Colour::ESTIMATE, &path(&past), "fitted");
        let plot = with_band(plot, Colour::FORECAST, &path(&future), "forecast and 95% band");
        Some(self.with_truth(plot, &name, &(*past.start()..=*future.end())))
    }

    pub(super) fn prediction(&self, column: &Column) -> Option<Plot> {
        let (past, _) = self.around_the_end(&column.times, column.predictions.last()?.time);
        let shares = column.predictions.iter().map(|future| {
            let Interval { mean, lower, upper, .. } = future.value;
            let [mean, lower, upper] =
                [mean, lower, upper].map(|x| x / future.trials.unwrap_or(1.0));
            (future.time, Interval { mean, lower, upper, ..future.value })
        });
        let mut future: Vec<(f64, Interval)> = shares.collect();
        if let [(time, only)] = future[..] {
            // A band needs some width to be seen.
            future.insert(0, (time - 0.1 * (time - past.end()), only));
        }
        let name = column.full_name();
        let plot = self.of_column(column, &format!("{name}, as measured"));
        let plot = plot.named(format!("prediction-{name}")).shaded_from(*past.end());
        let fitted = within(&column.times, &column.expected, &past);
        let plot = with_band(plot, Colour::ESTIMATE, &fitted, "fitted");
        let plot = with_band(plot, Colour::FORECAST, &future, "forecast and 95% band");
        Some(self.with_data(plot, column, &past))
    }

    /// Of one column in all its groups.
    pub(super) fn residuals(&self, named: &[Column]) -> Plot {
        let rows = named.iter().flat_map(|column| &column.rows).filter(|row| !row.is_outlier);
        let mut points: Vec<(f64, f64)> =
            rows.filter_map(|row| Some((row.time, row.residual?))).collect();
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let ends = [points.first(), points.last()].map(|point| point.map_or(0.0, |point| point.0));
        let rule = |y| Series::thin_line(Colour::GUIDE, ends.map(|x| (x, y)));
        let plot = self.over_time(&format!("{}, residuals", named[0].name));
        let plot = [-1.96, 0.0, 1.96].map(rule).into_iter().fold(plot, Plot::with);
        plot.with(Series::points(Colour::DATA, points))
            .named(format!("residuals-{}", named[0].name))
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
        let provenance = &self.problem.provenance;
        let label = match (&*provenance.time_column, &provenance.time_unit) {
            ("", _) => "time".to_owned(),
            (column, Some(unit)) if !column.contains(unit) => format!("{column} ({unit})"),
            (column, _) => column.to_owned(),
        };
        Plot::over_time(title, self.problem.calendar).time_label(label)
    }

    fn of_column(&self, column: &Column, title: &str) -> Plot {
        let unit = match column.rows[0].trials {
            Some(_) => Some("share of the trials".to_owned()),
            None => self.problem.provenance.units.get(&column.name).cloned(),
        };
        self.over_time(title).in_unit(unit)
    }

    /// The recent part of the `fitted` times, and the future up to `end`.
    fn around_the_end(&self, fitted: &[f64], end: f64) -> (Span, Span) {
        let (start, now) = fitted_span(fitted).into_inner();
        let rows = self.problem.experiments[0].columns.iter().map(Vec::len).fold(1, usize::max);
        let spacing = (now - start) / rows as f64;
        let history = (HORIZONS_OF_HISTORY * (end - now)).max(ROWS_OF_HISTORY * spacing);
        (start.max(now - history)..=now, now..=end)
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

    fn with_data(&self, plot: Plot, column: &Column, span: &Span) -> Plot {
        let points = |is_kept: fn(&Row) -> bool| {
            let rows =
                column.rows.iter().filter(move |row| is_kept(row) && span.contains(&row.time));
            rows.map(|row| (row.time, row.observed / row.trials.unwrap_or(1.0)))
        };
        let is_plain = |row: &Row| row.residual.is_some() && !row.is_outlier;
        plot.with(Series::points(Colour::DATA, points(is_plain)).label("data"))
            .with(
                Series::rings(Colour::DATA, points(|row| row.residual.is_none())).label("censored"),
            )
            .with(Series::strays(Colour::TRUTH, points(|row| row.is_outlier)).label("outlier"))
    }
}

fn fitted_span(times: &[f64]) -> Span {
    times[0]..=times[times.len() - 1]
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
