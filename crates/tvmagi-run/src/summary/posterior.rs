//! All that a summary asks of the posterior. No other file here knows how its unknowns are laid out.

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use tvmagi_graph::kernel::{Extension, Memory};
use tvmagi_graph::model::{Initial, Interpolation, Sigma, Transform};
use tvmagi_graph::posterior::{
    Belief, Course, Estimate, Hyperparameter, Laplace, Posterior, Readout, Reported,
};

use super::entry::{Quantity, Source};
use super::horizon::Horizon;
use crate::Result;
use crate::integrate::Curves;
use crate::stages::Mode;

/// How many of a curve's values its next one is conditioned on.
const MEMORY: usize = 16;

/// The distinct times at which an experiment is reported, or a curve that all of them share.
pub(super) fn times(mode: &Mode, _experiment: Option<usize>) -> Vec<f64> {
    let grid = &mode.posterior.design().grid;
    grid.distinct().into_iter().map(|node| grid.times()[node]).collect()
}

/// The scale and the prior of a constant, of a noise level, or of a state's starting value.
pub(super) fn prior(mode: &Mode, source: Source) -> Option<(Transform, Belief)> {
    let design = mode.posterior.design();
    match source.quantity {
        Quantity::State(d) => Some((design.states[d].transform, design.states[d].start)),
        Quantity::Parameter(p) => {
            let role = design.parameters[p];
            (role.course == Course::Constant).then_some((role.transform, role.belief))
        }
        Quantity::Noise(c) => Some((Transform::LOG, design.noise[c]?)),
        _ => None,
    }
}

/// Reads natural values from one point at a time. Make one for each thread.
pub(super) struct Reader<'a> {
    posterior: &'a Posterior,
    readout: Readout,
    point: Vec<f64>,
    nodes: Vec<usize>,
    /// For each column and row, the nodes and weights that give its mean.
    rows: Vec<Vec<Vec<(usize, f64)>>>,
}

impl<'a> Reader<'a> {
    pub(super) fn new(mode: &'a Mode) -> Self {
        let (posterior, grid) = (&mode.posterior, &mode.posterior.design().grid);
        let columns = posterior.model().observations.iter().zip(&posterior.data().columns);
        let rows = columns.map(|(spec, column)| {
            column.iter().map(|m| grid.observing(m.time, spec.over)).collect()
        });
        let (readout, nodes) = (Readout::new(posterior), grid.distinct());
        Self { posterior, readout, point: Vec::new(), nodes, rows: rows.collect() }
    }

    pub(super) fn load(&mut self, point: &[f64]) {
        self.readout.load(point);
        point.clone_into(&mut self.point);
    }

    /// A curve at each of its [`times`], or a scalar.
    pub(super) fn read(&self, source: Source, out: &mut [f64]) {
        let (design, layout, readout) =
            (self.posterior.design(), self.posterior.layout(), &self.readout);
        match source.quantity {
            Quantity::State(d) => {
                self.copy(readout.state(d), out);
                // A known start is reported as it was given, without the rounding of its transform.
                if let Some(Initial::Known(value)) = self.posterior.model().states[d].initial {
                    out[0] = value;
                }
            }
            Quantity::Definition(k) => self.copy(readout.formula(Reported::Definition(k)), out),
            Quantity::Observable(c) => self.copy(readout.formula(Reported::Observable(c)), out),
            Quantity::Parameter(p) => match readout.curve(p) {
                Some(curve) => self.copy(curve, out),
                None => {
                    out[0] = design.parameters[p].transform.natural(self.point[layout.parameter(p)])
                }
            },
            Quantity::Noise(c) => out[0] = self.sigma(0, c, 0),
            _ => out.fill(f64::NAN),
        }
    }

    fn copy(&self, series: impl Fn(usize) -> f64, out: &mut [f64]) {
        out.iter_mut().zip(&self.nodes).for_each(|(out, &node)| *out = series(node));
    }

    /// A row's value without noise. Under binomial noise it is a share of the trials.
    pub(super) fn mean(&self, _experiment: usize, column: usize, row: usize) -> f64 {
        let values = self.readout.formula(Reported::Observable(column));
        self.rows[column][row].iter().map(|&(node, weight)| weight * values(node)).sum()
    }

