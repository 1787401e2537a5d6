//! Chains in SIMD lanes: the choice of instruction set, and the functions that it lacks.

use std::f64::consts::{LOG2_E, SQRT_2};

use bytemuck::cast;
use pulp::{Arch, Simd, WithSimd};

/// The instruction set in use, picked at run time. One vector holds one number of each chain, so
/// a chain's arithmetic does not depend on its neighbours, or on how many there are.
#[derive(Clone, Copy, Debug)]
pub struct Lanes(Arch);

impl Lanes {
    /// The widest vectors that `chains` can fill; else the narrowest that the processor has.
    pub fn for_chains(chains: usize) -> Self {
        let widest = Self(Arch::new());
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = pulp::x86::V3::try_new().filter(|_| chains < widest.width()) {
            return Self(Arch::V3(avx2));
        }
        widest
    }

    /// No vectors, as on a processor without AVX2.
    pub fn scalar() -> Self {
        Self(Arch::Scalar)
    }

    /// Chains per vector.
    pub fn width(self) -> usize {
        struct Width;
        impl WithSimd for Width {
            type Output = usize;
            fn with_simd<S: Simd>(self, _: S) -> usize {
                S::F64_LANES
            }
        }
        self.dispatch(Width)
    }

    #[inline]
    pub(crate) fn dispatch<Op: WithSimd>(self, op: Op) -> Op::Output {
        self.0.dispatch(op)
    }
}

/// `ln 2` in two parts, the first short enough for its whole multiples to be exact.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// Adding this to a whole number leaves that number in the upper half of the bits.
const TWO_TO_20: f64 = 1_048_576.0;

const EXP_SERIES: [f64; 14] = {
    let (mut terms, mut k) = ([1.0; 14], 1);
    while k < terms.len() {
        terms[k] = terms[k - 1] / k as f64;
        k += 1;
    }
    terms
};

const ATANH_SERIES: [f64; 10] = {
    let (mut terms, mut k) = ([0.0; 10], 0);
    while k < terms.len() {
        terms[k] = 2.0 / (2 * k + 1) as f64;
        k += 1;
    }
    terms
};

/// Sums the even and the odd terms apart, which halves the chain of dependent operations.
#[inline(always)]
fn polynomial<S: Simd, const N: usize>(s: S, terms: &[f64; N], x: S::f64s) -> S::f64s {
    let square = s.mul_f64s(x, x);
    let (mut even, mut odd) = (s.splat_f64s(terms[N - 2]), s.splat_f64s(terms[N - 1]));
    for k in (0..N / 2 - 1).rev() {
        even = s.mul_add_e_f64s(even, square, s.splat_f64s(terms[2 * k]));
        odd = s.mul_add_e_f64s(odd, square, s.splat_f64s(terms[2 * k + 1]));
    }
    s.mul_add_e_f64s(odd, x, even)
}

/// `2^k` for a whole `k` from −1022 to 1023.
#[inline(always)]
fn power_of_two<S: Simd>(s: S, k: S::f64s) -> S::f64s {
    let biased = s.add_f64s(k, s.splat_f64s(TWO_TO_20 + 1023.0));
    cast(s.wrapping_dyn_shl_u32s(cast(biased), s.splat_u32s(20)))
}

/// `value`, or NaN where `x` is not finite.
#[inline(always)]
pub(crate) fn tainted_by<S: Simd>(s: S, x: S::f64s, value: S::f64s) -> S::f64s {
    s.mul_add_e_f64s(x, s.splat_f64s(0.0), value)
}

#[inline(always)]
pub(crate) fn each_lane<S: Simd>(mut x: S::f64s, f: impl Fn(f64) -> f64) -> S::f64s {
    for lane in bytemuck::cast_slice_mut::<_, f64>(std::slice::from_mut(&mut x)) {
        *lane = f(*lane);
    }
    x
}

/// Saturates near the ends of the range of `f64`.
#[inline(always)]
pub(crate) fn exp<S: Simd>(s: S, x: S::f64s) -> S::f64s {
    if S::F64_LANES == 1 {
        return each_lane::<S>(x, f64::exp);
    }
    let clamped = s.min_f64s(s.max_f64s(x, s.splat_f64s(-708.0)), s.splat_f64s(709.0));
    let rounder = s.splat_f64s(1.5 * 2f64.powi(52));
    let k = s.sub_f64s(s.mul_add_e_f64s(clamped, s.splat_f64s(LOG2_E), rounder), rounder);
    let rest = s.mul_add_e_f64s(k, s.splat_f64s(-LN_2[0]), clamped);
    let rest = s.mul_add_e_f64s(k, s.splat_f64s(-LN_2[1]), rest);
    let taint = s.sub_f64s(x, x);
    s.mul_add_e_f64s(polynomial(s, &EXP_SERIES, rest), power_of_two(s, k), taint)
}

/// NaN unless `x` is positive and finite.
#[inline(always)]
pub(crate) fn ln<S: Simd>(s: S, x: S::f64s) -> S::f64s {
    if S::F64_LANES == 1 {
        return each_lane::<S>(x, f64::ln);
    }
    // x = 2^k · m with m within a factor √2 of 1, and ln m = 2 atanh((m − 1)/(m + 1)).
    let exponent = s.and_f64s(s.mul_f64s(x, s.splat_f64s(SQRT_2)), s.splat_f64s(f64::INFINITY));
    let shifted: S::f64s = cast(s.wrapping_dyn_shr_u32s(cast(exponent), s.splat_u32s(20)));
    let biased = s.or_f64s(shifted, s.splat_f64s(TWO_TO_20));
    let k = s.sub_f64s(biased, s.splat_f64s(TWO_TO_20 + 1023.0));
    let (m, one) = (s.mul_f64s(x, power_of_two(s, s.neg_f64s(k))), s.splat_f64s(1.0));
    let z = s.div_f64s(s.sub_f64s(m, one), s.add_f64s(m, one));
    let series = polynomial(s, &ATANH_SERIES, s.mul_f64s(z, z));
    let small = s.mul_add_e_f64s(z, series, s.mul_f64s(k, s.splat_f64s(LN_2[1])));
    let log = s.mul_add_e_f64s(k, s.splat_f64s(LN_2[0]), small);
    let positive = s.greater_than_f64s(x, s.splat_f64s(0.0));
    s.select_f64s(positive, tainted_by(s, x, log), s.splat_f64s(f64::NAN))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{Random, assert_close};

    struct Both(f64);

    impl WithSimd for Both {
        type Output = [f64; 2];
        fn with_simd<S: Simd>(self, s: S) -> [f64; 2] {
            let x = s.splat_f64s(self.0);
            [exp(s, x), ln(s, x)].map(|vector| bytemuck::cast_slice(&[vector])[0])
        }
    }

    #[test]
    fn vector_exp_and_ln_match_the_scalar_ones() {
        let (lanes, mut random) = (Lanes::for_chains(64), Random::new(1));
        for range in [1e-3, 2.0, 700.0].repeat(2_000) {
            let x = random.between(-range, range);
            assert_close(lanes.dispatch(Both(x))[0], x.exp(), 1e-15, 0.0);
            assert_close(lanes.dispatch(Both(x.exp()))[1], x.exp().ln(), 1e-15, 0.0);
        }
        assert!(lanes.dispatch(Both(f64::NAN)).iter().all(|value| value.is_nan()));
        for outside in [0.0, -1.0, f64::INFINITY] {
            assert!(!lanes.dispatch(Both(outside))[1].is_finite());
        }
    }
}
