//! Where chains start, and where those go that get stuck in warm-up.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::batch::Batch;
use super::chain::Chain;
use crate::Result;

/// The starts' spread, in standard deviations of Laplace's approximation.
const SPREAD: f64 = 1.5;
/// A start is drawn in by these factors in turn, until the posterior there is not far below
/// what the approximation expects. The last leaves it at the MAP.
const RETREAT: [f64; 10] = [1.0, 0.7, 0.5, 0.35, 0.25, 0.12, 0.05, 0.01, 0.001, 0.0];
/// At the usual acceptance, a healthy chain rejects this many in a row once in 400,000.
const STUCK_AFTER: usize = 8;

/// Scatters chains that are placed at the MAP. `colour` turns white noise into an offset under
/// Laplace's approximation. Returns the gradients that this took a chain.
pub(super) fn disperse(
    held: &[usize],
    colour: impl Fn(Vec<f64>) -> Vec<f64>,
    batch: &mut Batch,
    chains: &mut [Chain],
) -> Result<u64> {
    let (mode, dim) = (chains[0].point.clone(), chains[0].point.len());
    let lowest = chains[0].last.log_density - SPREAD * SPREAD * (dim as f64 + 10.0);
    let offset = |chain: &mut Chain| {
        let mut offset = colour((0..dim).map(|_| chain.rng.sample(StandardNormal)).collect());
        held.iter().for_each(|&unknown| offset[unknown] = 0.0);
        Some(offset)
    };
    let mut pending: Vec<Option<Vec<f64>>> = chains.iter_mut().map(offset).collect();
    let mut gradients = 0;
    for retreat in RETREAT {
        for (chain, offset) in chains.iter_mut().zip(&pending) {
            let moved = mode.iter().zip(offset.iter().flatten());
            for (value, (centre, offset)) in chain.point.iter_mut().zip(moved) {
                *value = centre + SPREAD * retreat * offset;
            }
        }
        batch.place(chains)?;
        gradients += 1;
        for (chain, offset) in chains.iter().zip(&mut pending) {
            offset.take_if(|_| chain.last.log_density >= lowest);
        }
        if pending.iter().all(Option::is_none) {
            break;
        }
    }
    Ok(gradients)
}

/// Moves each stuck chain to where another has just arrived. Returns whether any was moved.
pub(super) fn rescue(chains: &mut [Chain]) -> bool {
    let those = |test: fn(usize) -> bool| -> Vec<usize> {
        (0..chains.len()).filter(|&chain| test(chains[chain].rejections)).collect()
    };
    let (stuck, moving) = (those(|count| count >= STUCK_AFTER), those(|count| count == 0));
    for (&stuck, &moving) in stuck.iter().zip(&moving) {
        chains[stuck].point = chains[moving].point.clone();
        chains[stuck].force = chains[moving].force.clone();
        chains[stuck].rejections = 0;
    }
    !stuck.is_empty() && !moving.is_empty()
}