    /// A row's noise level. It is zero for a noise that has none.
    pub(super) fn sigma(&self, _experiment: usize, column: usize, row: usize) -> f64 {
        match self.posterior.model().observations[column].sigma {
            Sigma::Known(sigma) => sigma,
            _ => (self.posterior.data().columns[column][row].sigma)
                .or_else(|| Some(self.point[self.posterior.layout().noise(column)?].exp()))
                .unwrap_or(0.0),
        }
    }

    /// An experiment's states at its start, before any event there.
    pub(super) fn start(&self, _experiment: usize) -> Vec<f64> {
        (0..self.posterior.model().states.len()).map(|d| self.readout.state(d)(0)).collect()
    }

    /// An experiment's parameters over its fitted time.
    pub(super) fn parameters(&self, experiment: usize) -> Curves {
        let grid = self.posterior.design().grid.times();
        let times: Vec<f64> = self.nodes.iter().map(|&node| grid[node]).collect();
        let series = self.posterior.model().parameters.iter().enumerate().map(|(p, spec)| {
            let mut values = vec![0.0; if spec.varying.is_some() { times.len() } else { 1 }];
            self.read(Quantity::Parameter(p).of(experiment), &mut values);
            values
        });
        Curves::new(&times, series, Interpolation::Cubic)
    }
}

/// Carries the parameters of a point past the data, each by its Gaussian process.
pub(super) struct Continuation<'a> {
    posterior: &'a Posterior,
    knots: &'a [f64],
    /// The last nodes of the grid.
    recent: Vec<usize>,
    extensions: Vec<Option<Extension>>,
}

/// Every parameter as a function of time, from the end of the data to the horizon.
pub(super) struct Future {
    /// For each experiment.
    pub own: Vec<Curves>,
    /// With each pooled parameter at its typical value.
    pub shared: Curves,
}

impl<'a> Continuation<'a> {
    pub(super) fn new(mode: &'a Mode, horizons: &'a [Horizon]) -> Self {
        let (design, knots) = (mode.posterior.design(), &horizons[0].knots);
        let mut recent = design.grid.distinct();
        recent.drain(..recent.len().saturating_sub(MEMORY));
        let past = recent.iter().map(|&node| design.grid.times()[node]);
        let times: Vec<f64> = past.chain(knots[1..].iter().copied()).collect();
        let extensions = design.parameters.iter().map(|role| match role.course {
            Course::Smooth(kernel) => Some(Extension::new(kernel, Memory::Banded(MEMORY), &times)),
            Course::Constant | Course::Pointwise => None,
        });
        Self { posterior: &mode.posterior, knots, recent, extensions: extensions.collect() }
    }

    /// `normal` gives standard normal numbers, or zeros for the conditional mean.
    pub(super) fn draw(&self, reader: &Reader, mut normal: impl FnMut() -> f64) -> Future {
        let (design, layout, point) =
            (self.posterior.design(), self.posterior.layout(), &reader.point);
        let series = self.extensions.iter().enumerate().map(|(p, extension)| {
            let (level, transform) = (point[layout.parameter(p)], design.parameters[p].transform);
            let Some((extension, curve)) = extension.as_ref().zip(layout.curve(p)) else {
                return vec![transform.natural(level)];
            };
            let mut deviations =
                self.recent.iter().map(|&node| point[curve.start + node] - level).collect();
            extension.extend(&mut deviations, &mut normal);
            let future = &deviations[self.recent.len() - 1..];
            future.iter().map(|deviation| transform.natural(level + deviation)).collect()
        });
        let shared = Curves::new(self.knots, series, Interpolation::Linear);
        Future { own: vec![shared.clone()], shared }
    }
}

/// A quantity that is Gaussian on some scale.
#[derive(Clone, Copy, Debug)]
pub(super) struct Normal {
    pub transform: Transform,
    pub centre: f64,
    pub sd: f64,
}

/// By the delta method, on the log scale if the formula is positive.
impl From<Estimate> for Normal {
    fn from(Estimate { value, sd, positive }: Estimate) -> Self {
        if positive && value > 0.0 && sd > 0.0 {
            Self { transform: Transform::LOG, centre: value.ln(), sd: sd / value }
        } else {
            Self { transform: Transform::Identity, centre: value, sd }
        }
    }
}

