//! The flat forecast that hubs compare others with.
//!
//! Its median is the last value. Its spread is that of a random walk whose steps are the series'
//! past changes, each with either sign.

use rand::SeedableRng;
use rand::seq::IndexedRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::outcome::LEVELS;
use crate::summary::Sorted;

/// Each walk also counts with its sign reversed.
const WALKS: usize = 5_000;

/// The quantiles at each of the next `steps` times. `past` is not empty.
pub(super) fn flat_forecast(past: &[f64], steps: usize) -> Vec<[f64; LEVELS.len()]> {
    let changes: Vec<f64> = past.array_windows().flat_map(|[a, b]| [b - a, a - b]).collect();
    let floor = if past.iter().all(|&value| value >= 0.0) { 0.0 } else { f64::NEG_INFINITY };
    let (mut rng, mut sorted) = (Xoshiro256PlusPlus::seed_from_u64(0), Sorted::default());
    let mut walks = vec![0.0; WALKS];
    let step = |_| {
        walks.iter_mut().for_each(|walk| *walk += changes.choose(&mut rng).unwrap_or(&0.0));
        sorted.load(&walks.iter().flat_map(|&walk| [walk, -walk]).collect::<Vec<_>>());
        LEVELS.map(|level| (past[past.len() - 1] + sorted.quantile(level)).max(floor))
    };
    (0..steps).map(step).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stays_level_spreads_as_a_random_walk_and_is_never_negative() {
        let forecast = flat_forecast(&[16.0, 17.0, 18.0, 19.0], 100);
        assert_eq!([forecast[0][0], forecast[0][11], forecast[0][22]], [18.0, 19.0, 20.0]);
        // A hundred unit steps have a standard deviation of ten.
        assert_eq!([forecast[99][0], forecast[99][11], forecast[99][21]], [0.0, 19.0, 39.0]);
    }
}
