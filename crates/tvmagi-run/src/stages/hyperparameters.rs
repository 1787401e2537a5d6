//! The hyper-parameters that the evidence chooses: their priors, their ranges, and one step uphill.

use nalgebra::{DMatrix, DVector};
use tvmagi_graph::kernel::Matern;
use tvmagi_graph::model::{Grid, Transform};
use tvmagi_graph::posterior::{Course, Design, Hyperparameter, Laplace};

use super::candidate::Candidate;
use super::start::Start;

/// Standard deviations of the priors, on the log scale. An amplitude on the natural scale has
/// only a rough size to be centred on.
const AMPLITUDE_SD: f64 = 1.5;
const NATURAL_AMPLITUDE_SD: f64 = 3.0;
const LENGTH_SD: f64 = 1.0;
const NOISE_SD: f64 = 1.5;
/// Past this mean leverage a column's noise level is pushed back up. The evidence would let the
/// curves pass through every point of a smooth series, such as a cumulative count.
const HIGH_LEVERAGE: f64 = 0.6;

/// One hyper-parameter. Its prior's mean and standard deviation, and its range, are logarithms.
struct Tuned {
    which: Hyperparameter,
    prior: (f64, f64),
    range: (f64, f64),
}

pub(super) struct Hyperparameters {
    tuned: Vec<Tuned>,
    /// For each parameter that varies, the kernel to begin with: as short as the roughest column's.
    pub first_kernels: Vec<Option<Matern>>,
}

/// What a run of steps has learnt.
pub(super) struct History {
    gradient: DVector<f64>,
    step: DVector<f64>,
    /// Curvature that the information missed, as steps that overshot have shown.
    missed: DMatrix<f64>,
}

impl Hyperparameters {
    /// `sizes` has a large change for each parameter, on its unconstrained scale.
    pub(super) fn new(start: &Start, sizes: &[f64]) -> Self {
        let (model, design) = (start.posterior.model(), start.posterior.design());
        let coarsest = Grid::coarsest(model, start.posterior.data());
        let (mut tuned, mut first_kernels) = (Vec::new(), Vec::new());
        let mut tune = |which, usual: f64, sd, (low, high): (f64, f64)| {
            let (prior, range) = ((usual.ln(), sd), (low.ln(), high.ln()));
            tuned.extend((low < high).then_some(Tuned { which, prior, range }));
        };
        for (p, (spec, role)) in model.parameters.iter().zip(&design.parameters).enumerate() {
            first_kernels.push(spec.varying.map(|varying| {
                let given = varying.amplitude.map(|a| a / role.transform.slope(spec.start()));
                let amplitude = given.unwrap_or(0.5 * sizes[p]);
                let (sd, most) = match role.transform {
                    Transform::Identity => (NATURAL_AMPLITUDE_SD, 1e6),
                    _ => (AMPLITUDE_SD, 20.0),
                };
                let range = given.map_or((1e-3 * amplitude, most * amplitude), |a| (a, a));
                tune(Hyperparameter::Amplitude(p), amplitude, sd, range);
                let resolved = [2.0 * coarsest.step(), 5.0 * coarsest.span()];
                let [low, high] = varying.length_scale.unwrap_or(resolved);
                let usual = (coarsest.span() / 4.0).clamp(low, high);
                tune(Hyperparameter::LengthScale(p), usual, LENGTH_SD, (low, high));
                let length_scale = start.length_scale.clamp(low, usual);
                let longest = Matern::longest(varying.nu, design.grid.step());
                Matern { nu: varying.nu, amplitude, length_scale }.capped(longest)
            }));
        }
        for column in 0..design.noise.len() {
            if let Some(unknown) = start.posterior.layout().noise(column) {
                let sigma = start.points[0][unknown].exp();
                tune(Hyperparameter::Noise(column), sigma, NOISE_SD, (1e-3 * sigma, 1e6 * sigma));
            }
        }
        Self { tuned, first_kernels }
    }

    pub(super) fn count(&self) -> usize {
        self.tuned.len()
    }

    pub(super) fn history(&self) -> History {
        let (zeros, count) = (DVector::zeros(self.count()), self.count());
        History { gradient: zeros.clone(), step: zeros, missed: DMatrix::zeros(count, count) }
    }

