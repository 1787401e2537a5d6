//! All that a summary asks of the posterior. No other file here knows how its unknowns are laid out.

use std::cell::OnceCell;

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use tvmagi_graph::model::{Data, Initial, Sharing, Transform};
use tvmagi_graph::numeric::dot;
use tvmagi_graph::posterior::{
    Belief, CurveLayout, Estimate, Fitted, Instance, Laplace, Paths, Posterior, Reading, Readout,
    Reported, Unknown,
};

use super::entry::{Quantity, Source};
use crate::Result;
use crate::stages::Mode;

/// The states before an event are reported this share of a step before it.
const JUST_BEFORE: f64 = 1e-6;

/// The posterior, by the quantities that are reported.
pub(super) struct View<'a> {
    mode: &'a Mode,
    readout: Readout,
    /// For each experiment, the [`reported_nodes`].
    nodes: Vec<Vec<usize>>,
}

/// Where a quantity's values come from.
enum Origin<'a> {
    /// A formula at an experiment's nodes.
    Nodes(Reported, usize),
    /// A curve that several experiments have in common.
    Knots(Instance, &'a CurveLayout),
    Unknown(usize, Transform),
    Weekday {
        column: usize,
        day: usize,
    },
}

/// The last node at each time, which is after any break there. So that a jump is not read as a
/// ramp, the node before an event is kept too, unless it is the start.
fn reported_nodes(grid: &[f64], data: &Data) -> Vec<usize> {
    let is_event = |time: f64| data.events.binary_search_by(|e| e.time.total_cmp(&time)).is_ok();
    let is_first = |node: usize| node > 0 && grid[node - 1] < grid[node];
    let is_last = |node: usize| grid.get(node + 1) != Some(&grid[node]);
    (0..grid.len())
        .filter(|&node| is_last(node) || is_first(node) && is_event(grid[node]))
        .collect()
}

impl<'a> View<'a> {
    pub(super) fn new(mode: &'a Mode) -> Self {
        let experiments =
            mode.posterior.design().experiments.iter().zip(mode.posterior.experiments());
        let nodes = experiments.map(|(design, data)| reported_nodes(design.grid.times(), data));
        Self { mode, readout: Readout::new(&mode.posterior), nodes: nodes.collect() }
    }

