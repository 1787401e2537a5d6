//! Stage 1's first half: each column smoothed on its own, with no regard to the equations.

use tvmagi_graph::kernel::{Matern, Memory, Smoother};
use tvmagi_graph::model::{
    DEFAULT_NU, Grid, Measurement, Noise, Observation, Sigma, Transform, gaps,
};
use tvmagi_graph::numeric::{mean, median, spread};

use crate::optimize::maximise;

/// The range searched for the ratio of noise to amplitude.
const RATIOS: (f64, f64) = (1e-4, 5.0);
/// Where a negative binomial's σ starts.
const OVERDISPERSION: f64 = 0.25;

/// A known starting value counts as this many measurements.
const KNOWN_WEIGHT: f64 = 100.0;

/// Noisy values at the nodes of a grid.
pub(super) struct Series {
    /// Precisions in units of `1/σ²`; zero where there is no value.
    weights: Vec<f64>,
    values: Vec<f64>,
    /// `σ`, if it is known.
    sigma: Option<f64>,
}

#[derive(Clone)]
pub(super) struct Smooth {
    pub kernel: Matern,
    pub mean: f64,
    pub sigma: f64,
    /// At every node.
    pub path: Vec<f64>,
}

/// A smoothed column.
pub(super) struct SmoothColumn {
    /// The scale on which it was smoothed, which is that of its noise.
    pub scale: Transform,
    /// Of the column's formula: a total is divided by its window.
    pub smooth: Smooth,
    pub series: Series,
    /// Where the column's noise level starts.
    pub sigma: f64,
}

/// The longest length scale of a state, which leaves room to refine the grid.
pub(super) fn longest_for_states(grid: &Grid) -> f64 {
    (3.0 * grid.span()).min(Matern::longest(DEFAULT_NU, grid.step()) / 4.0)
}

impl Series {
    /// From (time, value, weight). Values that share a node are averaged.
    pub(super) fn new(grid: &Grid, points: impl Iterator<Item = (f64, f64, f64)>) -> Self {
        let (mut weights, mut values) = (vec![0.0; grid.nodes()], vec![0.0; grid.nodes()]);
        for (time, value, weight) in points {
            let node = grid.nearest(time);
            weights[node] += weight;
            values[node] += (value - values[node]) * weight / weights[node];
        }
        Self { weights, values, sigma: None }
    }

    /// The nodes that have a value.
    pub(super) fn nodes(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|&i| self.weights[i] > 0.0)
    }

    /// The most likely smooth, under weak priors that keep a short series from the extremes.
    /// The length scale stays within `lengths`.
    pub(super) fn smooth(
        &self,
        grid: &Grid,
        nu: f64,
        lengths: (f64, f64),
        memory: Memory,
    ) -> Smooth {
        let present: Vec<f64> = self.nodes().map(|i| self.values[i]).collect();
        let (centre, count) = (mean(&present), present.len() as f64);
        let centred: Vec<f64> = self.values.iter().map(|value| value - centre).collect();
        let weight = median(self.nodes().map(|i| self.weights[i]).collect());
        let weights: Vec<f64> = self.weights.iter().map(|w| w / weight).collect();
        let known = self.sigma.map(|sigma| sigma / weight.sqrt());
        let usual_length = (grid.span() / 4.0).clamp(lengths.0, lengths.1);
        if spread(&present, centre) <= 1e-12 * centre.abs() {
            let amplitude = if centre == 0.0 { 1.0 } else { 0.1 * centre.abs() };
            let kernel = Matern { nu, amplitude, length_scale: usual_length };
            return Smooth {
                kernel,
                mean: centre,
                sigma: 0.1 * amplitude,
                path: vec![centre; grid.nodes()],
            };
        }
        let smoother =
            Smoother { times: grid.times(), weights: &weights, values: &centred, nu, memory };
        let penalty = |log: f64, usual: f64, sd: f64| 0.5 * ((log - usual.ln()) / sd).powi(2);
        let (_, best) = maximise((lengths.0.ln(), lengths.1.ln()), 6, |log_length| {
            let fit = smoother.at(log_length.exp());
            maximise((RATIOS.0.ln(), RATIOS.1.ln()), 7, |log_ratio| {
                let fit = fit(log_ratio.exp());
                let excess = known.map_or(1.0, |known| (fit.sigma / known).powi(2));
                let likelihood = -0.5 * (fit.log_det + count * (excess - excess.ln()));
                (
                    likelihood
                        - penalty(log_ratio, 0.1, 2.0)
                        - penalty(log_length, usual_length, 2.0),
                    fit,
                )
            })
        });
        let rescale = known.map_or(1.0, |known| known / best.sigma);
        Smooth {
            kernel: Matern { amplitude: rescale * best.kernel.amplitude, ..best.kernel },
            mean: centre,
            sigma: rescale * best.sigma * weight.sqrt(),
            path: best.path.iter().map(|value| value + centre).collect(),
        }
    }

    /// As a state: with the default smoothness, and a length scale that the data can resolve.
    pub(super) fn smooth_as_state(&self, grid: &Grid, memory: Memory) -> Smooth {
        let times: Vec<f64> = self.nodes().map(|i| grid.times()[i]).collect();
        let gap = if times.len() > 2 { median(gaps(&times)) } else { grid.step() };
        let longest = longest_for_states(grid);
        self.smooth(grid, DEFAULT_NU, ((2.0 * gap).min(0.5 * longest), longest), memory)
    }
}