    /// Takes one damped Newton step on the evidence, in `next`, and returns the gain it promises.
    pub(super) fn step(
        &self,
        at: &Candidate,
        laplace: &Laplace,
        history: &mut History,
        next: (&mut Design, &mut [f64]),
    ) -> f64 {
        let (design, point) = next;
        let values: Vec<f64> = self.tuned.iter().map(|tuned| tuned.read(at)).collect();
        let (mut gradient, mut information) = self.slope(at, laplace, &values);
        history.learn(&gradient, &information);
        information += &history.missed;
        let room = |j: usize| {
            let (low, high) = self.tuned[j].limits(at.design());
            (low - values[j], high - values[j])
        };
        for j in 0..self.count() {
            let ahead = if gradient[j] > 0.0 { room(j).1 } else { -room(j).0 };
            if ahead < 1e-9 || !gradient[j].is_finite() {
                gradient[j] = 0.0;
                information.fill_row(j, 0.0);
                information.fill_column(j, 0.0);
                information[(j, j)] = 1.0;
            }
            // Far from the maximum the information understates the curvature, as the slope shows.
            information[(j, j)] += 0.2 * gradient[j].abs();
        }
        let Some(factor) = information.cholesky() else { return 0.0 };
        let wanted = factor.solve(&gradient);
        let shrink = wanted.iter().fold(1.0, |longest: f64, step| longest.max(step.abs()));
        for (j, tuned) in self.tuned.iter().enumerate() {
            let step = (wanted[j] / shrink).min(room(j).1).max(room(j).0);
            history.step[j] = step;
            match tuned.which {
                Hyperparameter::Noise(column) => point[noise(at, column)] += step,
                Hyperparameter::Amplitude(p) => {
                    kernel(&mut design.parameters[p].course).amplitude *= step.exp()
                }
                Hyperparameter::LengthScale(p) => {
                    kernel(&mut design.parameters[p].course).length_scale *= step.exp()
                }
            }
        }
        0.5 * wanted.dot(&gradient) / shrink
    }

    /// The gradient and the information of the log-evidence, with the priors'.
    fn slope(
        &self,
        at: &Candidate,
        laplace: &Laplace,
        values: &[f64],
    ) -> (DVector<f64>, DMatrix<f64>) {
        let which: Vec<Hyperparameter> = self.tuned.iter().map(|tuned| tuned.which).collect();
        let (slope, count) = (laplace.evidence_slope(&which), self.count());
        let mut gradient = DVector::from_vec(slope.gradient);
        let mut information = DMatrix::from_fn(count, count, |j, k| slope.information[j][k]);
        for (j, Tuned { which, prior: (mean, sd), .. }) in self.tuned.iter().enumerate() {
            gradient[j] -= (values[j] - mean) / (sd * sd);
            information[(j, j)] += sd.powi(-2);
            if let Hyperparameter::Noise(column) = *which {
                let rows = at.posterior.data().columns[column].len() as f64;
                let leverage = laplace.leverages()[column] / rows;
                if leverage > HIGH_LEVERAGE {
                    gradient[j] += rows * (leverage - HIGH_LEVERAGE);
                    information[(j, j)] += rows * leverage * (1.0 - leverage).max(0.1);
                }
            }
        }
        (gradient, information)
    }
}

impl History {
    /// If the last step went past the maximum, a rank-one update accounts for it.
    fn learn(&mut self, gradient: &DVector<f64>, information: &DMatrix<f64>) {
        self.missed *= 0.8;
        let unexplained = &self.gradient - gradient - (information + &self.missed) * &self.step;
        let along = unexplained.dot(&self.step);
        if gradient.dot(&self.step) < 0.0 && along > 0.02 * unexplained.norm() * self.step.norm() {
            self.missed += &unexplained * unexplained.transpose() / along;
        }
        self.gradient.copy_from(gradient);
    }
}

impl Tuned {
    fn read(&self, fit: &Candidate) -> f64 {
        let kernel = |p: usize| *kernel(&mut { fit.design().parameters[p].course });
        match self.which {
            Hyperparameter::Noise(column) => fit.point[noise(fit, column)],
            Hyperparameter::Amplitude(p) => kernel(p).amplitude.ln(),
            Hyperparameter::LengthScale(p) => kernel(p).length_scale.ln(),
        }
    }

    /// The range, cut to what the grid supports.
    fn limits(&self, design: &Design) -> (f64, f64) {
        let Hyperparameter::LengthScale(p) = self.which else { return self.range };
        let nu = kernel(&mut { design.parameters[p].course }).nu;
        let longest = Matern::longest(nu, design.grid.step()).ln();
        (self.range.0.min(longest), self.range.1.min(longest))
    }
}

fn noise(fit: &Candidate, column: usize) -> usize {
    fit.posterior.layout().noise(column).expect("only estimated noise levels are tuned")
}

fn kernel(course: &mut Course) -> &mut Matern {
    match course {
        Course::Smooth(kernel) => kernel,
        Course::Constant | Course::Pointwise => unreachable!("only smooth parameters are tuned"),
    }
}
