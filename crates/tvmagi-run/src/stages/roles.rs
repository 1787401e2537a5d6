//! The priors that the default recipe chooses, and the knots of its curves.

use std::ops::RangeInclusive;

use tvmagi_graph::kernel::Matern;
use tvmagi_graph::model::{Grid, Noise, Parameter, Sharing, Transform, Varying};
use tvmagi_graph::numeric::{mean, median, spread};
use tvmagi_graph::posterior::{
    Belief, Course, Curve, Design, Knots, ParameterRole, Process, Season, Unknown,
};

use super::scales::{NOTHING, Sizes};
use crate::problem::Problem;

/// The standard deviation around a guess on the log or logit scale: a factor of 50 is 2 of them.
pub(super) const WEAK_SD: f64 = 2.0;
/// And around a value that the product made up, which should decide nothing.
pub(super) const VAGUE_SD: f64 = 10.0;
/// On the natural scale the same is this many times a parameter's size.
pub(super) const WIDE: f64 = 100.0;
/// A curve's amplitude, and the standard deviation of its logarithm: changes of about half, and
/// plausibly from 3% to many-fold.
const AMPLITUDE: (f64, f64) = (0.5, 1.5);
/// The same for a spread between groups, which is 10% to 100% in most populations.
const SPREAD: (f64, f64) = (0.3, 1.25);
/// On the natural scale their size is itself a guess, and noise levels vary as much.
const UNSURE_SD: f64 = 3.0;
/// A length scale is about this share of the span, within a factor of `e`: a rise and a fall.
const LENGTH: f64 = 0.5;
/// A curve has at least this many intervals, so that its cubics follow any length scale allowed.
const FEWEST_INTERVALS: f64 = 24.0;
/// A season has harmonics down to a quarter of its period, which draw a winter's peak.
const HARMONICS: usize = 4;

fn around(value: f64, sd: f64) -> Belief {
    Belief::Gaussian { mean: value.ln(), sd }
}

/// The prior of a constant, a level or a typical value. An unbounded one's is flat until its size
/// is known.
pub(super) fn belief(parameter: &Parameter, transform: Transform) -> Belief {
    match parameter.prior {
        Some(prior) => Belief::Natural(prior),
        None if transform == Transform::Identity => Belief::Flat,
        None => Belief::Gaussian {
            mean: transform.unconstrained(parameter.start()),
            sd: if parameter.guess.is_some() { WEAK_SD } else { VAGUE_SD },
        },
    }
}

/// The experiments' coarsest grids, and what is known of sizes.
pub(super) struct Roles<'a> {
    pub problem: &'a Problem,
    pub coarsest: &'a [Grid],
    pub sizes: &'a Sizes,
}

impl Roles<'_> {
    /// With `curves` unset, every parameter is constant.
    pub(super) fn parameters(&self, curves: bool) -> Vec<ParameterRole> {
        let role = |(p, spec): (usize, &Parameter)| {
            let transform = Transform::onto(spec.bounds());
            let scaled = |(usual, sd): (f64, f64)| match transform {
                Transform::Identity => around(usual * self.sizes.parameters[p], UNSURE_SD),
                _ => around(usual, sd),
            };
            let course = spec.varying.filter(|_| curves).map_or(Course::Constant, |varying| {
                let curve = |grids: &[Grid]| curve(grids, varying, scaled(AMPLITUDE));
                let curves: Vec<Curve> = match spec.groups {
                    Sharing::Separate => self.coarsest.chunks(1).map(curve).collect(),
                    _ => vec![curve(self.coarsest)],
                };
                let departure = (spec.groups == Sharing::Pooled).then_some(curves[0].process);
                Course::Curves { curves, departure }
            });
            ParameterRole {
                transform,
                belief: belief(spec, transform),
                spread: scaled(SPREAD),
                course,
            }
        };
        self.problem.model.parameters.iter().enumerate().map(role).collect()
    }

    /// A noise level is around a tenth of its column's spread, or of the value if it is relative.
    ///
    /// Curves can take up a column, and the evidence is then flat toward no noise. So with curves
    /// the density is multiplied by `σ`, which keeps an estimate off zero (Chung et al., 2013).
    pub(super) fn noise(&self) -> Vec<Option<Belief>> {
        let varies =
            self.problem.model.parameters.iter().any(|parameter| parameter.varying.is_some());
        let tilt = if varies { UNSURE_SD.powi(2).exp() } else { 1.0 };
        let belief = |(c, spec): (usize, &tvmagi_graph::model::Observation)| {
            let rows = self.problem.experiments.iter().flat_map(|data| &data.columns[c]);
            let values: Vec<f64> = rows.map(|row| row.value).collect();
            let additive = matches!(spec.noise, Noise::Normal | Noise::StudentT);
            let sizes = [spread(&values, mean(&values)), mean(&values).abs()];
            let size = sizes
                .into_iter()
                .find(|&size| additive && size > NOTHING * sizes[1])
                .unwrap_or(1.0);
            spec.estimates_sigma().then(|| around(0.1 * size * tilt, UNSURE_SD))
        };
        self.problem.model.observations.iter().enumerate().map(belief).collect()
    }
}

