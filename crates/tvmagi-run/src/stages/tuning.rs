//! Stage 3 of the default recipe: hyper-parameters and noise levels by the Laplace evidence,
//! alternating with the MAP.

use nalgebra::{DMatrix, DVector};
use tvmagi_graph::kernel::Matern;
use tvmagi_graph::model::{Grid, Transform};
use tvmagi_graph::posterior::{Belief, Course, Design, Hyperparameter, Laplace};

use super::candidate::{Candidate, mean};
use super::driver::{Driver, Finish, Peak, lost};
use super::knob::knob;
use super::start::Start;
use super::states;
use crate::Result;
use crate::outcome::Stop;

const MAX_ROUNDS: usize = 50;
/// After this many, the states' processes no longer keep the rounds going.
const ADAPTING_ROUNDS: usize = 15;
/// Tuning ends once a round promises to raise the log-evidence by less, for each curve or column.
const TOLERANCE: f64 = 0.005;
/// The standard deviation of the prior of `log σ` around its tuned value, for sampling.
const NOISE_SD: f64 = 1.0;

/// One hyper-parameter, on the log scale.
struct Tuned {
    which: Hyperparameter,
    /// The mean and standard deviation of its prior.
    prior: (f64, f64),
    range: (f64, f64),
    /// The longest step, which halves when the direction turns, and the last step.
    reach: f64,
    last_step: f64,
}

pub(super) struct Tuning {
    tuned: Vec<Tuned>,
    first_kernels: Vec<Option<Matern>>,
}

/// A tuned fit, and its Laplace approximation.
pub(super) struct Settled {
    pub candidate: Candidate,
    pub laplace: Laplace,
}

/// What a run of tuning is for.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Aim {
    /// A fit at this grid level, in which the states' processes adapt too.
    Level(usize),
    /// The last one, after the states are asked to be smooth.
    Smoothed,
}

impl Aim {
    fn name(self) -> String {
        match self {
            Aim::Level(level) => format!("hyper-parameters at level {level}"),
            Aim::Smoothed => "hyper-parameters with smooth states".to_owned(),
        }
    }
}

impl Tuning {
    /// `sizes` has a large change for each parameter, on its unconstrained scale.
    pub(super) fn new(start: &Start, sizes: &[f64]) -> Self {
        let (model, design) = (start.posterior.model(), start.posterior.design());
        let coarsest = Grid::coarsest(model, start.posterior.data());
        let (mut tuned, mut first_kernels) = (Vec::new(), Vec::new());
        let mut tune = |which, usual: f64, sd, (low, high): (f64, f64)| {
            let (prior, range) = ((usual.ln(), sd), (low.ln(), high.ln()));
            tuned.extend((low < high).then_some(Tuned {
                which,
                prior,
                range,
                reach: 1.0,
                last_step: 0.0,
            }));
        };
        for (p, (spec, role)) in model.parameters.iter().zip(&design.parameters).enumerate() {
            first_kernels.push(spec.varying.map(|varying| {
                let given = varying.amplitude.map(|a| a / role.transform.slope(spec.start()));
                let amplitude = given.unwrap_or(0.5 * sizes[p]);
                let (sd, most) = if role.transform == Transform::Identity {
                    (3.0, 1e6)
                } else {
                    (knob("ASD", 1.5), 20.0)
                };
                let range = given.map_or((1e-3 * amplitude, most * amplitude), |a| (a, a));
                tune(Hyperparameter::Amplitude(p), amplitude, sd, range);
                let [low, high] = varying
                    .length_scale
                    .unwrap_or([knob("LMIN", 2.0) * coarsest.step(), 5.0 * coarsest.span()]);
                let usual = (coarsest.span() * knob("L0", 0.25)).clamp(low, high);
                tune(Hyperparameter::LengthScale(p), usual, knob("LSD", 1.0), (low, high));
                let length_scale = start.length_scale.min(usual).clamp(low, high);
                Matern { nu: varying.nu, amplitude, length_scale }
                    .capped(Matern::longest(varying.nu, design.grid.step()))
            }));
        }
        for column in 0..design.noise.len() {
            if let Some(sigma) =
                start.posterior.layout().noise(column).map(|at| start.points[0][at].exp())
            {
                tune(
                    Hyperparameter::Noise(column),
                    sigma,
                    knob("SSD", 1.5),
                    (1e-3 * sigma, 1e6 * sigma),
                );
            }
        }
        Self { tuned, first_kernels }
    }

    /// Where a varying parameter's kernel starts: as short as the roughest column's.
    pub(super) fn first_kernel(&self, parameter: usize) -> Option<Matern> {
        self.first_kernels[parameter]
    }

