//! A posterior with a point in it, as the stages pass it along.

use tvmagi_graph::numeric::mean;
use tvmagi_graph::posterior::{Design, Instance, Layout, Paths, Posterior, Unknown};

#[derive(Clone)]
pub(super) struct Candidate {
    pub posterior: Posterior,
    pub point: Vec<f64>,
}

/// A change of all but the states, which can be made on any grid.
#[derive(Clone, Debug)]
pub(super) struct Move {
    constants: Vec<(Unknown, f64)>,
    curves: Vec<(Instance, Vec<f64>)>,
}

impl Move {
    /// `by` is the change at each place in `layout`.
    pub(super) fn new(layout: &Layout, by: impl Fn(usize) -> f64) -> Self {
        let curves = layout.curves().map(|(of, own)| (of, own.values.clone().map(&by).collect()));
        let constants = layout.unknowns().map(|(unknown, at)| (unknown, by(at))).collect();
        Self { constants, curves: curves.collect() }
    }
}

impl Candidate {
    pub(super) fn design(&self) -> &Design {
        self.posterior.design()
    }

    pub(super) fn layout(&self) -> &Layout {
        self.posterior.layout()
    }

    pub(super) fn paths(&self) -> Paths {
        Paths::new(&self.posterior, &self.point)
    }

    /// Writes an experiment's parameters at any time, as the solver asks for them.
    pub(super) fn parameters<'p>(
        &self,
        paths: &'p Paths,
        experiment: usize,
    ) -> impl Fn(f64, &mut [f64]) + 'p {
        let mut first = vec![0.0; self.design().parameters.len()];
        paths.fill(experiment, 0.0, &mut first);
        let curves: Vec<usize> =
            (0..first.len()).filter(|&p| self.layout().curve_in(p, experiment).is_some()).collect();
        move |time, out| {
            out.copy_from_slice(&first);
            curves.iter().for_each(|&p| out[p] = paths.natural(Instance::own(p, experiment), time));
        }
    }

    /// On its unconstrained scale.
    pub(super) fn state(&self, experiment: usize, state: usize) -> &[f64] {
        &self.point[self.layout().state(experiment, state)]
    }

    /// Every state at one node, on its natural scale.
    pub(super) fn states_at(&self, experiment: usize, node: usize) -> Vec<f64> {
        let transforms = self.design().experiments[experiment].transforms.iter().enumerate();
        transforms
            .map(|(d, transform)| transform.natural(self.state(experiment, d)[node]))
            .collect()
    }

    /// A state at any time, on its natural scale.
    pub(super) fn state_at(&self, experiment: usize, state: usize, time: f64, after: bool) -> f64 {
        let (own, path) = (&self.design().experiments[experiment], self.state(experiment, state));
        let weights = own.grid.interpolating(time, after);
        own.transforms[state]
            .natural(weights.iter().map(|&(node, weight)| weight * path[node]).sum())
    }

    /// The same paths under another design, which may have other grids, let constants take a value
    /// at each node, or make curves constant.
    pub(super) fn under(&self, design: Design) -> Self {
        let (old, posterior) = (self.layout(), self.posterior.with(design));
        let (layout, design) = (posterior.layout(), posterior.design());
        let mut point = vec![0.0; layout.dim()];
        for (e, (to, from)) in design.experiments.iter().zip(&self.design().experiments).enumerate()
        {
            if to.grid == from.grid {
                for d in 0..to.transforms.len() {
                    point[layout.state(e, d)].copy_from_slice(self.state(e, d));
                }
                continue;
            }
            for (node, &time) in to.grid.times().iter().enumerate() {
                let weights = from.grid.interpolating(time, node > 0 && !to.grid.ends_step(node));
                for d in 0..to.transforms.len() {
                    let path = self.state(e, d);
                    point[layout.state(e, d).start + node] =
                        weights.iter().map(|&(i, w)| w * path[i]).sum();
                }
            }
        }
        for (unknown, at) in layout.unknowns() {
            point[at] = match unknown {
                Unknown::Value(of) if layout.curve(of).is_none() && old.curve(of).is_some() => {
                    self.mean_of(of)
                }
                _ => old.find(unknown).map_or(0.0, |at| self.point[at]),
            };
        }
        for (instance, curve) in layout.curves() {
            let known = old.curve(instance).expect("no design adds a curve");
            point[curve.values.clone()].copy_from_slice(&self.point[known.values.clone()]);
        }
        for (p, values) in
            (0..design.parameters.len()).filter_map(|p| Some((p, layout.on_grid(p)?)))
        {
            match old.on_grid(p) {
                Some(known) => point[values].copy_from_slice(&self.point[known]),
                None => point[values].fill(self.point[old.value(p, 0)]),
            }
        }
        Self { posterior, point }
    }

    /// With as much of a move as it has unknowns for, and the states as they are.
    pub(super) fn moved(&self, Move { constants, curves }: &Move) -> Self {
        let (layout, mut moved) = (self.layout(), self.clone());
        for &(unknown, by) in constants {
            layout.find(unknown).into_iter().for_each(|at| moved.point[at] += by);
        }
        for (of, changes) in curves {
            let places = layout.curve(*of).into_iter().flat_map(|curve| curve.values.clone());
            places.zip(changes).for_each(|(at, by)| moved.point[at] += by);
        }
        moved
    }

    fn mean_of(&self, curve: Instance) -> f64 {
        self.layout().curve(curve).map_or(0.0, |curve| mean(&self.point[curve.values.clone()]))
    }

    /// The same point, under a design that `change` makes of this one.
    pub(super) fn changed(&self, change: impl FnOnce(&mut Design)) -> Self {
        let mut design = self.design().clone();
        change(&mut design);
        self.under(design)
    }
}
