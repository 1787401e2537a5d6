//! From a guess to a candidate: paths for the states, their scales, and a first design.

use tvmagi_graph::kernel::KernelStore;
use tvmagi_graph::model::{Grid, Initial, Input, Interpolation, Transform};
use tvmagi_graph::posterior::{
    Belief, Design, Experiment, ParameterRole, Posterior, Rule, Ties, Unknown,
};

use super::candidate::Candidate;
use super::driver::Driver;
use super::guesses::{Guess, level_of, sources};
use super::roles::{Roles, VAGUE_SD, first_value};
use super::scales::{NOTHING, largest};
use super::size;
use crate::Result;
use crate::problem::Problem;

/// Under this share of its peak, a state that began at zero has not yet risen.
const RISEN: f64 = 1e-6;

/// `[state][node]`, on the natural scale.
pub(super) type StatePaths = Vec<Vec<f64>>;

/// Makes candidates that share their parameters' roles, and their compiled formulas.
pub(super) struct Starts {
    pub grids: Vec<Grid>,
    parameters: Vec<ParameterRole>,
    noise: Vec<Option<Belief>>,
    /// The user's guess, around which the open starts have their priors.
    user: Guess,
    known: Option<Posterior>,
}

impl Starts {
    /// With `curves` unset, every parameter is constant.
    pub(super) fn new(driver: &Driver, curves: bool) -> Result<Self> {
        let (problem, coarsest) = (driver.problem, size::coarsest_grids(driver.problem));
        let roles = Roles { problem, coarsest: &coarsest, sizes: &driver.sizes };
        let (parameters, noise) = (roles.parameters(curves), roles.noise());
        let grids = size::resolving(problem, size::first_grids(problem)?, &parameters);
        Ok(Self { grids, parameters, noise, user: Guess::of_user(problem), known: None })
    }

    /// The solutions of the equations on `grids`, if they have any.
    pub(super) fn solutions(
        driver: &mut Driver,
        guess: &Guess,
        grids: &[Grid],
    ) -> Option<Vec<StatePaths>> {
        let solve =
            |((solver, grid), starts): ((&mut crate::integrate::Solver, &Grid), &Vec<f64>)| {
                let initial = solver.initial(starts, guess.fill()).ok()?;
                let solution =
                    solver.solve(grid.times()[0], &initial, guess.fill(), grid.times()).ok()?;
                Some((0..initial.len()).map(|d| solution.series(d)).collect())
            };
        driver.solvers.iter_mut().zip(grids).zip(&guess.starts).map(solve).collect()
    }

    /// The states follow the equations.
    pub(super) fn integrated(
        &mut self,
        driver: &mut Driver,
        guess: &Guess,
        grids: &[Grid],
    ) -> Option<Candidate> {
        let paths = Self::solutions(driver, guess, grids)?;
        Some(self.candidate(driver.problem, guess, grids, &paths, &paths))
    }

    /// The states stay where they start. With `following`, those that a column shows follow it.
    pub(super) fn level(
        &mut self,
        driver: &mut Driver,
        guess: &Guess,
        following: bool,
    ) -> Candidate {
        let (problem, grids) = (driver.problem, self.grids.clone());
        let mut paths = Vec::new();
        for (e, (data, grid)) in problem.experiments.iter().zip(&grids).enumerate() {
            let initial = driver.solvers[e]
                .initial(&guess.starts[e], guess.fill())
                .unwrap_or(guess.starts[e].clone());
            let mut own: StatePaths =
                initial.iter().map(|&start| vec![start; grid.nodes()]).collect();
            for (d, source) in sources(problem, data).into_iter().enumerate().filter(|_| following)
            {
                let Some((c, multiple)) = source else { continue };
                let (spec, positive) =
                    (&problem.model.observations[c], problem.model.states[d].positive);
                let rows =
                    data.columns[c].iter().map(|row| (row.time, level_of(spec, row) / multiple));
                let mut rows: Vec<(f64, f64)> =
                    rows.filter(|row| row.1 > 0.0 || !positive).collect();
                rows.insert(0, (data.start, initial[d]));
                rows.dedup_by_key(|row| row.0);
                let (times, values) = rows.into_iter().unzip();
                let line = Input { times, values, interpolation: Interpolation::Linear };
                own[d] = grid.times().iter().map(|&time| line.at(time)).collect();
            }
            paths.push(own);
        }
        let shapes = Self::solutions(driver, guess, &grids).unwrap_or_else(|| paths.clone());
        self.candidate(problem, guess, &grids, &paths, &shapes)
    }

