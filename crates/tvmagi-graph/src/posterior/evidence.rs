//! How the Laplace evidence changes with the hyper-parameters.
//!
//! The evidence is `log p(q̂) − log|H|/2`. With the model linearised at `q̂` it is the restricted
//! likelihood of a mixed model, so its gradient needs only the selected inverse of `H`, and the
//! average of its observed and expected information needs one solve for each hyper-parameter
//! (Gilmour, Thompson and Cullis, Biometrics 51, 1995).

use super::gaussian::{GaussianTerm, Process};
use super::{Course, Lanes, Laplace, Whitener};
use crate::kernel::{Band, FactorKey, InverseFactor};
use crate::numeric::dot;

/// Half the step of the central difference in the logarithm of a length scale.
const LENGTH_STEP: f64 = 2e-3;

/// Each is varied on the log scale.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hyperparameter {
    /// Of the smooth parameter with this index.
    Amplitude(usize),
    LengthScale(usize),
    /// Of the column with this index. The posterior must hold it.
    Noise(usize),
}

pub struct EvidenceSlope {
    pub gradient: Vec<f64>,
    /// By rows; positive semi-definite.
    pub information: Vec<Vec<f64>>,
}

/// What changing one hyper-parameter does.
struct Effect {
    gradient: f64,
    /// The change in the whitened residuals of its own term.
    residuals: Vec<f64>,
    /// The change in the gradient by the unknowns.
    pull: Vec<f64>,
}

impl Laplace {
    pub fn evidence_slope(&self, hyperparameters: &[Hyperparameter]) -> EvidenceSlope {
        use Hyperparameter::{Amplitude, LengthScale, Noise};
        let mut noise = self.noise_effects();
        let effect = |&hyperparameter: &Hyperparameter| {
            let mut effect = match hyperparameter {
                Amplitude(p) => {
                    self.curve_effect(p, |term| term.factor.clone().scale_rows(|_| -1.0))
                }
                LengthScale(p) => self.curve_effect(p, |term| self.by_length_scale(&term.process)),
                Noise(column) => noise[column].take().expect("each noise level is listed once"),
            };
            self.posterior.held().iter().for_each(|&unknown| effect.pull[unknown] = 0.0);
            effect
        };
        let mut effects: Vec<Effect> = hyperparameters.iter().map(effect).collect();
        self.whiten_pulls(&mut effects);
        let term = |j: usize| match hyperparameters[j] {
            LengthScale(p) => Amplitude(p),
            other => other,
        };
        let entry = |j: usize, k: usize| {
            let (a, b) = (&effects[j], &effects[k]);
            let direct = if term(j) == term(k) { dot(&a.residuals, &b.residuals) } else { 0.0 };
            0.5 * (direct - dot(&a.pull, &b.pull))
        };
        let mut information = vec![vec![0.0; effects.len()]; effects.len()];
        for (j, k) in (0..effects.len()).flat_map(|j| (0..=j).map(move |k| (j, k))) {
            information[j][k] = entry(j, k);
            information[k][j] = information[j][k];
        }
        EvidenceSlope {
            gradient: effects.iter().map(|effect| effect.gradient).collect(),
            information,
        }
    }

    /// Multiplies each pull by the inverse of the curvature's factor, a SIMD vector at a time.
    fn whiten_pulls(&self, effects: &mut [Effect]) {
        let (whitener, lanes) = (Whitener::new(&self.factor), Lanes::for_chains(effects.len()));
        let width = lanes.width();
        let mut batch = vec![0.0; self.point.len() * width];
        for group in effects.chunks_mut(width) {
            batch.fill(0.0);
            for (lane, effect) in group.iter().enumerate() {
                batch[lane..]
                    .iter_mut()
                    .step_by(width)
                    .zip(&effect.pull)
                    .for_each(|(to, from)| *to = *from);
            }
            whitener.pull_back(lanes, &mut batch);
            for (lane, effect) in group.iter_mut().enumerate() {
                effect.pull = batch[lane..].iter().step_by(width).copied().collect();
            }
        }
    }

