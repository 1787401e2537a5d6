//! Where each unknown is in a point.

use std::collections::BTreeMap;
use std::ops::Range;

use super::{Belief, Course, Curve, Design, Knots};
use crate::model::{Model, Sharing, Transform};

/// A weekday's factor is within about a factor of three of the others'.
const WEEKDAY_SD: f64 = 1.0;

/// A parameter in one experiment, or what all experiments share of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Instance {
    pub parameter: usize,
    pub experiment: Option<usize>,
}

/// An unknown that is not a value of a state or of a curve.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unknown {
    /// A constant, a curve's level, or a pooled parameter's typical value.
    Value(Instance),
    /// The logarithm of a column's noise level.
    Noise(usize),
    /// The logarithm of a pooled parameter's spread.
    Spread(usize),
    /// The logarithms of a curve's amplitude and length scale, and of its season's amplitude.
    Amplitude(Instance),
    Length(Instance),
    SeasonAmplitude(Instance),
    /// The logarithm of the length scale of a pooled curve's departures.
    DepartureLength(usize),
    /// A season's coefficients: the first harmonic's cosine and sine, and so on.
    Harmonic(Instance, usize),
    /// The logarithm of a day's factor, before the seven are scaled to average 1.
    Weekday {
        column: usize,
        day: usize,
    },
}

/// A curve on its knots. The values are the whole of it, with its level and its season.
#[derive(Clone, Debug, PartialEq)]
pub struct CurveLayout {
    pub knots: Knots,
    pub values: Range<usize>,
    /// For a group's curve of a pooled parameter, which of the common curve's knots is its first.
    pub within_common: Option<usize>,
}

/// A point holds each state at the nodes of all experiments, then each parameter that has a value
/// at every node, then the [`Unknown`]s, and then the curves.
#[derive(Clone, Debug, PartialEq)]
pub struct Layout {
    /// Each experiment's first node among all, and then their number.
    firsts: Vec<usize>,
    states: usize,
    on_grid: Vec<Option<Range<usize>>>,
    unknowns: BTreeMap<Unknown, usize>,
    curves: BTreeMap<Instance, CurveLayout>,
    dim: usize,
}

impl Instance {
    pub fn shared(parameter: usize) -> Self {
        Self { parameter, experiment: None }
    }

    pub fn own(parameter: usize, experiment: usize) -> Self {
        Self { parameter, experiment: Some(experiment) }
    }
}

impl Unknown {
    /// The experiment that alone has it, if any.
    pub fn experiment(self) -> Option<usize> {
        match self {
            Unknown::Value(of)
            | Unknown::Amplitude(of)
            | Unknown::Length(of)
            | Unknown::SeasonAmplitude(of)
            | Unknown::Harmonic(of, _) => of.experiment,
            _ => None,
        }
    }

    /// Whether it is the logarithm of a standard deviation of other unknowns.
    pub fn is_amplitude(self) -> bool {
        matches!(self, Unknown::Spread(_) | Unknown::Amplitude(_) | Unknown::SeasonAmplitude(_))
    }
}

impl Layout {
    pub fn new(model: &Model, design: &Design) -> Self {
        let mut firsts = vec![0];
        for experiment in &design.experiments {
            firsts.push(firsts[firsts.len() - 1] + experiment.grid.nodes());
        }
        let (nodes, states) = (firsts[design.experiments.len()], model.states.len());
        let mut dim = states * nodes;
        let mut take = |count: usize| {
            dim += count;
            dim - count..dim
        };
        let on_grid = design.parameters.iter().map(|role| {
            matches!(role.course, Course::Pointwise | Course::Smooth(_)).then(|| take(nodes))
        });
        let on_grid = on_grid.collect();
        let unknowns = list_unknowns(model, design);
        let unknowns = unknowns.iter().copied().zip(take(unknowns.len())).collect();
        let mut curves = BTreeMap::new();
        for (instance, curve) in design.curves(model) {
            let knots = curve.knots;
            curves.insert(
                instance,
                CurveLayout { knots, values: take(knots.count), within_common: None },
            );
            if model.parameters[instance.parameter].groups == Sharing::Pooled {
                for (e, Range { start, end }) in
                    design.experiments.iter().enumerate().map(|(e, x)| {
                        (e, knots.covering(x.grid.times()[0], x.grid.times()[0] + x.grid.span()))
                    })
                {
                    let knots = Knots { start: knots.time(start), count: end - start, ..knots };
                    let own = CurveLayout {
                        knots,
                        values: take(knots.count),
                        within_common: Some(start),
                    };
                    curves.insert(Instance::own(instance.parameter, e), own);
                }
            }
        }
        Self { firsts, states, on_grid, unknowns, curves, dim }
    }

    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The number of nodes in all experiments.
    pub fn node_count(&self) -> usize {
        self.firsts[self.firsts.len() - 1]
    }