    /// The states' scales are chosen for `shapes`. The ties are left for the caller to set.
    fn candidate(
        &mut self,
        problem: &Problem,
        guess: &Guess,
        grids: &[Grid],
        paths: &[StatePaths],
        shapes: &[StatePaths],
    ) -> Candidate {
        let experiment = |(e, grid): (usize, &Grid)| {
            let transforms: Vec<Transform> = (0..paths[e].len())
                .map(|d| transform(problem, e, d, grid, &shapes[e][d]))
                .collect();
            let start = |(d, transform): (usize, &Transform)| match problem.model.states[d].initial
            {
                Some(Initial::Known(_)) => Belief::Held,
                Some(Initial::Prior(prior)) => Belief::Natural(prior),
                None if *transform != Transform::Identity => Belief::Gaussian {
                    mean: transform.unconstrained(self.user.starts[e][d]),
                    sd: VAGUE_SD,
                },
                _ => Belief::Flat,
            };
            let starts = transforms.iter().enumerate().map(start).collect();
            Experiment {
                grid: grid.clone(),
                ties: unset_ties(grid, transforms.len()),
                transforms,
                starts,
            }
        };
        let design = Design {
            experiments: grids.iter().enumerate().map(experiment).collect(),
            parameters: self.parameters.clone(),
            noise: self.noise.clone(),
            memory: size::memory(problem),
            jacobian: false,
        };
        let posterior = match &self.known {
            Some(known) => known.with(design),
            None => Posterior::new(
                &problem.model,
                &problem.experiments,
                design,
                &KernelStore::default(),
            ),
        };
        self.known = Some(posterior.clone());

        let (design, layout, mut point) =
            (posterior.design(), posterior.layout(), vec![0.0; posterior.dim()]);
        for (e, experiment) in design.experiments.iter().enumerate() {
            for (d, &transform) in experiment.transforms.iter().enumerate() {
                point[layout.state(e, d)].copy_from_slice(&unconstrained(&paths[e][d], transform));
            }
        }
        let value = |p: usize| design.parameters[p].transform.unconstrained(guess.parameters[p]);
        for (unknown, at) in layout.unknowns() {
            point[at] = match unknown {
                Unknown::Value(of) => value(of.parameter),
                _ => first_value(problem, design, unknown),
            };
        }
        layout
            .curves()
            .for_each(|(of, curve)| point[curve.values.clone()].fill(value(of.parameter)));
        Candidate { posterior, point }
    }
}

/// Ties that only let a posterior be built, so that its stiffness can be read.
pub(super) fn unset_ties(grid: &Grid, states: usize) -> Ties {
    Ties::Steps { rules: vec![Rule::Adams4; grid.nodes()], slack: vec![1.0; states * grid.nodes()] }
}

/// A positive state is on the log scale. One that is at zero somewhere has its size at the first
/// measurement after it has risen added, which makes the scale linear up to there.
fn transform(
    problem: &Problem,
    experiment: usize,
    state: usize,
    grid: &Grid,
    shape: &[f64],
) -> Transform {
    let (spec, data) = (&problem.model.states[state], &problem.experiments[experiment]);
    if !spec.positive {
        return Transform::Identity;
    }
    let seen_at_zero = spec.initial.is_none()
        && sources(problem, data)[state].is_some_and(|(c, _)| {
            let first = &data.columns[c][0];
            first.time == data.start
                && first.value <= 0.0
                && !problem.model.observations[c].noise.is_count()
        });
    let peak = largest(shape);
    let emptied = |node: usize| {
        !grid.ends_step(node) && shape[node] <= 0.0 && (node == 0 || shape[node - 1] != shape[node])
    };
    if !seen_at_zero && !(0..shape.len()).any(emptied) {
        return Transform::LOG;
    }
    let later = data.times().into_iter().filter(|&time| time > data.start);
    let size = later.map(|time| shape[grid.nearest(time)]).find(|&size| size > RISEN * peak);
    Transform::Above { lower: -size.unwrap_or(if peak > 0.0 { peak } else { 1.0 }) }
}

pub(super) fn unconstrained(path: &[f64], transform: Transform) -> Vec<f64> {
    let floor = match transform {
        Transform::Identity => f64::MIN,
        Transform::LOG => (NOTHING * largest(path)).min(path[0]).max(f64::MIN_POSITIVE),
        _ => 0.0,
    };
    path.iter().map(|&value| transform.unconstrained(value.max(floor))).collect()
}

/// `fit` with its states replaced by a solution from its start, if there is one.
pub(super) fn solved(driver: &mut Driver, fit: &Candidate) -> Option<Candidate> {
    let (paths, mut exact) = (fit.paths(), fit.clone());
    for (e, experiment) in fit.design().experiments.iter().enumerate() {
        let (times, parameters) = (experiment.grid.times(), fit.parameters(&paths, e));
        let solver = &mut driver.solvers[e];
        let start = solver.initial(&fit.states_at(e, 0), &parameters);
        let solution =
            start.and_then(|start| solver.solve(times[0], &start, &parameters, times)).ok()?;
        for (d, &transform) in experiment.transforms.iter().enumerate() {
            exact.point[fit.layout().state(e, d)]
                .copy_from_slice(&unconstrained(&solution.series(d), transform));
        }
    }
    Some(exact)
}