/// The knots are the data's times where those are even, or an even split of them.
fn curve(grids: &[Grid], varying: Varying, amplitude: Belief) -> Curve {
    let start = grids.iter().map(|grid| grid.times()[0]).fold(f64::MAX, f64::min);
    let end = grids.iter().map(|grid| grid.times()[0] + grid.span()).fold(f64::MIN, f64::max);
    let (span, gap) = (end - start, median(grids.iter().map(Grid::step).collect()));
    // Groups that lie far apart in time would leave most knots unused.
    let gap = gap.max(span / grids.iter().map(Grid::nodes).sum::<usize>() as f64);
    let step = gap / (FEWEST_INTERVALS * gap / span - 1e-6).ceil().max(1.0);
    let intervals = (span / step - 1e-6).ceil();
    let knots = Knots { start: end - intervals * step, step, count: intervals as usize + 1 };
    let lengths = lengths(knots, varying, varying.nu);
    // A curve starts rough: the evidence smooths one reliably, but can take a missed signal for noise.
    let length_scale =
        (0.5 * LENGTH * span).min(10.0 * gap).clamp(*lengths.start(), *lengths.end());
    let length =
        if lengths.start() == lengths.end() { Belief::Held } else { around(LENGTH * span, 1.0) };
    let season = varying.period.map(|period| {
        // The data see a harmonic only if they sample it more than twice a cycle.
        let harmonics = ((period / (2.5 * gap)) as usize).clamp(1, HARMONICS);
        Season { period, harmonics, amplitude }
    });
    let amplitude = if varying.amplitude.is_some() { Belief::Held } else { amplitude };
    Curve { knots, process: Process { nu: varying.nu, length_scale, length }, amplitude, season }
}

/// From two steps, which the knots can just draw, to five spans, which is as good as a line.
pub(super) fn lengths(knots: Knots, varying: Varying, nu: f64) -> RangeInclusive<f64> {
    let usual = [2.0 * knots.step, 5.0 * knots.step * knots.count as f64];
    let [low, high] = varying
        .length_scale
        .unwrap_or(usual)
        .map(|length| length.min(Matern::longest(nu, knots.step)));
    low..=high
}

/// Where an unknown starts, if it is not a parameter's value.
pub(super) fn first_value(problem: &Problem, design: &Design, unknown: Unknown) -> f64 {
    let length =
        |process: Option<Process>| process.map_or(0.0, |process| process.length_scale.ln());
    match (unknown, design.belief(&problem.model, unknown).0) {
        (Unknown::Length(of), _) => length(design.curve(of).map(|curve| curve.process)),
        (Unknown::DepartureLength(p), _) => length(design.departure(p)),
        (Unknown::Amplitude(of), Belief::Held) => {
            // The user's amplitude is in the parameter's own units, at its guess.
            let (spec, role) =
                (&problem.model.parameters[of.parameter], &design.parameters[of.parameter]);
            let amplitude = spec.varying.and_then(|varying| varying.amplitude).unwrap_or(1.0);
            (amplitude / role.transform.slope(spec.start())).ln()
        }
        (_, Belief::Gaussian { mean, .. }) => mean,
        _ => 0.0,
    }
}