    fn posterior(&self) -> &'a Posterior {
        &self.mode.posterior
    }

    fn grid(&self, experiment: usize) -> &'a [f64] {
        self.posterior().design().experiments[experiment].grid.times()
    }

    /// The unknown that a constant, a noise level or a spread is.
    fn unknown(&self, Source { quantity, experiment }: Source) -> Option<Unknown> {
        match quantity {
            Quantity::Parameter(parameter) => {
                let is_constant = self.posterior().model().parameters[parameter].varying.is_none();
                is_constant.then_some(Unknown::Value(Instance { parameter, experiment }))
            }
            Quantity::Noise(column) => Some(Unknown::Noise(column)),
            Quantity::Spread(parameter) => Some(Unknown::Spread(parameter)),
            _ => None,
        }
    }

    fn origin(&self, source: Source) -> Origin<'a> {
        let (posterior, experiment) = (self.posterior(), source.experiment.unwrap_or(0));
        let (layout, model) = (posterior.layout(), posterior.model());
        if let Some((unknown, at)) = self.unknown(source).and_then(|u| Some((u, layout.find(u)?))) {
            return Origin::Unknown(at, posterior.design().belief(model, unknown).1);
        }
        match source.quantity {
            Quantity::State(d) => Origin::Nodes(Reported::State(d), experiment),
            Quantity::Definition(k) => Origin::Nodes(Reported::Definition(k), experiment),
            Quantity::Observable(c) => Origin::Nodes(Reported::Observable(c), experiment),
            Quantity::Weekday(column, day) => Origin::Weekday { column, day },
            Quantity::Parameter(p) => {
                let is_common =
                    self.nodes.len() > 1 || model.parameters[p].groups == Sharing::Pooled;
                match layout
                    .curve(Instance::shared(p))
                    .filter(|_| is_common && source.experiment.is_none())
                {
                    Some(curve) => Origin::Knots(Instance::shared(p), curve),
                    None => Origin::Nodes(Reported::Parameter(p), experiment),
                }
            }
            other => unreachable!("{other:?} is read from the measurements or the forecast"),
        }
    }

    /// The times of an experiment's curves, strictly increasing.
    pub(super) fn times(&self, experiment: usize) -> Vec<f64> {
        let grid = self.grid(experiment);
        let time = |&node: &usize| match grid.get(node + 1) == Some(&grid[node]) {
            true => (grid[node] - JUST_BEFORE * (grid[node] - grid[node - 1]))
                .min(grid[node].next_down()),
            false => grid[node],
        };
        self.nodes[experiment].iter().map(time).collect()
    }

    /// The times of a curve: its experiment's, or for a common one its knots.
    pub(super) fn times_of(&self, source: Source) -> Vec<f64> {
        let Origin::Knots(_, curve) = self.origin(source) else {
            return self.times(source.experiment.unwrap_or(0));
        };
        let grids = || (0..self.nodes.len()).map(|e| self.grid(e));
        let start = grids().map(|grid| grid[0]).fold(f64::INFINITY, f64::min);
        let end = grids().map(|grid| grid[grid.len() - 1]).fold(f64::NEG_INFINITY, f64::max);
        let inner = start + 0.01 * curve.knots.step..end - 0.01 * curve.knots.step;
        let between = curve.knots.times().filter(|time| inner.contains(time));
        [start].into_iter().chain(between).chain([end]).collect()
    }

    /// The scale and the prior of a scalar, or of a state's starting value.
    pub(super) fn prior(&self, source: Source) -> Option<(Transform, Belief)> {
        let (design, model) = (self.posterior().design(), self.posterior().model());
        if let Source { quantity: Quantity::State(d), experiment: Some(e) } = source {
            // After an event at the start, the reported value is not the one that has the prior.
            let experiment = &design.experiments[e];
            return (self.nodes[e][0] == 0)
                .then(|| (experiment.transforms[d], experiment.starts[d]));
        }
        let (belief, transform) = design.belief(model, self.unknown(source)?);
        Some((transform, belief))
    }

    pub(super) fn at(&self, point: &[f64]) -> Reader<'_> {
        let (fitted, paths) = Default::default();
        Reader { view: self, point: point.to_vec(), reading: self.readout.at(point), fitted, paths }
    }
}

/// One point's values, on the natural scale.
pub(super) struct Reader<'v> {
    view: &'v View<'v>,
    pub point: Vec<f64>,
    reading: Reading<'v>,
    fitted: OnceCell<Vec<Vec<Vec<Fitted>>>>,
    paths: OnceCell<Paths>,
}

impl Reader<'_> {
    /// A scalar, or a curve at its `times`.
    pub(super) fn read(&self, source: Source, times: &[f64], out: &mut [f64]) {
        let posterior = self.view.posterior();
        match self.view.origin(source) {
            Origin::Unknown(at, transform) => out[0] = transform.natural(self.point[at]),
            Origin::Weekday { column, day } => {
                out[0] = posterior.weekdays(&self.point, column)[day]
            }
            Origin::Knots(instance, _) => {
                out.iter_mut()
                    .zip(times)
                    .for_each(|(out, &t)| *out = self.paths().natural(instance, t));
            }
            Origin::Nodes(reported, experiment) => {
                let (series, nodes) =
                    (self.reading.series(reported, experiment), &self.view.nodes[experiment]);
                out.iter_mut().zip(nodes).for_each(|(out, &node)| *out = series[node]);
                // A known start is reported as it was given, without the rounding of its transform.
                if let (Reported::State(d), 0) = (reported, nodes[0])
                    && let Some(Initial::Known(value)) = posterior.model().states[d].initial
                {
                    out[0] = value;
                }
            }
        }
    }

    /// What the point says of each of a column's rows.
    pub(super) fn rows(&self, experiment: usize, column: usize) -> &[Fitted] {
        &self.fitted.get_or_init(|| self.reading.fitted())[experiment][column]
    }

    /// An experiment's states at one of its times, before any event there.
    pub(super) fn states_before(&self, experiment: usize, time: f64) -> Vec<f64> {
        let grid = self.view.grid(experiment);
        let node = grid.partition_point(|&earlier| earlier < time).min(grid.len() - 1);
        let states = 0..self.view.posterior().model().states.len();
        states.map(|d| self.reading.series(Reported::State(d), experiment)[node]).collect()
    }

    /// The parameters over the fitted time.
    pub(super) fn paths(&self) -> &Paths {
        self.paths.get_or_init(|| Paths::new(self.view.posterior(), &self.point))
    }
}

