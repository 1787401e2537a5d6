//! What the tests share.

use candle_core::Device;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) struct Random(Xoshiro256PlusPlus);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub(crate) fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..high)
    }

    pub(crate) fn vector(&mut self, len: usize, spread: f64) -> Vec<f64> {
        (0..len).map(|_| self.between(-spread, spread)).collect()
    }

    pub(crate) fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    pub(crate) fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }

    /// A formula of `names` that is finite wherever they are.
    pub(crate) fn formula(&mut self, names: &[&str], depth: usize) -> String {
        if depth == 0 {
            let number = format!("{:.2}", self.between(0.2, 2.0));
            return if self.below(5) == 0 { number } else { self.pick(names).to_owned() };
        }
        let shape = self.pick(&[
            "(@ + #)",
            "(@ - #)",
            "(@ * #)",
            "(-@ * #)",
            "@ / (1 + #^2)",
            "exp(sin(@))",
            "log(2 + cos(@))",
            "log10(1 + @**2)",
            "sqrt(1 + abs(@))",
            "tan(tanh(@))",
            "min(@, # + 0.01)",
            "max(@, # + 0.01, pi/10)",
            "(1 + @^2)^tanh(#)",
            "(2 + sin(@))^-3",
        ]);
        let [a, b] =
            [depth - 1, self.below(depth)].map(|d| format!("({})", self.formula(names, d)));
        shape.replace('@', &a).replace('#', &b)
    }
}

/// The CPU, and a GPU too in a build for one.
pub(crate) fn devices() -> Vec<Device> {
    let gpu = cfg!(feature = "cuda").then(|| Device::new_cuda(0).expect("a CUDA device"));
    [Device::Cpu].into_iter().chain(gpu).collect()
}

/// Within `tolerance` of the larger of `|expected|` and `floor`.
#[track_caller]
pub(crate) fn assert_close(found: f64, expected: f64, tolerance: f64, floor: f64) {
    let allowed = tolerance * expected.abs().max(floor);
    assert!((found - expected).abs() <= allowed, "found {found:e}, expected {expected:e}");
}

#[track_caller]
pub(crate) fn assert_all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let largest = expected.iter().fold(0.0, |largest: f64, value| largest.max(value.abs()));
    for (&found, &expected) in found.iter().zip(expected) {
        assert_close(found, expected, tolerance, largest);
    }
}

/// The slope of `f` at zero, by a central difference.
pub(crate) fn slope(step: f64, mut f: impl FnMut(f64) -> f64) -> f64 {
    (f(step) - f(-step)) / (2.0 * step)
}
