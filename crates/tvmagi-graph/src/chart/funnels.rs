//! Coordinates that widen and narrow with the scales: amplitudes, spreads and noise levels.
//!
//! Moving a log scale by `δ` multiplies the precision of its term by `t = exp(−2δ)`. Say that the
//! term gives a whitened coordinate the share `λ` of its precision, and pulls on it with the force
//! `b`. Its precision is then `p = 1 + (t − 1)λ`, and its mean is `(t − 1)b/p`. A coordinate that
//! the prior decides so becomes amplitude × a unit process, one that the data decide stays as it
//! is, and the rest lie between.

use pulp::Simd;

use crate::simd::{exp, ln};

/// A coordinate is left alone by a scale that has less than this share of its precision.
const LEAST_SHARE: f64 = 0.01;
/// So many widths are multiplied for one logarithm, which is too few to overflow.
const A_LOGARITHM: usize = 8;

/// What one scale does to the other coordinates.
pub(super) struct Funnel {
    pub scale: usize,
    /// The change of the log scale for a unit of its coordinate.
    pub sd: f64,
    /// The share and the force of each coordinate. A scale has no share.
    pub effects: Vec<(f64, f64)>,
}

/// All the funnels, by the coordinates that they move.
pub(super) struct Funnels {
    /// Each one's coordinate, and the slope of `ln t` by it.
    scales: Vec<(usize, f64)>,
    /// Each coordinate that they move, and its number of effects.
    moved: Vec<[u32; 2]>,
    effects: Vec<Effect>,
}

struct Effect {
    funnel: usize,
    share: f64,
    force: f64,
}

impl Funnels {
    pub(super) fn new(funnels: impl Iterator<Item = Funnel>, dim: usize) -> Self {
        let (mut scales, mut own) = (Vec::new(), Vec::from_iter((0..dim).map(|_| Vec::new())));
        for (funnel, Funnel { scale, sd, effects }) in funnels.enumerate() {
            scales.push((scale, -2.0 * sd));
            for (own, (share, force)) in own.iter_mut().zip(effects) {
                if share > LEAST_SHARE && force.is_finite() {
                    own.push(Effect { funnel, share, force });
                }
            }
        }
        let mut moved = Vec::new();
        for (coordinate, own) in own.iter_mut().enumerate().filter(|(_, own)| !own.is_empty()) {
            // Shares that rounding takes over 1 would let the precision fall below zero.
            let total = own.iter().map(|effect| effect.share).sum::<f64>().max(1.0);
            own.iter_mut().for_each(|effect| effect.share /= total);
            moved.push([coordinate as u32, own.len() as u32]);
        }
        Self { scales, moved, effects: own.into_iter().flatten().collect() }
    }

    /// The vectors of memory that it needs: for each scale `t − 1` and its adjoint, and for each
    /// coordinate that it moves, the width and the mean.
    pub(super) fn slots(&self) -> usize {
        2 * (self.scales.len() + self.moved.len())
    }

    /// Takes `coordinates` through the funnels. Returns the logarithm of the Jacobian.
    #[inline(always)]
    pub(super) fn run<S: Simd>(
        &self,
        s: S,
        coordinates: &mut [S::f64s],
        memory: &mut [S::f64s],
    ) -> S::f64s {
        let (zero, one) = (s.splat_f64s(0.0), s.splat_f64s(1.0));
        let (excesses, kept) = memory.as_chunks_mut::<2>().0.split_at_mut(self.scales.len());
        for (excess, &(scale, slope)) in excesses.iter_mut().zip(&self.scales) {
            let factor = exp(s, s.mul_f64s(coordinates[scale], s.splat_f64s(slope)));
            *excess = [s.sub_f64s(factor, one), zero];
        }
        let (mut effects, mut log_jacobian) = (self.effects.iter(), zero);
        for (moved, kept) in self.moved.chunks(A_LOGARITHM).zip(kept.chunks_mut(A_LOGARITHM)) {
            let mut volume = one;
            for (&[coordinate, count], kept) in moved.iter().zip(kept) {
                let (mut precision, mut pull) = (one, zero);
                for &Effect { funnel, share, force } in effects.by_ref().take(count as usize) {
                    precision =
                        s.mul_add_e_f64s(s.splat_f64s(share), excesses[funnel][0], precision);
                    pull = s.mul_add_e_f64s(s.splat_f64s(force), excesses[funnel][0], pull);
                }
                let variance = s.div_f64s(one, precision);
                let (width, mean) = (s.sqrt_f64s(variance), s.mul_f64s(pull, variance));
                let value = &mut coordinates[coordinate as usize];
                (*value, *kept) = (s.mul_add_e_f64s(*value, width, mean), [width, mean]);
                volume = s.mul_f64s(volume, width);
            }
            log_jacobian = s.add_f64s(log_jacobian, ln(s, volume));
        }
        log_jacobian
    }

    /// Takes the `adjoints` of the `results` of the last [`Self::run`] to those of its coordinates,
    /// with the slope of the Jacobian's logarithm added.
    #[inline(always)]
    pub(super) fn run_back<S: Simd>(
        &self,
        s: S,
        results: &[S::f64s],
        memory: &mut [S::f64s],
        adjoints: &mut [S::f64s],
    ) {
        let one = s.splat_f64s(1.0);
        let (excesses, kept) = memory.as_chunks_mut::<2>().0.split_at_mut(self.scales.len());
        let mut effects = self.effects.iter();
        for (&[coordinate, count], &mut [width, mean]) in self.moved.iter().zip(kept) {
            let (result, adjoint) = (results[coordinate as usize], adjoints[coordinate as usize]);
            adjoints[coordinate as usize] = s.mul_f64s(adjoint, width);
            let variance = s.mul_f64s(width, width);
            let by_pull = s.mul_f64s(adjoint, variance);
            let by_log_width = s.mul_add_e_f64s(adjoint, s.add_f64s(result, mean), one);
            let by_precision = s.mul_f64s(by_log_width, s.mul_f64s(variance, s.splat_f64s(-0.5)));
            for &Effect { funnel, share, force } in effects.by_ref().take(count as usize) {
                let part = s.mul_f64s(s.splat_f64s(force), by_pull);
                let part = s.mul_add_e_f64s(s.splat_f64s(share), by_precision, part);
                excesses[funnel][1] = s.add_f64s(excesses[funnel][1], part);
            }
        }
        for (&mut [excess, adjoint], &(scale, slope)) in excesses.iter_mut().zip(&self.scales) {
            let rate = s.mul_f64s(s.add_f64s(excess, one), s.splat_f64s(slope));
            adjoints[scale] = s.mul_add_e_f64s(adjoint, rate, adjoints[scale]);
        }
    }
}
