//! Fewer samples that draw the same picture.

use std::collections::HashSet;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Sample;

/// Cuts the range of `x` into `slices`, and keeps from each the lowest sample, the highest and
/// the first gap, so that no spike is lost. The two ends are kept too.
pub(super) fn keep_extremes(samples: &[Sample], slices: usize) -> Vec<Sample> {
    if samples.len() <= 2 * slices {
        return samples.to_vec();
    }
    let (first, last) = (samples[0], samples[samples.len() - 1]);
    let slice =
        |sample: &Sample| ((sample.x - first.x) / (last.x - first.x) * slices as f64) as usize;
    let mut kept = vec![first];
    for group in samples.chunk_by(|a, b| slice(a) == slice(b)) {
        let drawn = || (0..group.len()).filter(|&i| !group[i].is_gap());
        let mut chosen = [
            drawn().min_by(|&i, &j| group[i].low.total_cmp(&group[j].low)),
            drawn().max_by(|&i, &j| group[i].high.total_cmp(&group[j].high)),
            group.iter().position(Sample::is_gap),
        ];
        chosen.sort_unstable();
        kept.extend(chosen.into_iter().flatten().map(|i| group[i]));
    }
    kept.push(last);
    kept.dedup();
    kept
}

/// Keeps one sample from each cell of the finest grid that leaves at most `most`. Crowds are
/// thinned, and a point that stands alone stays. `place` gives a position in the unit square.
pub(super) fn keep_apart(
    samples: &[Sample],
    most: usize,
    place: impl Fn(&Sample) -> (f64, f64),
) -> Vec<Sample> {
    let mut kept: Vec<Sample> = samples.iter().copied().filter(|s| !s.is_gap()).collect();
    if kept.len() <= most {
        return kept;
    }
    // The extremes set the axes, so the picture would look wrong without them.
    let extremes = keep_extremes(&kept, 1);
    // Keeping the earliest of each cell would line the points up in stripes.
    kept.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(0));
    let mut cells = 256.0;
    while kept.len() > most && cells >= 2.0 {
        let mut taken = HashSet::new();
        kept.retain(|sample| {
            let (x, y) = place(sample);
            taken.insert(((x * cells) as u32, (y * cells) as u32)) || extremes.contains(sample)
        });
        cells /= std::f64::consts::SQRT_2;
    }
    kept
}

impl Sample {
    pub(super) fn is_gap(&self) -> bool {
        self.x.is_nan() || self.low.is_nan() || self.high.is_nan()
    }
}
