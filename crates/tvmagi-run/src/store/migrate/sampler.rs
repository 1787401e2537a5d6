//! From version 1's sampler to version 2's. It has no stretch, so its chains stay on its metric.

use crate::store::convert::{Convert, one_way, unchanged};
use crate::store::v1::*;
use crate::store::v2;

one_way!(struct Progress => v2::Progress { sampler, goal, log_posterior });
one_way!(struct Sampler => v2::Sampler {
    chains, metric, tuning, warmup, warming, sampling, draws, ..
});
one_way!(struct Warmup => v2::Warmup { search, window, is_last, earlier_step });
one_way!(struct Window => v2::Window { length, done, sums, count, anchors, .. });
unchanged!(Metric, Tuning, StepSearch, Effort);

impl Convert<v2::Chain> for Chain {
    fn convert(self) -> v2::Chain {
        let Self { point, rng, rejections, acceptance, divergences } = self;
        v2::Chain { point, rng, rejections, acceptance, divergences, retry_gradients: 0 }
    }
}
