//! Plots of lines, bands and points, as SVG.

mod axis;
mod dates;
mod draw;
#[cfg(test)]
mod tests;
mod thin;

use crate::problem::calendar::Calendar;

/// Red, green and blue.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Colour(u8, u8, u8);

/// Okabe and Ito's colours, which readers with colour blindness can tell apart.
impl Colour {
    pub(crate) const ESTIMATE: Self = Self(0, 114, 178);
    pub(crate) const TRUTH: Self = Self(213, 94, 0);
    pub(crate) const FORECAST: Self = Self(0, 158, 115);
    pub(crate) const DATA: Self = Self(34, 34, 34);
    pub(crate) const GUIDE: Self = Self(140, 140, 140);

    /// For one of several series. None is the colour of the truth.
    pub(crate) fn of_series(index: usize) -> Self {
        const SERIES: [Colour; 8] = [
            Colour::ESTIMATE,
            Colour(230, 159, 0),
            Colour::FORECAST,
            Colour(204, 121, 167),
            Colour(86, 180, 233),
            Colour(190, 178, 40),
            Colour::DATA,
            Colour::GUIDE,
        ];
        SERIES[index % SERIES.len()]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Mark {
    Band,
    Line,
    ThinLine,
    Points,
    Rings,
}

/// Where a series is at `x`. Only in a band do `low` and `high` differ.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Sample {
    x: f64,
    low: f64,
    high: f64,
}

/// Samples in ascending order of `x`. One that is NaN leaves a gap.
#[derive(Clone, Debug)]
pub(crate) struct Series {
    mark: Mark,
    colour: Colour,
    label: Option<String>,
    samples: Vec<Sample>,
}

impl Series {
    /// From `(x, lower, upper)`.
    pub(crate) fn band(colour: Colour, spans: impl IntoIterator<Item = (f64, f64, f64)>) -> Self {
        let samples = spans.into_iter().map(|(x, low, high)| Sample { x, low, high }).collect();
        Self { mark: Mark::Band, colour, label: None, samples }
    }

    pub(crate) fn line(colour: Colour, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { mark: Mark::Line, ..Self::band(colour, points.into_iter().map(|(x, y)| (x, y, y))) }
    }

    pub(crate) fn thin_line(colour: Colour, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { mark: Mark::ThinLine, ..Self::line(colour, points) }
    }

    pub(crate) fn points(colour: Colour, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { mark: Mark::Points, ..Self::line(colour, points) }
    }

    /// Hollow points.
    pub(crate) fn rings(colour: Colour, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { mark: Mark::Rings, ..Self::line(colour, points) }
    }

    /// Gives it an entry in the legend.
    pub(crate) fn label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }
}

/// What the horizontal axis shows.
#[derive(Clone, Debug)]
enum Across {
    Numbers(String),
    Logarithms(String),
    Dates(Calendar),
}

/// What the vertical axis shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Upward {
    /// On a log scale if their range needs one.
    Values,
    /// From zero, with no numbers, and scaled to the bands.
    Density,
}

/// Series are drawn in the order in which they were added.
#[derive(Clone, Debug)]
pub(crate) struct Plot {
    title: String,
    /// The text that its file is named after.
    name: String,
    across: Across,
    upward: Upward,
    series: Vec<Series>,
    /// Everything to the right of this is shaded.
    shaded_from: Option<f64>,
}

impl Plot {
    pub(crate) fn new(title: impl Into<String>, x_label: impl Into<String>) -> Self {
        let (title, across) = (title.into(), Across::Numbers(x_label.into()));
        let name = title.clone();
        Self { title, name, across, upward: Upward::Values, series: Vec::new(), shaded_from: None }
    }

    /// With a log scale across, for positive values.
    pub(crate) fn over_decades(title: impl Into<String>, x_label: impl Into<String>) -> Self {
        Self { across: Across::Logarithms(x_label.into()), ..Self::new(title, "") }
    }

    /// With the model's time across, as dates if there is a calendar.
    pub(crate) fn over_time(title: impl Into<String>, calendar: Option<Calendar>) -> Self {
        let plot = Self::new(title, "time");
        Self { across: calendar.map_or(plot.across, Across::Dates), ..plot }
    }

    /// Adds a series, unless it is empty.
    pub(crate) fn with(mut self, series: Series) -> Self {
        self.series.extend(Some(series).filter(|series| !series.samples.is_empty()));
        self
    }

    /// Names its file after this, not after its title.
    pub(crate) fn named(self, name: impl Into<String>) -> Self {
        Self { name: name.into(), ..self }
    }

    pub(crate) fn upward(self, upward: Upward) -> Self {
        Self { upward, ..self }
    }

    pub(crate) fn shaded_from(self, x: f64) -> Self {
        Self { shaded_from: Some(x), ..self }
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }
}