/// Laplace's approximation at the MAP.
pub(super) struct Gaussian<'a> {
    mode: &'a Mode,
    laplace: Laplace,
    /// Each estimated `log σ` and its standard deviation. The evidence's curvature counts the
    /// degrees of freedom that the curves use up, which the posterior's own does not.
    noise_sds: Vec<(usize, f64)>,
}

impl<'a> Gaussian<'a> {
    pub(super) fn new(mode: &'a Mode) -> Result<Self> {
        let (design, layout) = (mode.posterior.design(), mode.posterior.layout());
        let laplace = Laplace::new(&mode.posterior, &mode.point, mode.factor()?);
        let columns: Vec<(usize, usize)> =
            (0..design.noise.len()).filter_map(|c| Some((c, layout.noise(c)?))).collect();
        let levels: Vec<_> = columns.iter().map(|&(c, _)| Hyperparameter::Noise(c)).collect();
        let slope = laplace.evidence_slope(&levels);
        let sd = |(k, &(column, at)): (usize, &(usize, usize))| match design.noise[column] {
            Some(Belief::Scale { count, .. }) => {
                (at, (slope.information[k][k].max(0.0) + 2.0 * count).powf(-0.5))
            }
            _ => (at, laplace.sd(at)),
        };
        let noise_sds = columns.iter().enumerate().map(sd).collect();
        Ok(Self { mode, laplace, noise_sds })
    }

    fn unknown(&self, transform: Transform, at: usize) -> Normal {
        let noise = self.noise_sds.iter().find(|found| found.0 == at);
        let sd = noise.map_or_else(|| self.laplace.sd(at), |found| found.1);
        Normal { transform, centre: self.mode.point[at], sd }
    }

    /// A curve at each of its [`times`]. A scalar is the first of what this gives.
    pub(super) fn read(&self, source: Source) -> Vec<Normal> {
        let (design, layout) = (self.mode.posterior.design(), self.mode.posterior.layout());
        let nodes = design.grid.distinct().into_iter();
        let formula = |reported| {
            let mut estimate = self.laplace.estimator();
            nodes.clone().map(|node| estimate(reported, &[(node, 1.0)]).into()).collect()
        };
        let series = |transform, first: usize| {
            nodes.clone().map(|node| self.unknown(transform, first + node)).collect()
        };
        match source.quantity {
            Quantity::State(d) => series(design.states[d].transform, layout.state(d).start),
            Quantity::Parameter(p) => match (design.parameters[p].transform, layout.curve(p)) {
                (transform, Some(curve)) => series(transform, curve.start),
                (transform, None) => vec![self.unknown(transform, layout.parameter(p))],
            },
            Quantity::Noise(c) => {
                Vec::from_iter(layout.noise(c).map(|at| self.unknown(Transform::LOG, at)))
            }
            Quantity::Definition(k) => formula(Reported::Definition(k)),
            Quantity::Observable(c) => formula(Reported::Observable(c)),
            _ => Vec::new(),
        }
    }

    /// As [`Reader::mean`], for some of a column's rows.
    pub(super) fn means(&self, _experiment: usize, column: usize, rows: &[usize]) -> Vec<Normal> {
        let (posterior, mut estimate) = (&self.mode.posterior, self.laplace.estimator());
        let over = posterior.model().observations[column].over;
        let mean = |&row: &usize| {
            let time = posterior.data().columns[column][row].time;
            estimate(Reported::Observable(column), &posterior.design().grid.observing(time, over))
        };
        rows.iter().map(mean).map(Normal::from).collect()
    }

    /// A whole point.
    pub(super) fn draw(&self, rng: &mut impl Rng) -> Vec<f64> {
        let Self { mode, laplace, noise_sds } = self;
        let normals = mode.point.iter().map(|_| rng.sample(StandardNormal)).collect();
        let mut draw = laplace.factor().finish_solve(normals);
        mode.posterior.held().iter().for_each(|&held| draw[held] = 0.0);
        noise_sds.iter().for_each(|&(at, sd)| draw[at] *= sd / laplace.sd(at));
        draw.iter_mut().zip(&mode.point).for_each(|(offset, centre)| *offset += centre);
        draw
    }
}
