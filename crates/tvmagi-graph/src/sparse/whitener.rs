//! A Cholesky factor packed for triangular solves with chains in SIMD lanes.

use pulp::{Simd, WithSimd};

use super::Cholesky;
use super::dense::invert_lower;
use crate::simd::Lanes;

/// Columns solved together: enough independent sums to keep the multipliers busy.
const WIDTH: usize = 8;

/// With `A = LLᵀ`, the map `z ↦ L⁻ᵀz` and its transpose. Both work in place, on `[dim][lanes]`.
/// Entry `i` of `z` belongs to unknown `i`, so one that `A` couples to nothing stays apart.
#[derive(Clone, Debug)]
pub struct Whitener {
    dim: usize,
    strips: Vec<Strip>,
    /// For the entries under each strip's diagonal block: the unknown, and the negated row.
    unknowns: Vec<u32>,
    rows: Vec<[f64; WIDTH]>,
}

#[derive(Clone, Debug)]
struct Strip {
    unknowns: [u32; WIDTH],
    width: usize,
    /// The inverse of the diagonal block, by rows.
    inverse: [[f64; WIDTH]; WIDTH],
    rows: std::ops::Range<usize>,
}

impl Whitener {
    pub fn new(factor: &Cholesky) -> Self {
        let order = &factor.pattern.order;
        let (strips, unknowns, rows) = Default::default();
        let mut packed = Self { dim: order.len(), strips, unknowns, rows };
        for front in &factor.pattern.fronts {
            let places = front.columns.clone().chain(front.below.iter().copied());
            let unknowns: Vec<u32> = places.map(|place| order[place] as u32).collect();
            let height = front.height();
            for (s, strip) in factor.values[front.panel()].chunks(WIDTH * height).enumerate() {
                packed.push(&strip[s * WIDTH..], height, &unknowns[s * WIDTH..]);
            }
        }
        packed
    }

    /// `columns` begins at the strip's first diagonal entry, and `unknowns` at that row.
    fn push(&mut self, columns: &[f64], height: usize, unknowns: &[u32]) {
        let width = columns.len().div_ceil(height);
        let padded = |entry: &dyn Fn(usize) -> f64| -> [f64; WIDTH] {
            std::array::from_fn(|c| if c < width { entry(c) } else { 0.0 })
        };
        let first = self.rows.len();
        // The farthest rows come first: theirs are the sums that need not wait for the last strip.
        for r in (width..unknowns.len()).rev() {
            let row = padded(&|c| -columns[c * height + r]);
            if row != [0.0; WIDTH] {
                self.unknowns.push(unknowns[r]);
                self.rows.push(row);
            }
        }
        let inverse = invert_lower(columns, width, height);
        let inverse_row = |r| padded(&|c| if r < width { inverse[c * width + r] } else { 0.0 });
        self.strips.push(Strip {
            unknowns: std::array::from_fn(|c| unknowns[c.min(width - 1)]),
            width,
            inverse: std::array::from_fn(inverse_row),
            rows: first..self.rows.len(),
        });
    }

    /// Replaces `z` with `L⁻ᵀz`: a whitened point becomes its offset from the centre.
    pub fn colour(&self, lanes: Lanes, z: &mut [f64]) {
        assert_eq!(z.len(), self.dim * lanes.width());
        lanes.dispatch(Colour(self, z));
    }

    /// Replaces `gradient` with `L⁻¹·gradient`, the gradient by the whitened point.
    pub fn pull_back(&self, lanes: Lanes, gradient: &mut [f64]) {
        assert_eq!(gradient.len(), self.dim * lanes.width());
        lanes.dispatch(PullBack(self, gradient));
    }

    #[inline(always)]
    fn under(&self, strip: &Strip) -> impl DoubleEndedIterator<Item = (&u32, &[f64; WIDTH])> {
        self.unknowns[strip.rows.clone()].iter().zip(&self.rows[strip.rows.clone()])
    }
}

impl Strip {
    #[inline(always)]
    fn load<V: Copy>(&self, x: &[V]) -> [V; WIDTH] {
        let mut values = [x[0]; WIDTH];
        for (value, &unknown) in values.iter_mut().zip(&self.unknowns) {
            *value = x[unknown as usize];
        }
        values
    }

    #[inline(always)]
    fn store<V: Copy>(&self, values: [V; WIDTH], x: &mut [V]) {
        for (c, (value, &unknown)) in values.into_iter().zip(&self.unknowns).enumerate() {
            if c < self.width {
                x[unknown as usize] = value;
            }
        }
    }
}

struct Colour<'a>(&'a Whitener, &'a mut [f64]);

impl WithSimd for Colour<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        let x = S::as_mut_simd_f64s(self.1).0;
        for strip in self.0.strips.iter().rev() {
            let mut sums = strip.load(x);
            for (&unknown, row) in self.0.under(strip) {
                let known = x[unknown as usize];
                for c in 0..WIDTH {
                    sums[c] = s.mul_add_e_f64s(s.splat_f64s(row[c]), known, sums[c]);
                }
            }
            for c in 0..WIDTH {
                sums[c] = s.mul_f64s(s.splat_f64s(strip.inverse[c][c]), sums[c]);
                for r in c + 1..WIDTH {
                    sums[c] = s.mul_add_e_f64s(s.splat_f64s(strip.inverse[r][c]), sums[r], sums[c]);
                }
            }
            strip.store(sums, x);
        }
    }
}

struct PullBack<'a>(&'a Whitener, &'a mut [f64]);

impl WithSimd for PullBack<'_> {
    type Output = ();
    #[inline(always)]
    fn with_simd<S: Simd>(self, s: S) {
        let x = S::as_mut_simd_f64s(self.1).0;
        for strip in &self.0.strips {
            let mut solved = strip.load(x);
            for r in (0..WIDTH).rev() {
                solved[r] = s.mul_f64s(s.splat_f64s(strip.inverse[r][r]), solved[r]);
                for c in 0..r {
                    let entry = s.splat_f64s(strip.inverse[r][c]);
                    solved[r] = s.mul_add_e_f64s(entry, solved[c], solved[r]);
                }
            }
            strip.store(solved, x);
            for (&unknown, row) in self.0.under(strip).rev() {
                let target = &mut x[unknown as usize];
                let mut halves = [*target, s.mul_f64s(s.splat_f64s(row[0]), solved[0])];
                for c in 1..WIDTH {
                    let half = &mut halves[(c + 1) % 2];
                    *half = s.mul_add_e_f64s(s.splat_f64s(row[c]), solved[c], *half);
                }
                *target = s.add_f64s(halves[0], halves[1]);
            }
        }
    }
}
