//! The curves, constants and fitted columns of a fit.
//!
//! Each has a `group`, which is `None` without groups and for what the groups share.

/// The levels at which forecast hubs ask for quantiles.
pub(crate) const LEVELS: [f64; 23] = [
    0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75,
    0.8, 0.85, 0.9, 0.95, 0.975, 0.99,
];

pub(crate) const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

/// One number on its natural scale. `lower` and `upper` bound the central 95%.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Interval {
    /// The value at the posterior's mode.
    pub map: f64,
    /// The posterior mean.
    pub mean: f64,
    /// The posterior standard deviation.
    pub sd: f64,
    /// The 2.5% quantile.
    pub lower: f64,
    /// The 97.5% quantile.
    pub upper: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    State,
    Parameter,
    Definition,
    Noise,
    /// The groups' standard deviation around a pooled parameter's typical value.
    Spread,
    /// A column's factor for one day of the week.
    Weekday,
    /// A future measurement, noise included.
    Prediction,
}

/// In each list, the entries of one name stand together: what is shared, and then the groups.
#[derive(Clone, Debug)]
pub(crate) struct Estimates {
    /// The states, the varying parameters and the varying definitions, in the model's order.
    pub curves: Vec<Curve>,
    /// The constant parameters and definitions, the spreads, the noise levels and the weekdays.
    pub constants: Vec<Constant>,
    /// One for each observation of the model, in each group that measures it.
    pub columns: Vec<Column>,
}

#[derive(Clone, Debug)]
pub(crate) struct Curve {
    pub name: String,
    pub group: Option<String>,
    pub kind: Kind,
    /// The grid, strictly increasing, and then the forecast's times.
    pub times: Vec<f64>,
    /// How many of `times` are on the grid.
    pub fitted: usize,
    /// One for each of `times`.
    pub values: Vec<Interval>,
}

#[derive(Clone, Debug)]
pub(crate) struct Constant {
    pub name: String,
    pub group: Option<String>,
    pub kind: Kind,
    pub value: Interval,
    /// Whether it has a narrow prior of the user's, to which the data add little.
    pub rests_on_prior: bool,
    /// `None` for a definition, for one group's value, and for a value that is not in doubt.
    pub density: Option<Density>,
}

/// Densities on the natural scale, over the range in which the posterior lies.
#[derive(Clone, Debug)]
pub(crate) struct Density {
    pub at: Vec<f64>,
    pub posterior: Vec<f64>,
    /// `None` if the prior is flat.
    pub prior: Option<Vec<f64>>,
}

/// How the model meets one observed column in one experiment.
#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub group: Option<String>,
    /// Its place in the model's observations.
    pub observation: usize,
    /// Its place in the problem's experiments.
    pub experiment: usize,
    /// The times of `expected`: the grid, or its measurements' times if a row has a window, a
    /// delay or a factor of its own.
    pub times: Vec<f64>,
    /// The column's value without noise. Under binomial noise it is a share of the trials.
    pub expected: Vec<Interval>,
    /// For each of `expected`, about where 95% of new measurements should fall.
    pub scatter: Vec<(f64, f64)>,
    /// One for each measurement.
    pub rows: Vec<Row>,
    /// Future measurements with their noise, by time. Empty without a forecast.
    pub predictions: Vec<Prediction>,
}

/// One measurement beside the MAP.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Row {
    pub time: f64,
    /// For a censored measurement, the limit.
    pub observed: f64,
    pub fitted: f64,
    /// From integrating the equations under the MAP, from the start. `None` where that fails.
    pub integrated: Option<f64>,
    /// In standard deviations of the noise. `None` if the measurement is censored.
    pub residual: Option<f64>,
    /// The row's noise level, in the sense of its noise model.
    pub sigma: f64,
    /// Under binomial noise.
    pub trials: Option<f64>,
    /// Whether the column has `outliers`, and this row is one.
    pub is_outlier: bool,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Prediction {
    pub time: f64,
    pub value: Interval,
    pub quantiles: Quantiles,
    /// Under binomial noise, the number of trials that it assumes.
    pub trials: Option<f64>,
}

impl Curve {
    pub(crate) fn full_name(&self) -> String {
        qualified(&self.name, self.group.as_deref())
    }
}

impl Constant {
    pub(crate) fn full_name(&self) -> String {
        qualified(&self.name, self.group.as_deref())
    }
}

impl Column {
    pub(crate) fn full_name(&self) -> String {
        qualified(&self.name, self.group.as_deref())
    }
}

/// At each of [`LEVELS`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Quantiles(pub [f64; LEVELS.len()]);

impl Quantiles {
    /// `level` is one of [`LEVELS`].
    pub(crate) fn at(&self, level: f64) -> f64 {
        self.0[LEVELS.partition_point(|&lower| lower < level)]
    }
}

impl Estimates {
    pub(crate) fn is_grouped(&self) -> bool {
        self.columns.iter().any(|column| column.group.is_some())
    }

    /// The grid of the first group. Without groups, that of every curve.
    pub(crate) fn fitted_times(&self) -> &[f64] {
        &self.curves[0].times[..self.curves[0].fitted]
    }
}

/// A name with its group, as `V[3]`.
pub(crate) fn qualified(name: &str, group: Option<&str>) -> String {
    group.map_or_else(|| name.to_owned(), |group| format!("{name}[{group}]"))
}
