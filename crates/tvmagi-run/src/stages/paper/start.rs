//! The paper's first design, with every parameter constant, and a batch of points to start from.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::kernel::{KernelStore, Matern, Memory};
use tvmagi_graph::model::{DEFAULT_NU, Grid, Initial, Parameter, Transform};
use tvmagi_graph::numeric::{mean, median, spread};
use tvmagi_graph::posterior::{
    Belief, Course, Design, Experiment, ParameterRole, Posterior, StateProcess, Ties,
};

use super::hidden::Pilot;
use super::smoothing::{Smooth, SmoothColumn};
use crate::Result;
use crate::problem::Problem;
use crate::stages::candidate::Candidate;
use crate::stages::finite::check_finite;
use crate::stages::scales::Sizes;
use crate::stages::{guesses, roles, size};

const STARTS: usize = 8;
/// Starting points lie within this of the guesses, on the log scale.
const SCATTER: f64 = 1.1;
/// A hidden positive state starts no lower than this share of its peak.
const LEAST_SHARE: f64 = 1e-6;

pub(in crate::stages) struct Start {
    pub posterior: Posterior,
    /// The first is at the guesses, with hidden states level. The others integrate them.
    pub points: Vec<Vec<f64>>,
    /// For each state, whether no column shows it.
    pub hidden: Vec<bool>,
}

/// MAGI's temperature: the grid's state values for each measurement.
fn temperature(problem: &Problem, grid: &Grid) -> f64 {
    let measurements: usize = problem.experiments[0].columns.iter().map(Vec::len).sum();
    ((problem.model.states.len() * grid.nodes()) as f64 / measurements as f64).max(1.0)
}

impl Start {
    pub(in crate::stages) fn new(problem: &Problem, grid: Grid) -> Result<Self> {
        let (model, data) = (&problem.model, &problem.experiments[0]);
        // Smoothing is banded under either recipe, and the paper's is all but exact at this reach.
        let smoothing = match size::memory(problem) {
            Memory::Exact => Memory::Banded(12),
            banded => banded,
        };
        let smooth =
            |(spec, column): (_, &Vec<_>)| SmoothColumn::new(spec, column, &grid, smoothing);
        let columns: Vec<SmoothColumn> =
            model.observations.iter().zip(&data.columns).map(smooth).collect();
        let sources = sources(problem);
        let seen_path = |source: &Option<(usize, f64)>| {
            let (column, multiple) = source.map(|(c, multiple)| (&columns[c], multiple))?;
            Some(
                column
                    .smooth
                    .path
                    .iter()
                    .map(|&value| column.scale.natural(value) / multiple)
                    .collect(),
            )
        };
        let seen: Vec<Option<Vec<f64>>> = sources.iter().map(seen_path).collect();
        let sizes: Vec<f64> = columns.iter().map(|c| c.scale.natural(c.smooth.mean)).collect();
        let hidden: Vec<bool> = sources.iter().map(Option::is_none).collect();

        let guesses = scatter(&model.parameters);
        let mut pilot = Pilot::new(problem, &grid, &seen, &sizes);
        let mut trial = |(k, guess): (usize, &Vec<f64>)| {
            let initial = pilot.initial(k.saturating_sub(1));
            let solved = (k > 0 && hidden.contains(&true)).then(|| pilot.run(&initial, guess));
            solved
                .flatten()
                .unwrap_or_else(|| initial.iter().map(|&x| vec![x; grid.nodes()]).collect())
        };
        let trials: Vec<Vec<Vec<f64>>> = guesses.iter().enumerate().map(&mut trial).collect();

        let length_scale =
            columns.iter().map(|c| c.smooth.kernel.length_scale).fold(f64::MAX, f64::min);
        let log_amplitudes =
            columns.iter().filter(|c| c.scale == Transform::LOG).map(|c| c.smooth.kernel.amplitude);
        let log_amplitude = log_amplitudes.fold(1.0, f64::max);
        let mut points: Vec<Vec<f64>> = vec![Vec::new(); STARTS];
        let (mut states, mut transforms, mut starts) = (Vec::new(), Vec::new(), Vec::new());
        for (d, state) in model.states.iter().enumerate() {
            let typical = seen[d].as_ref().unwrap_or(&trials[1][d]);
            let transform = state_transform(problem, d, sources[d], typical, &grid);
            let known = match state.initial {
                Some(Initial::Known(value)) => Some(transform.unconstrained(value)),
                _ => None,
            };
            let (smooth, paths) = match sources[d] {
                Some((column, multiple)) => {
                    let smooth =
                        columns[column].as_state(multiple, transform, known, &grid, smoothing);
                    (smooth.clone(), vec![smooth.path; STARTS])
                }
                None => {
                    let paths: Vec<_> =
                        trials.iter().map(|trial| unconstrained(&trial[d], transform)).collect();
                    let sizes = paths[1..].iter().map(|path| spread(path, 0.0)).collect();
                    let amplitude = match (transform, median(sizes)) {
                        (Transform::Identity, 0.0) => 1.0,
                        (Transform::Identity, size) => size,
                        _ => log_amplitude,
                    };
                    let kernel = Matern { nu: DEFAULT_NU, amplitude, length_scale };
                    let mean = median(paths.iter().map(|path| mean(path)).collect());
                    (Smooth { kernel, mean, sigma: 0.0, path: Vec::new() }, paths)
                }
            };
            for (point, mut path) in points.iter_mut().zip(paths) {
                path[0] = known.unwrap_or(path[0]);
                point.extend(path);
            }
            transforms.push(transform);
            starts.push(match state.initial {
                Some(Initial::Known(_)) => Belief::Held,
                Some(Initial::Prior(prior)) => Belief::Natural(prior),
                _ => Belief::Flat,
            });
            states.push(StateProcess {
                kernel: smooth.kernel,
                mean: smooth.mean,
                temperature: temperature(problem, &grid),
                memory: size::state_memory(problem),
                freedom: 1.0,
                slack: Vec::new(),
            });
        }

        let parameters: Vec<ParameterRole> = model.parameters.iter().map(role).collect();
        let estimated = model.observations.iter().map(|spec| spec.estimates_sigma());
        for (point, guess) in points.iter_mut().zip(&guesses) {
            point.extend(
                parameters.iter().zip(guess).map(|(role, &x)| role.transform.unconstrained(x)),
            );
            point.extend(
                columns.iter().zip(estimated.clone()).filter(|c| c.1).map(|c| c.0.sigma.ln()),
            );
        }
        let noise = estimated.map(|estimated| estimated.then_some(Belief::Held)).collect();
        let design = Design {
            experiments: vec![Experiment {
                grid,
                transforms,
                starts,
                ties: Ties::Processes(states),
            }],
            memory: size::memory(problem),
            parameters,
            noise,
            jacobian: false,
        };
        let posterior =
            Posterior::new(model, &problem.experiments[..1], design, &KernelStore::default());
        points.iter_mut().for_each(|point| point.resize(posterior.dim(), 0.0));
        let start = Self { posterior, points, hidden };
        // One usable point is enough.
        let checks =
            (1..STARTS).chain([0]).map(|index| check_finite(problem, &start.candidate(index)));
        checks
            .reduce(|first, other| first.or_else(|error| other.map_err(|_| error)))
            .unwrap_or(Ok(()))?;
        Ok(start)
    }