impl SmoothColumn {
    pub(super) fn new(
        spec: &Observation,
        column: &[Measurement],
        grid: &Grid,
        memory: Memory,
    ) -> Self {
        let window = spec.over.unwrap_or(1.0);
        let point = |m: &Measurement| {
            let precision = m.sigma.map_or(1.0, |sigma| sigma.powi(-2));
            let (value, weight) = match spec.noise {
                Noise::Normal | Noise::StudentT => (m.value / window, precision * window * window),
                Noise::Lognormal => ((m.value / window).ln(), precision),
                Noise::Poisson | Noise::NegativeBinomial | Noise::Binomial => {
                    let count = m.value + 0.5;
                    ((count / window).ln(), 1.0 / (1.0 / count + OVERDISPERSION.powi(2)))
                }
            };
            (m.time - 0.5 * spec.over.unwrap_or(0.0), value, weight)
        };
        let sigma = match spec.sigma {
            _ if spec.noise.is_count() => None,
            Sigma::Estimated | Sigma::Formula(_) => None,
            Sigma::Known(sigma) => Some(sigma),
            Sigma::PerRow => Some(1.0),
        };
        let series = Series { sigma, ..Series::new(grid, column.iter().map(point)) };
        let smooth = series.smooth_as_state(grid, memory);
        let additive = matches!(spec.noise, Noise::Normal | Noise::StudentT);
        Self {
            scale: if additive { Transform::Identity } else { Transform::LOG },
            sigma: if spec.noise.is_count() { OVERDISPERSION } else { smooth.sigma },
            smooth,
            series,
        }
    }

    /// The smooth of a state that is `1/multiple` of this column, on the state's own scale,
    /// on which its start may be `known`.
    pub(super) fn as_state(
        &self,
        multiple: f64,
        transform: Transform,
        known: Option<f64>,
        grid: &Grid,
        memory: Memory,
    ) -> Smooth {
        let natural = |value: f64| self.scale.natural(value) / multiple;
        let Smooth { kernel, mean, sigma, ref path } = self.smooth;
        if transform == self.scale && known.is_none() {
            let convert = |value| transform.unconstrained(natural(value));
            let stretch = if transform == Transform::Identity { 1.0 / multiple } else { 1.0 };
            let kernel = Matern { amplitude: stretch * kernel.amplitude, ..kernel };
            return Smooth {
                kernel,
                mean: convert(mean),
                sigma,
                path: path.iter().copied().map(convert).collect(),
            };
        }
        // Each value's precision carries over by the delta method. Where noise hides a positive
        // state, the state is put near the noise, and counts for little.
        let point = |i: usize| {
            let noise = sigma / self.series.weights[i].sqrt()
                * self.scale.slope(self.scale.natural(path[i]))
                / multiple;
            let floor = if self.scale == Transform::Identity && transform != self.scale {
                0.3 * noise
            } else {
                f64::MIN
            };
            let slope = transform.slope(natural(path[i]).max(floor));
            let value = transform.unconstrained(natural(self.series.values[i]).max(floor));
            (grid.times()[i], value, (slope / noise).powi(2))
        };
        let mut points: Vec<_> = self.series.nodes().map(point).collect();
        let firm = KNOWN_WEIGHT * median(points.iter().map(|point| point.2).collect());
        points.extend(known.map(|value| (grid.times()[0], value, firm)));
        Series::new(grid, points.into_iter()).smooth_as_state(grid, memory)
    }
}