    pub(super) fn run(
        &mut self,
        driver: &mut Driver,
        mut from: Candidate,
        aim: Aim,
    ) -> Result<Settled> {
        self.tuned.iter_mut().for_each(|tuned| (tuned.reach, tuned.last_step) = (1.0, 0.0));
        let (most, mut rounds) = (driver.step_limit(MAX_ROUNDS), 0);
        loop {
            let peak = driver.climb(from, Finish::Fair)?.ok_or_else(|| lost("tuning"))?;
            let laplace = peak.laplace();
            let (mut design, mut point) =
                (peak.candidate.design().clone(), peak.candidate.point.clone());
            let promise = self.step(&peak.candidate, &laplace, &mut design, &mut point);
            let rescaled = aim != Aim::Smoothed
                && rounds < ADAPTING_ROUNDS
                && states::adapt(&peak.candidate, &laplace, &mut design);
            if knob("V", 0.0) > 0.0 {
                let d = peak.candidate.design();
                eprintln!(
                    "round {rounds} promise {promise:.3} dof {:.1} states {:.3?} curves {:.3?}",
                    laplace.degrees_of_freedom(),
                    d.states
                        .iter()
                        .map(|s| (s.kernel.amplitude, s.kernel.length_scale, s.freedom))
                        .collect::<Vec<_>>(),
                    d.parameters
                        .iter()
                        .filter_map(|p| if let Course::Smooth(k) = p.course {
                            Some((k.amplitude, k.length_scale))
                        } else {
                            None
                        })
                        .collect::<Vec<_>>()
                );
            }
            let settled = promise <= TOLERANCE * self.tuned.len() as f64 && !rescaled;
            if settled || rounds == most {
                let stop = if settled { Stop::Converged } else { Stop::OutOfSteps };
                driver.record(aim.name(), stop, rounds);
                return Ok(Settled { candidate: peak.candidate, laplace });
            }
            from = Candidate { posterior: peak.candidate.posterior.with(design), point };
            rounds += 1;
        }
    }

    /// One damped Newton step on the evidence. Returns the gain that it promises.
    fn step(
        &mut self,
        at: &Candidate,
        laplace: &Laplace,
        design: &mut Design,
        point: &mut [f64],
    ) -> f64 {
        let which: Vec<Hyperparameter> = self.tuned.iter().map(|tuned| tuned.which).collect();
        let (slope, count) = (laplace.evidence_slope(&which), which.len());
        let mut gradient = DVector::from_vec(slope.gradient);
        let mut information = DMatrix::from_fn(count, count, |j, k| slope.information[j][k]);
        let mut rooms = Vec::new();
        for (j, tuned) in self.tuned.iter().enumerate() {
            let (value, highest) = read(at, tuned.which);
            let room = (tuned.range.0.min(highest) - value, tuned.range.1.min(highest) - value);
            gradient[j] -= (value - tuned.prior.0) / tuned.prior.1.powi(2);
            if !gradient[j].is_finite() || (if gradient[j] > 0.0 { room.1 } else { -room.0 }) < 1e-9
            {
                gradient[j] = 0.0;
                information.fill_row(j, 0.0);
                information.fill_column(j, 0.0);
            }
            // Far from the maximum the information understates the curvature by about the slope.
            information[(j, j)] += tuned.prior.1.powi(-2) + 0.2 * gradient[j].abs();
            rooms.push(room);
        }
        let Some(factor) = information.cholesky() else { return 0.0 };
        let steps = factor.solve(&gradient);
        let shrink = steps.amax().max(1.0);
        let mut promise = 0.0;
        for (j, (tuned, room)) in self.tuned.iter_mut().zip(rooms).enumerate() {
            let turned = steps[j] * tuned.last_step < 0.0;
            tuned.reach = if turned {
                (0.7 * tuned.last_step.abs()).max(0.1 * tuned.reach)
            } else {
                (2.0 * tuned.reach).min(1.0)
            };
            tuned.last_step =
                (steps[j] / shrink).clamp(-tuned.reach, tuned.reach).min(room.1).max(room.0);
            promise += 0.5 * (tuned.last_step * gradient[j]).abs();
            let step = tuned.last_step;
            match tuned.which {
                Hyperparameter::Noise(column) => point[noise(at, column)] += step,
                Hyperparameter::Amplitude(p) => kernel(design, p).amplitude *= step.exp(),
                Hyperparameter::LengthScale(p) => kernel(design, p).length_scale *= step.exp(),
            }
        }
        promise
    }

    /// The posterior to sample: each noise level has a weak prior around its tuned value.
    pub(super) fn release_noise(&self, fit: &Candidate) -> Candidate {
        let mut design = fit.design().clone();
        for (column, belief) in design.noise.iter_mut().enumerate() {
            *belief = belief
                .map(|_| Belief::Gaussian { mean: fit.point[noise(fit, column)], sd: NOISE_SD });
        }
        design.jacobian = knob("JAC", 1.0) > 0.0;
        fit.under(design)
    }
}

fn noise(fit: &Candidate, column: usize) -> usize {
    fit.posterior.layout().noise(column).expect("only estimated noise levels are tuned")
}

fn kernel(design: &mut Design, parameter: usize) -> &mut Matern {
    match &mut design.parameters[parameter].course {
        Course::Smooth(kernel) => kernel,
        _ => unreachable!("only smooth parameters are tuned"),
    }
}

/// A hyper-parameter's logarithm, and the highest that the grid supports.
fn read(fit: &Candidate, which: Hyperparameter) -> (f64, f64) {
    let course = |p: usize| fit.design().parameters[p].course;
    match which {
        Hyperparameter::Noise(column) => (fit.point[noise(fit, column)], f64::MAX),
        Hyperparameter::Amplitude(p) | Hyperparameter::LengthScale(p) => match (course(p), which) {
            (Course::Smooth(kernel), Hyperparameter::Amplitude(_)) => {
                (kernel.amplitude.ln(), f64::MAX)
            }
            (Course::Smooth(kernel), _) => (
                kernel.length_scale.ln(),
                Matern::longest(kernel.nu, fit.design().grid.step()).ln(),
            ),
            _ => unreachable!("only smooth parameters are tuned"),
        },
    }
}