    /// An experiment's nodes among those of all.
    pub fn nodes(&self, experiment: usize) -> Range<usize> {
        self.firsts[experiment]..self.firsts[experiment + 1]
    }

    /// The unknowns that are values of states. They come first.
    pub fn states(&self) -> Range<usize> {
        0..self.states * self.node_count()
    }

    pub fn state(&self, experiment: usize, state: usize) -> Range<usize> {
        let (first, nodes) = (state * self.node_count(), self.nodes(experiment));
        first + nodes.start..first + nodes.end
    }

    /// A parameter's values, if it has one at every node.
    pub fn on_grid(&self, parameter: usize) -> Option<Range<usize>> {
        self.on_grid[parameter].clone()
    }

    pub fn find(&self, unknown: Unknown) -> Option<usize> {
        self.unknowns.get(&unknown).copied()
    }

    pub fn unknowns(&self) -> impl Iterator<Item = (Unknown, usize)> {
        self.unknowns.iter().map(|(&unknown, &at)| (unknown, at))
    }

    pub fn noise(&self, column: usize) -> Option<usize> {
        self.find(Unknown::Noise(column))
    }

    /// The constant that an experiment has, its own or a shared one; of a curve, the level.
    pub fn value(&self, parameter: usize, experiment: usize) -> usize {
        let own = self.find(Unknown::Value(Instance::own(parameter, experiment)));
        own.unwrap_or_else(|| self.unknowns[&Unknown::Value(Instance::shared(parameter))])
    }

    /// A common curve comes before its groups' curves.
    pub fn curves(&self) -> impl Iterator<Item = (Instance, &CurveLayout)> {
        self.curves.iter().map(|(&instance, curve)| (instance, curve))
    }

    pub fn curve(&self, instance: Instance) -> Option<&CurveLayout> {
        self.curves.get(&instance)
    }

    /// The curve that an experiment has, its own or a shared one.
    pub fn curve_in(&self, parameter: usize, experiment: usize) -> Option<&CurveLayout> {
        self.curve(Instance::own(parameter, experiment)).or(self.curve(Instance::shared(parameter)))
    }

    /// Each experiment's unknowns by time, then its constants, and last what is shared. In this
    /// order the curvature is banded blocks with a border.
    pub(super) fn elimination_order(&self, design: &Design) -> Vec<usize> {
        let count = design.experiments.len();
        let mut keyed: Vec<(usize, f64, usize)> = Vec::with_capacity(self.dim);
        for (e, experiment) in design.experiments.iter().enumerate() {
            let series = (0..self.states)
                .map(|d| self.state(e, d))
                .chain(self.on_grid.iter().flatten().cloned());
            for unknowns in series {
                // A twin node comes after the other one.
                let mut last = f64::MIN;
                for (at, &time) in unknowns.zip(experiment.grid.times()) {
                    last = time.max(last.next_up());
                    keyed.push((e, last, at));
                }
            }
        }
        for (instance, curve) in self.curves() {
            let block = instance.experiment.unwrap_or(if count == 1 { 0 } else { count });
            // A knot reaches two steps on.
            let times = curve.knots.times().map(|time| time + 2.0 * curve.knots.step);
            keyed.extend(curve.values.clone().zip(times).map(|(at, time)| (block, time, at)));
        }
        keyed
            .extend(self.unknowns().map(|(u, at)| (u.experiment().unwrap_or(count), f64::MAX, at)));
        keyed.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
        keyed.into_iter().map(|(_, _, at)| at).collect()
    }
}

