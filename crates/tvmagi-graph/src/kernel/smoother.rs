//! Gaussian-process regression of one noisy series, in time linear in its length.

use super::{FactorKey, InverseFactor, Matern, Memory, Order};

/// A series with a known mean of zero, to be smoothed at a choice of hyper-parameters.
pub struct Smoother<'a> {
    /// Strictly increasing.
    pub times: &'a [f64],
    /// For each time, the precision of its value in units of `1/σ²`; zero where there is none.
    pub weights: &'a [f64],
    pub values: &'a [f64],
    pub nu: f64,
    pub memory: Memory,
}

/// A fit whose amplitude is the most likely one for its length scale and ratio of noise.
pub struct Smoothed {
    pub kernel: Matern,
    pub sigma: f64,
    /// `log |K + σ²/weights|` over the times that have a value, up to a constant.
    pub log_det: f64,
    pub path: Vec<f64>,
}

impl Smoother<'_> {
    /// The fit as a function of `σ/φ₁`, which shares the work that the length scale needs.
    pub fn at(&self, length_scale: f64) -> impl Fn(f64) -> Smoothed {
        let key =
            FactorKey { nu: self.nu, length_scale, order: Order::Values, memory: self.memory };
        let prior = InverseFactor::new(key, self.times);
        let (gram, prior_log_det) = (prior.gram(), prior.log_det());
        let count = self.weights.iter().filter(|&&weight| weight > 0.0).count() as f64;
        move |ratio| {
            let precisions = self.weights.iter().map(|weight| weight / (ratio * ratio));
            let mut posterior = gram.clone();
            posterior.add_to_diagonal(precisions.clone());
            posterior.factorise(|diagonal| f64::EPSILON * diagonal);
            let mut path: Vec<f64> =
                precisions.clone().zip(self.values).map(|(p, y)| p * y).collect();
            posterior.solve(&mut path);
            posterior.solve_transposed(&mut path);
            let residuals = self.values.iter().zip(&path).map(|(y, x)| y - x);
            let misfit: f64 = precisions.zip(residuals).map(|(p, r)| p * r * r).sum();
            let roughness: f64 = prior.times(&path).iter().map(|z| z * z).sum();
            let amplitude = ((misfit + roughness) / count).sqrt();
            let sigma = ratio * amplitude;
            Smoothed {
                kernel: Matern { nu: self.nu, amplitude, length_scale },
                sigma,
                log_det: 2.0 * (posterior.log_det() - prior_log_det + count * sigma.ln()),
                path,
            }
        }
    }
}