/// A quantity that is Gaussian on some scale.
#[derive(Clone, Copy, Debug)]
pub(super) struct Normal {
    pub transform: Transform,
    pub centre: f64,
    pub sd: f64,
}

impl Normal {
    /// By the delta method, on the log scale if the formula is positive.
    fn of(Estimate { value, sd, positive }: Estimate) -> Self {
        let transform =
            if positive && value > 0.0 && sd > 0.0 { Transform::LOG } else { Transform::Identity };
        Self::on(transform, value, sd)
    }

    /// From a natural value and its standard deviation.
    fn on(transform: Transform, value: f64, sd: f64) -> Self {
        let found = Self {
            transform,
            centre: transform.unconstrained(value),
            sd: sd / transform.slope(value),
        };
        let is_on_a_bound = !(found.centre.is_finite() && found.sd.is_finite());
        if is_on_a_bound {
            Self { transform: Transform::Identity, centre: value, sd }
        } else {
            found
        }
    }
}

/// Laplace's approximation at the MAP.
pub(super) struct Gaussian<'v> {
    view: &'v View<'v>,
    laplace: Laplace,
    fitted: OnceCell<Vec<Vec<Vec<Estimate>>>>,
}

impl<'v> Gaussian<'v> {
    pub(super) fn new(view: &'v View<'v>) -> Result<Self> {
        Ok(Self { view, laplace: view.mode.laplace()?, fitted: OnceCell::new() })
    }

    /// A curve at its `times`. A scalar is the first of what this gives.
    pub(super) fn read(&self, source: Source, times: &[f64]) -> Vec<Normal> {
        let (design, point) = (self.view.posterior().design(), &self.view.mode.point);
        match self.view.origin(source) {
            Origin::Unknown(at, transform) => {
                vec![Normal { transform, centre: point[at], sd: self.laplace.sd(at) }]
            }
            Origin::Weekday { column, day } => vec![self.weekday(column, day)],
            Origin::Knots(instance, CurveLayout { knots, values, .. }) => {
                let sds: Vec<f64> = values.clone().map(|at| self.laplace.sd(at)).collect();
                let normal = |&time: &f64| Normal {
                    transform: design.parameters[instance.parameter].transform,
                    centre: knots.interpolate(&point[values.clone()], time),
                    sd: knots.interpolate(&sds, time).max(0.0),
                };
                times.iter().map(normal).collect()
            }
            Origin::Nodes(reported, experiment) => {
                let transform = match reported {
                    Reported::State(d) => Some(design.experiments[experiment].transforms[d]),
                    Reported::Parameter(p) => Some(design.parameters[p].transform),
                    Reported::Definition(_) | Reported::Observable(_) => None,
                };
                let series = self.laplace.series(reported, experiment);
                let normal = |e: Estimate| {
                    transform.map_or_else(|| Normal::of(e), |t| Normal::on(t, e.value, e.sd))
                };
                self.view.nodes[experiment].iter().map(|&node| normal(series[node])).collect()
            }
        }
    }

    /// A factor's logarithm is its own unknown, less the logarithm of the seven's mean.
    fn weekday(&self, column: usize, day: usize) -> Normal {
        let (posterior, point) = (self.view.posterior(), &self.view.mode.point);
        let (factors, mut slopes) = (posterior.weekdays(point, column), vec![0.0; point.len()]);
        for (other, factor) in factors.iter().enumerate() {
            let at = posterior.layout().find(Unknown::Weekday { column, day: other });
            at.into_iter().for_each(|at| slopes[at] = f64::from(other == day) - factor / 7.0);
        }
        let whitened = self.laplace.factor().half_solve(&slopes);
        Normal {
            transform: Transform::LOG,
            centre: factors[day].ln(),
            sd: dot(&whitened, &whitened).sqrt(),
        }
    }

    /// A row's value without noise.
    pub(super) fn mean(&self, experiment: usize, column: usize, row: usize) -> Normal {
        Normal::of(self.fitted.get_or_init(|| self.laplace.fitted())[experiment][column][row])
    }

    /// A whole point.
    pub(super) fn draw(&self, rng: &mut impl Rng) -> Vec<f64> {
        self.laplace.draw(|| rng.sample(StandardNormal))
    }
}