fn list_unknowns(model: &Model, design: &Design) -> Vec<Unknown> {
    let sharing = |p: usize| model.parameters[p].groups;
    let parameters = 0..design.parameters.len();
    let shared = parameters.clone().filter(|&p| sharing(p) != Sharing::Separate);
    let mut list: Vec<Unknown> = shared.map(|p| Unknown::Value(Instance::shared(p))).collect();
    list.extend((0..design.noise.len()).filter(|&c| design.noise[c].is_some()).map(Unknown::Noise));
    for p in parameters.filter(|&p| sharing(p) != Sharing::Shared) {
        let (pooled, constant) =
            (sharing(p) == Sharing::Pooled, design.parameters[p].course == Course::Constant);
        if constant || !pooled {
            list.extend((0..design.experiments.len()).map(|e| Unknown::Value(Instance::own(p, e))));
        }
        list.extend(pooled.then_some(Unknown::Spread(p)));
        list.extend((pooled && !constant).then_some(Unknown::DepartureLength(p)));
    }
    for (instance, curve) in design.curves(model) {
        list.extend([Unknown::Amplitude(instance), Unknown::Length(instance)]);
        if let Some(season) = curve.season {
            list.push(Unknown::SeasonAmplitude(instance));
            list.extend((0..2 * season.harmonics).map(|k| Unknown::Harmonic(instance, k)));
        }
    }
    for column in (0..model.observations.len()).filter(|&c| model.observations[c].weekday) {
        list.extend((0..7).map(|day| Unknown::Weekday { column, day }));
    }
    list
}

impl Design {
    /// The curves that have a level of their own: all but a pooled parameter's groups'.
    pub fn curves<'d>(&'d self, model: &Model) -> impl Iterator<Item = (Instance, &'d Curve)> {
        self.parameters.iter().zip(&model.parameters).enumerate().flat_map(
            |(parameter, (role, spec))| {
                let curves = match &role.course {
                    Course::Curves { curves, .. } => &curves[..],
                    _ => &[],
                };
                let separate = spec.groups == Sharing::Separate;
                let instance =
                    move |e: usize| Instance { parameter, experiment: separate.then_some(e) };
                curves.iter().enumerate().map(move |(e, curve)| (instance(e), curve))
            },
        )
    }

    /// The curve of an instance, or the common one that it departs from.
    pub fn curve(&self, of: Instance) -> Option<&Curve> {
        let Course::Curves { curves, departure } = &self.parameters[of.parameter].course else {
            return None;
        };
        curves.get(of.experiment.filter(|_| departure.is_none()).unwrap_or(0))
    }

    pub fn departure(&self, parameter: usize) -> Option<super::Process> {
        match self.parameters[parameter].course {
            Course::Curves { departure, .. } => departure,
            _ => None,
        }
    }

    /// An unknown's prior, and the transform that gives its natural value. What another term
    /// gives a prior, such as a pooled group's value, is flat here.
    pub fn belief(&self, model: &Model, unknown: Unknown) -> (Belief, Transform) {
        let log = |belief: Option<Belief>| (belief.unwrap_or(Belief::Flat), Transform::LOG);
        match unknown {
            Unknown::Value(Instance { parameter, experiment }) => {
                let role = &self.parameters[parameter];
                let pooled =
                    experiment.is_some() && model.parameters[parameter].groups == Sharing::Pooled;
                (if pooled { Belief::Flat } else { role.belief }, role.transform)
            }
            Unknown::Noise(column) => log(self.noise[column]),
            Unknown::Spread(parameter) => log(Some(self.parameters[parameter].spread)),
            Unknown::Amplitude(of) => log(self.curve(of).map(|curve| curve.amplitude)),
            Unknown::Length(of) => log(self.curve(of).map(|curve| curve.process.length)),
            Unknown::SeasonAmplitude(of) => {
                log(self.curve(of).and_then(|c| Some(c.season?.amplitude)))
            }
            Unknown::DepartureLength(p) => log(self.departure(p).map(|process| process.length)),
            Unknown::Harmonic(..) => (Belief::Flat, Transform::Identity),
            Unknown::Weekday { .. } => log(Some(Belief::Gaussian { mean: 0.0, sd: WEEKDAY_SD })),
        }
    }
}
