//! Typical sizes along the first stage's path, so that no setting depends on the units.

use tvmagi_graph::model::Model;

use crate::integrate::System;
use crate::stages::FirstStage;

/// On the natural scale, and all above zero.
pub(super) struct Scales {
    pub states: Vec<f64>,
    /// The change in each parameter that would matter as much as the rest of some equation.
    /// The parameter's own value would not do, since that can be near zero by chance.
    pub parameters: Vec<f64>,
}

impl Scales {
    pub(super) fn new(model: &Model, system: &mut System, stage: &FirstStage) -> Self {
        let (count, width) = (stage.states.len(), stage.states.len() + stage.parameters.len());
        let mut jacobian = vec![0.0; count * width];
        // Summed over time: the size of each rate's terms, and of its slopes.
        let mut speeds = vec![0.0; count];
        let mut slopes = vec![0.0; count * width];
        for (k, pair) in stage.times.windows(2).enumerate() {
            let states: Vec<f64> = stage.states.iter().map(|path| path[k + 1]).collect();
            let (dynamics, point) = system.at(pair[1], &states, &stage.parameters);
            dynamics.rate_jacobian(point, &mut jacobian);
            let step = pair[1] - pair[0];
            for (i, row) in jacobian.chunks(width).enumerate() {
                let terms: f64 = row.iter().zip(&states).map(|(slope, x)| (slope * x).abs()).sum();
                speeds[i] += (step * terms).max((states[i] - stage.states[i][k]).abs());
            }
            slopes.iter_mut().zip(&jacobian).for_each(|(sum, slope)| *sum += step * slope.abs());
        }
        let mean_size =
            |path: &Vec<f64>| path.iter().map(|x| x.abs()).sum::<f64>() / path.len() as f64;
        let states: Vec<f64> = stage.states.iter().map(|path| usable([mean_size(path)])).collect();
        let parameter = |p: usize| {
            let by_rate =
                (0..count).map(|i| speeds[i].max(states[i]) / slopes[i * width + count + p]);
            let least = by_rate.fold(f64::INFINITY, f64::min);
            usable([least, stage.parameters[p].abs(), model.parameters[p].start().abs()])
        };
        let parameters = (0..stage.parameters.len()).map(parameter).collect();
        Self { states, parameters }
    }
}

fn usable<const N: usize>(candidates: [f64; N]) -> f64 {
    candidates.into_iter().find(|size| size.is_normal()).unwrap_or(1.0)
}
