//! A point's parameters as functions of time, for integrating the equations, and their curves
//! carried on past the data.

use std::collections::BTreeMap;

use super::hierarchy::{centre, process_of};
use super::{Course, Instance, Knots, Posterior, Unknown};
use crate::kernel::{Extension, Matern};
use crate::model::{Input, Interpolation, Transform};

/// One instance of a parameter, on its unconstrained scale.
#[derive(Clone, Debug)]
enum Path {
    Constant(f64),
    Knots(Knots, Vec<f64>),
    Nodes(Input),
}

#[derive(Clone, Debug)]
pub struct Paths {
    transforms: Vec<Transform>,
    /// For each parameter, what is shared and then what each experiment has of its own.
    paths: Vec<Vec<Option<Path>>>,
}

/// Draws what the curves do up to some later time.
pub struct Future {
    posterior: Posterior,
    curves: BTreeMap<Instance, Onward>,
}

struct Onward {
    /// Of unit amplitude.
    extension: Extension,
    /// The known times, and then the new ones.
    times: Vec<f64>,
    /// At each time, the unknowns and weights of the level and the season.
    centres: Vec<Vec<(usize, f64)>>,
    /// The unknown that is the logarithm of the amplitude, or else the amplitude.
    amplitude: Result<usize, f64>,
}

impl Path {
    fn at(&self, time: f64) -> f64 {
        match self {
            Path::Constant(value) => *value,
            Path::Knots(knots, values) => knots.interpolate(values, time),
            Path::Nodes(input) => input.at(time),
        }
    }
}

impl Paths {
    pub fn new(posterior: &Posterior, point: &[f64]) -> Self {
        let (layout, design) = (posterior.layout(), posterior.design());
        let transforms: Vec<Transform> =
            design.parameters.iter().map(|role| role.transform).collect();
        let mut paths = Self { paths: vec![Vec::new(); transforms.len()], transforms };
        for (unknown, at) in layout.unknowns() {
            if let Unknown::Value(instance) = unknown {
                *paths.slot(instance) = Some(Path::Constant(point[at]));
            }
        }
        for (instance, curve) in layout.curves() {
            *paths.slot(instance) =
                Some(Path::Knots(curve.knots, point[curve.values.clone()].to_vec()));
        }
        for (p, values) in
            (0..design.parameters.len()).filter_map(|p| Some((p, layout.on_grid(p)?)))
        {
            let grid = &design.experiments[0].grid;
            let pairs = grid
                .distinct()
                .into_iter()
                .map(|node| (grid.times()[node], point[values.start + node]));
            let (times, values) = pairs.unzip();
            let input = Input { times, values, interpolation: Interpolation::Cubic };
            *paths.slot(Instance::shared(p)) = Some(Path::Nodes(input));
        }
        paths
    }

    fn slot(&mut self, instance: Instance) -> &mut Option<Path> {
        let (paths, index) =
            (&mut self.paths[instance.parameter], instance.experiment.map_or(0, |e| e + 1));
        paths.resize(paths.len().max(index + 1), None);
        &mut paths[index]
    }

    /// On the unconstrained scale. An experiment with no value of its own has the shared one; what
    /// is shared of a pooled parameter is its typical value or common curve, and of a separate one NaN.
    pub fn unconstrained(&self, instance: Instance, time: f64) -> f64 {
        let paths = &self.paths[instance.parameter];
        let own = instance.experiment.and_then(|e| paths.get(e + 1)?.as_ref());
        own.or(paths[0].as_ref()).map_or(f64::NAN, |path| path.at(time))
    }

    pub fn natural(&self, instance: Instance, time: f64) -> f64 {
        self.transforms[instance.parameter].natural(self.unconstrained(instance, time))
    }

    /// Every parameter of an experiment, on the natural scale.
    pub fn fill(&self, experiment: usize, time: f64, out: &mut [f64]) {
        for (parameter, out) in out.iter_mut().enumerate() {
            *out = self.natural(Instance::own(parameter, experiment), time);
        }
    }
}

impl Future {
    pub fn new(posterior: &Posterior, end: f64) -> Self {
        let (site, design, layout) = (posterior.site(), posterior.design(), posterior.layout());
        let onward = |kernel: Matern, mut times: Vec<f64>, step: f64| {
            let last = times[times.len() - 1];
            // One time more than is needed gives the last piece its slope.
            times.extend(
                (1..=((end - last) / step).ceil().max(0.0) as usize + 1)
                    .map(|k| last + step * k as f64),
            );
            (Extension::new(Matern { amplitude: 1.0, ..kernel }, design.memory, &times), times)
        };
        let mut curves = BTreeMap::new();
        for (instance, curve) in layout.curves() {
            let (process, [amplitude, _]) = process_of(&site, instance, curve);
            let kernel =
                Matern { nu: process.nu, amplitude: 1.0, length_scale: process.length_scale };
            let (extension, times) =
                onward(kernel, curve.knots.times().collect(), curve.knots.step);
            let knots = 0..if curve.within_common.is_some() { 0 } else { times.len() };
            let centres = knots.map(|knot| centre(&site, instance, curve, knot)).collect();
            curves.insert(
                instance,
                Onward { extension, times, centres, amplitude: layout.find(amplitude).ok_or(1.0) },
            );
        }
        for (p, role) in design.parameters.iter().enumerate() {
            if let Course::Smooth(kernel) = role.course {
                let grid = &design.experiments[0].grid;
                let known = grid.distinct().into_iter().map(|node| grid.times()[node]).collect();
                let (extension, times) = onward(kernel, known, grid.step());
                let centres = vec![vec![(layout.value(p, 0), 1.0)]; times.len()];
                curves.insert(
                    Instance::shared(p),
                    Onward { extension, times, centres, amplitude: Err(kernel.amplitude) },
                );
            }
        }
        Self { posterior: posterior.clone(), curves }
    }

    /// The paths of `point`, with each curve drawn on from standard normal numbers. Zeros give the
    /// curves' means.
    pub fn draw(&self, point: &[f64], mut normal: impl FnMut() -> f64) -> Paths {
        let mut paths = Paths::new(&self.posterior, point);
        for (&instance, Onward { extension, times, centres, amplitude }) in &self.curves {
            let amplitude = amplitude.map_or_else(|fixed| fixed, |at| point[at].exp());
            let centre = |knot: usize| match centres.get(knot) {
                Some(centre) => centre.iter().map(|&(at, weight)| weight * point[at]).sum(),
                None => paths.unconstrained(Instance::shared(instance.parameter), times[knot]),
            };
            let centres: Vec<f64> = (0..times.len()).map(centre).collect();
            let values = match paths.slot(instance) {
                Some(Path::Knots(knots, values)) => {
                    knots.count = times.len();
                    values
                }
                Some(Path::Nodes(input)) => {
                    input.times.clone_from(times);
                    &mut input.values
                }
                _ => continue,
            };
            let mut deviations =
                values.iter().zip(&centres).map(|(v, centre)| (v - centre) / amplitude).collect();
            extension.extend(&mut deviations, &mut normal);
            let new = centres.iter().zip(deviations).skip(values.len());
            values.extend(new.map(|(centre, deviation)| centre + amplitude * deviation));
        }
        paths
    }
}
