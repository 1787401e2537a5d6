//! The Matérn covariance and its derivatives (Sun and Yang, eq. 12).

use serde::{Deserialize, Serialize};

/// `k(s, t) = φ₁² · 2^(1−ν)/Γ(ν) · z^ν K_ν(z)`, with `z = √(2ν) |s − t| / φ₂`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Matern {
    pub nu: f64,
    /// φ₁, the standard deviation.
    pub amplitude: f64,
    /// φ₂.
    pub length_scale: f64,
}

/// The correlation `ρ` at one signed distance `z = √(2ν)(s − t)/φ₂`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Correlation {
    /// `1 − ρ`, with full relative precision however small it is.
    pub deficit: f64,
    /// `ρ′`.
    pub slope: f64,
    /// `−ρ″`, the covariance of the derivatives. Finite for ν > 1.
    pub bend: f64,
}

/// The most that the prior precision of one grid step may exceed that of the whole curve.
/// The curvature's Cholesky factor loses as many digits.
const MAX_STIFFNESS: f64 = 1e12;

impl Matern {
    /// Of the values at two times that are `gap` apart.
    pub fn covariance(self, gap: f64) -> f64 {
        let z = rate(self.nu, self.length_scale) * gap;
        self.amplitude.powi(2) * (1.0 - correlation(self.nu, z).deficit)
    }

    /// The longest length scale that double precision supports on a grid with this step.
    pub fn longest(nu: f64, step: f64) -> f64 {
        step * MAX_STIFFNESS.powf(0.5 / nu).min(1e5)
    }

    /// [`Matern::stretched`] down to `longest`, if it is longer.
    pub fn capped(self, longest: f64) -> Self {
        self.stretched(self.length_scale.min(longest))
    }

    /// The same roughness `φ₁²/φ₂^(2ν)`, which is all that short distances see, at another length
    /// scale.
    pub fn stretched(self, length_scale: f64) -> Self {
        let amplitude = self.amplitude * (length_scale / self.length_scale).powf(self.nu);
        Self { nu: self.nu, amplitude, length_scale }
    }
}

/// `z` per unit of time.
pub(super) fn rate(nu: f64, length_scale: f64) -> f64 {
    (2.0 * nu).sqrt() / length_scale
}

pub(super) fn correlation(nu: f64, z: f64) -> Correlation {
    let unsigned = match z.abs() {
        0.0 => Correlation { deficit: 0.0, slope: 0.0, bend: 0.5 / (nu - 1.0) },
        ..0.5 => by_series(nu, z.abs()),
        ..600.0 => by_bessel(nu, z.abs()),
        _ => Correlation { deficit: 1.0, slope: 0.0, bend: 0.0 },
    };
    Correlation { slope: unsigned.slope * z.signum(), ..unsigned }
}

fn by_bessel(nu: f64, z: f64) -> Correlation {
    let (_, lower, _, lower_slope) = puruspe::besselik((nu - 1.0).abs(), z);
    let bessel = (nu - 1.0) / z * lower - lower_slope;
    let scale = 2.0 * (0.5 * z).powf(nu) / libm::tgamma(nu);
    Correlation {
        deficit: 1.0 - scale * bessel,
        slope: -scale * lower,
        bend: scale * ((2.0 * nu - 1.0) / z * lower - bessel),
    }
}

/// `ρ = Γ(1−ν) Σⱼ [w^j / Γ(j+1−ν) − w^(j+ν) / Γ(j+1+ν)] / j!` with `w = z²/4`. Leaving out the
/// leading 1 keeps the digits that a long length scale needs.
fn by_series(nu: f64, z: f64) -> Correlation {
    // Both sums have poles at whole ν, which cancel: interpolate across them.
    const POLE_WIDTH: f64 = 1e-5;
    let offset = nu - nu.round();
    if offset.abs() < 0.5 * POLE_WIDTH {
        let [a, b] = [-POLE_WIDTH, POLE_WIDTH].map(|side| by_series(nu.round() + side, z));
        let mix = |a: f64, b: f64| a + (b - a) * (0.5 + 0.5 * offset / POLE_WIDTH);
        let (deficit, slope) = (mix(a.deficit, b.deficit), mix(a.slope, b.slope));
        return Correlation { deficit, slope, bend: mix(a.bend, b.bend) };
    }
    let w = 0.25 * z * z;
    let mut smooth = w / (1.0 - nu);
    let mut rough = -libm::tgamma(1.0 - nu) / libm::tgamma(1.0 + nu) * w.powf(nu);
    let mut sum = Correlation { deficit: 0.0, slope: 0.0, bend: 0.0 };
    for j in (1..12).map(f64::from) {
        for (term, power) in [(smooth, 2.0 * j), (rough, 2.0 * (j - 1.0 + nu))] {
            sum.deficit -= term;
            sum.slope += term * power;
            sum.bend -= term * power * (power - 1.0);
        }
        smooth *= w / ((j + 1.0) * (j + 1.0 - nu));
        rough *= w / (j * (j + nu));
    }
    Correlation { deficit: sum.deficit, slope: sum.slope / z, bend: sum.bend / (z * z) }
}