    fn by_length_scale(&self, process: &Process) -> Band {
        let times = self.posterior.design().grid.times();
        let [longer, shorter] = [LENGTH_STEP, -LENGTH_STEP].map(|step| {
            let key =
                FactorKey { length_scale: process.key.length_scale * step.exp(), ..process.key };
            process.weigh(&InverseFactor::new(key, times))
        });
        longer.minus(&shorter).scale_rows(|_| 0.5 / LENGTH_STEP)
    }

    /// `change` gives the derivative of the term's factor `W`.
    fn curve_effect(&self, parameter: usize, change: impl Fn(&GaussianTerm) -> Band) -> Effect {
        let (design, layout) = (self.posterior.design(), self.posterior.layout());
        let earlier = design.parameters[..parameter].iter();
        let earlier = earlier.filter(|role| matches!(role.course, Course::Smooth(_))).count();
        let term = &self.posterior.terms[design.states.len() + earlier];
        let (w, dw) = (&term.factor, change(term));
        let (curve, level) =
            (layout.curve(parameter).expect("it is smooth"), layout.parameter(parameter));

        let v = term.process.deviations(&self.table, layout.nodes);
        let (wv, dwv) = (w.times(&v), dw.times(&v));
        let trace = self.trace(term, &dw, curve.start, level);
        let log_det: f64 = dw.diagonal().zip(w.diagonal()).map(|(dw, w)| dw / w).sum();

        let mut residuals = dw.transposed_times(&wv);
        residuals.iter_mut().zip(w.transposed_times(&dwv)).for_each(|(sum, other)| *sum += other);
        let mut pull = vec![0.0; layout.dim()];
        pull[curve].copy_from_slice(&residuals);
        pull[level] = -residuals.iter().sum::<f64>();
        w.solve_transposed(&mut residuals);
        Effect { gradient: log_det - dot(&wv, &dwv) - trace, residuals, pull }
    }

    /// `tr(W Σ dWᵀ)`, where `Σ` is the covariance of the curve less its level.
    fn trace(&self, term: &GaussianTerm, dw: &Band, curve: usize, level: usize) -> f64 {
        let covariance = &self.covariance;
        let with_level: Vec<f64> =
            (0..dw.len()).map(|i| covariance.get(curve + i, level)).collect();
        let within = term.gram().filled(|i, j| covariance.get(curve + i, curve + j));
        let row = |r: usize| {
            let ((first, w), (_, dw)) = (term.factor.row(r), dw.row(r));
            let inner = |i: usize| {
                (first..).zip(dw).map(|(j, dw)| dw * within.get(i.max(j), i.min(j))).sum::<f64>()
            };
            let (w_sum, dw_sum): (f64, f64) = (w.iter().sum(), dw.iter().sum());
            (first..).zip(w).map(|(i, w)| w * inner(i)).sum::<f64>()
                - w_sum * dot(dw, &with_level[first..])
                - dw_sum * dot(w, &with_level[first..])
                + w_sum * dw_sum * covariance.diagonal(level)
        };
        (0..dw.len()).map(row).sum()
    }

    fn noise_effects(&self) -> Vec<Option<Effect>> {
        let empty =
            || Effect { gradient: 0.0, residuals: Vec::new(), pull: vec![0.0; self.point.len()] };
        let noise = self.posterior.design().noise.iter();
        let mut effects: Vec<Option<Effect>> =
            noise.map(|belief| belief.map(|_| empty())).collect();
        self.posterior.each_measurement(&self.point, &self.table, |block, _, row, detail| {
            let Some(effect) = &mut effects[block.column] else { return };
            effect.gradient +=
                detail.slope_by_sigma - 0.5 * detail.weight_by_sigma * self.variance(row);
            if detail.weight > 0.0 {
                effect.residuals.push(detail.cross / detail.weight.sqrt());
                row.iter()
                    .for_each(|&(unknown, slope)| effect.pull[unknown] -= detail.cross * slope);
            }
        });
        effects
    }
}
