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
    /// Rings that the axis need not reach, and that then stand at its edge.
    Strays,
    /// A vertical line over each sample's interval.
    Whiskers,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shape {
    /// For a phone, one column of a journal, or beside another plot.
    Narrow,
    /// For the whole width of a page.
    Wide,
}

/// Where a series is at `x`. Only in a band or a whisker do `low` and `high` differ.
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

    /// Hollow points that do not stretch the axis.
    pub(crate) fn strays(colour: Colour, points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { mark: Mark::Strays, ..Self::line(colour, points) }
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
    /// What the names are, and those at 0, 1, 2 and so on.
    Names(String, Vec<String>),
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
    /// Of the vertical axis.
    unit: Option<String>,
    series: Vec<Series>,
    /// Everything to the right of this is shaded.
    shaded_from: Option<f64>,
}

impl Plot {
    pub(crate) fn new(title: impl Into<String>, x_label: impl Into<String>) -> Self {
        let (title, across) = (title.into(), Across::Numbers(x_label.into()));
        let name = title.clone();
        let upward = Upward::Values;
        Self { title, name, across, upward, unit: None, series: Vec::new(), shaded_from: None }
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

    /// Named estimates side by side, each as `[lower, mean, upper]`.
    pub(crate) fn of_intervals(
        title: impl Into<String>,
        x_label: impl Into<String>,
        estimates: impl IntoIterator<Item = (String, [f64; 3])>,
    ) -> Self {
        let (names, values): (Vec<String>, Vec<[f64; 3]>) = estimates.into_iter().unzip();
        let placed = || (0u32..).map(f64::from).zip(&values);
        let spans = Series::band(Colour::ESTIMATE, placed().map(|(x, v)| (x, v[0], v[2])));
        Self { across: Across::Names(x_label.into(), names), ..Self::new(title, "") }
            .with(Series { mark: Mark::Whiskers, ..spans })
            .with(
                Series::points(Colour::ESTIMATE, placed().map(|(x, v)| (x, v[1])))
                    .label("mean and 95% interval"),
            )
    }

    /// Calls the time by this name, unless it is shown as dates.
    pub(crate) fn time_label(self, label: String) -> Self {
        match self.across {
            Across::Numbers(_) => Self { across: Across::Numbers(label), ..self },
            _ => self,
        }
    }

    pub(crate) fn in_unit(self, unit: Option<String>) -> Self {
        Self { unit, ..self }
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