    fn candidate(&self, index: usize) -> Candidate {
        Candidate { posterior: self.posterior.clone(), point: self.points[index].clone() }
    }

    /// The guesses, with each hidden state level at its starting value.
    pub(in crate::stages) fn level(&self) -> Candidate {
        self.candidate(0)
    }

    /// Adam's scales for fitting the parameters to the paths as they are.
    pub(super) fn parameter_scales(&self, sizes: &Sizes) -> Vec<f64> {
        let mut scales = sizes.scales(&self.level());
        scales[self.posterior.layout().states()].fill(0.0);
        scales
    }
}

/// The states' sources that have enough rows to smooth.
fn sources(problem: &Problem) -> Vec<Option<(usize, f64)>> {
    const FEWEST: usize = 3;
    let data = &problem.experiments[0];
    let is_enough = |&(c, _): &(usize, f64)| data.columns[c].len() >= FEWEST;
    guesses::sources(problem, data).into_iter().map(|source| source.filter(is_enough)).collect()
}

/// A positive state is on the log scale. One that starts at zero has its size at the first
/// measurement added, which makes the scale linear until then and logarithmic after.
fn state_transform(
    problem: &Problem,
    d: usize,
    source: Option<(usize, f64)>,
    path: &[f64],
    grid: &Grid,
) -> Transform {
    let (state, start) = (&problem.model.states[d], problem.experiments[0].start);
    let seen_at_zero = source.is_some_and(|(c, _)| {
        let first = &problem.experiments[0].columns[c][0];
        first.time == start && first.value <= 0.0 && !problem.model.observations[c].noise.is_count()
    });
    match state.initial {
        _ if !state.positive => return Transform::Identity,
        Some(Initial::Known(0.0)) => {}
        None if seen_at_zero => {}
        _ => return Transform::LOG,
    }
    let peak = path.iter().copied().fold(0.0, f64::max);
    let later = problem.experiments[0].times().into_iter().filter(|&time| time > start);
    let size = later.map(|time| path[grid.nearest(time)]).find(|&size| size > LEAST_SHARE * peak);
    Transform::Above { lower: -size.unwrap_or(1.0) }
}

fn unconstrained(path: &[f64], transform: Transform) -> Vec<f64> {
    let floor = match transform {
        Transform::LOG => (LEAST_SHARE * path.iter().copied().fold(0.0, f64::max)).min(path[0]),
        Transform::Identity => f64::MIN,
        _ => 0.0,
    };
    path.iter().map(|&x| transform.unconstrained(x.max(floor))).collect()
}

fn role(parameter: &Parameter) -> ParameterRole {
    let (transform, belief) = (Transform::Identity, roles::belief(parameter, Transform::Identity));
    ParameterRole { transform, belief, spread: Belief::Flat, course: Course::Constant }
}

/// The guesses twice, and then scattered. The seed is fixed, so the MAP does not depend on the run's.
fn scatter(parameters: &[Parameter]) -> Vec<Vec<f64>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut moved = |parameter: &Parameter, reach: f64| {
        let (transform, shift) =
            (Transform::onto(parameter.bounds()), reach * rng.random_range(-1.0..1.0));
        match transform {
            Transform::Identity => parameter.start() * shift.exp(),
            _ => transform.natural(transform.unconstrained(parameter.start()) + shift),
        }
    };
    (0..STARTS)
        .map(|k| parameters.iter().map(|p| moved(p, if k < 2 { 0.0 } else { SCATTER })).collect())
        .collect()
}
