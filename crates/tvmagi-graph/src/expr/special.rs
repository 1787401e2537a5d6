//! Special functions, composed of the basic operations so that every backend and every
//! derivative has them.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, TAU};

use super::Expr;

/// Stirling's series is good to 1e-12 from this argument up.
const STIRLING_FROM: u32 = 8;
/// Degree of the fit behind [`Expr::ln_normal_cdf`], which is then good to about 1e-9.
const TAIL_DEGREE: usize = 14;

impl Expr<'_> {
    /// `ln Γ(x)` for positive `x`.
    pub(crate) fn ln_gamma(self) -> Self {
        let rising = (1..STIRLING_FROM).fold(self, |product, k| product * (self + f64::from(k)));
        let x = self + f64::from(STIRLING_FROM);
        let inverse = 1.0 / x;
        let terms = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0];
        let series = inverse * (inverse * inverse).polynomial(&terms);
        (x - 0.5) * x.ln() - x + 0.5 * TAU.ln() + series - rising.ln()
    }

    pub(crate) fn asinh(self) -> Self {
        self.sign() * (self * self.sign() + (self * self + 1.0).sqrt()).ln()
    }

    /// `ln Φ(x)`, finite however far into the tail `x` lies.
    pub(crate) fn ln_normal_cdf(self) -> Self {
        // ln erfc(z) = ln t − z² + p(t), where t = 2/(2 + z) and p is smooth on [0, 1].
        let z = self * self.sign() * FRAC_1_SQRT_2;
        let t = 2.0 / (z + 2.0);
        let tail = t.ln() - z * z + (t * 2.0 - 1.0).chebyshev(&tail_terms()) - LN_2;
        self.step() * (1.0 - tail.exp()).ln() + (1.0 - self.step()) * tail
    }

    fn polynomial(self, terms: &[f64]) -> Self {
        terms.iter().rev().fold(self.pool.number(0.0), |sum, &term| sum * self + term)
    }

    /// `Σ terms[k]·Tₖ(x)`, by Clenshaw's recurrence.
    fn chebyshev(self, terms: &[f64]) -> Self {
        let zero = self.pool.number(0.0);
        let step = |(last, before), &term: &f64| (self * 2.0 * last - before + term, last);
        let (last, before): (Self, Self) = terms[1..].iter().rev().fold((zero, zero), step);
        self * last - before + terms[0]
    }
}

/// Chebyshev coefficients of `p(t) = ln(erfc(z)/t) + z²`.
fn tail_terms() -> [f64; TAIL_DEGREE + 1] {
    let count = (TAIL_DEGREE + 1) as f64;
    let sample = |j: usize| {
        let angle = 0.5 * TAU * (j as f64 + 0.5) / count;
        let t = 0.5 * (angle.cos() + 1.0);
        let z = 2.0 / t - 2.0;
        // exp(z²)·erfc(z); where erfc would underflow, from its continued fraction.
        let scaled = if z < 10.0 {
            libm::erfc(z) * (z * z).exp()
        } else {
            let fraction = (1..20).rev().fold(z, |rest, k| z + 0.5 * f64::from(k) / rest);
            1.0 / ((0.5 * TAU).sqrt() * fraction)
        };
        (angle, (scaled / t).ln())
    };
    std::array::from_fn(|k| {
        let sum: f64 = (0..=TAIL_DEGREE).map(sample).map(|(a, p)| p * (k as f64 * a).cos()).sum();
        sum * if k == 0 { 1.0 } else { 2.0 } / count
    })
}
