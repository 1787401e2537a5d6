//! Makes a grid hold in the posterior's tails, and not only at its peak.
//!
//! The data often bound a rate from one side only. A grid that suits the estimate is too coarse for
//! a rate that is twenty times faster, and would cut that tail off without a sign.

use std::f64::consts::TAU;

use tvmagi_graph::model::Grid;
use tvmagi_graph::posterior::Unknown;

use super::candidate::{Candidate, Move};
use super::driver::{Driver, Finish, Peak, ROUNDS};
use super::scales::largest;
use super::search::{FIRM, STEP_ERROR};
use super::starts::solved;
use super::steps::tied;
use super::{evidence, noise, refine};
use crate::Result;

/// A tail begins this many of Laplace's standard deviations out, as a skewed posterior reaches further
/// than a Gaussian. That moves no constant by more than this many sizeable changes.
const OUT: (f64, f64) = (6.0, 3.0);
/// A constant whose standard deviation is under this share of a sizeable change has no open tail.
/// If the data see a decay at `exp(−4)` by only three noise levels, its rate's is a twelfth.
const NARROW: f64 = 0.08;
/// The constants, the widest first, whose tails are followed.
const FOLLOWED: usize = 3;
/// A tail goes on until its constant's log-density has fallen by this much, as a Gaussian's does in
/// a little over three standard deviations.
const FALL: f64 = 5.0;
/// It does so in at most this many strides, each of this many sizeable changes.
const STRIDES: (usize, f64) = (4, 1.5);

/// The constant, or the curve's level, whose tail is followed.
struct Leader {
    unknown: Unknown,
    stride: f64,
    /// Its log-density at the peak, times the evidence.
    top: f64,
}

/// Gives the driver the tails of `peak`. Returns finer grids, if the solution in some tail needs them.
pub(super) fn follow(driver: &mut Driver, peak: &Peak) -> Result<Option<Vec<Grid>>> {
    let (nodes, mut finer) = (peak.fit.layout().node_count(), peak.fit.clone());
    let leaders: Vec<Leader>;
    (leaders, driver.sizes.tails) = by_laplace(driver, peak).into_iter().unzip();
    for (k, leader) in leaders.iter().enumerate() {
        for strides in 0..=STRIDES.0 {
            let exact = refine_for(driver, &mut finer, k, nodes);
            let Some(exact) = exact.filter(|_| strides < STRIDES.0) else { break };
            // The best fit that has this value of the leader.
            let (own, mut fixed) = (exact.layout().find(leader.unknown), evidence::scales(&exact));
            fixed.extend(own);
            let best = driver.climb(exact, &fixed, Finish::Rough)?;
            let Some(best) = best.filter(|best| evidence::value(best) > leader.top - FALL) else {
                break;
            };
            let further = |at| if Some(at) == own { leader.stride } else { 0.0 };
            driver.sizes.tails[k] =
                Move::new(finer.layout(), |at| best.fit.point[at] - finer.point[at] + further(at));
        }
    }
    let grids = finer.design().experiments.iter().map(|experiment| experiment.grid.clone());
    Ok((finer.layout().node_count() > nodes).then(|| grids.collect()))
}

/// Both tails of each constant or level that is not narrow. All else moves with it.
fn by_laplace(driver: &Driver, peak: &Peak) -> Vec<(Leader, Move)> {
    let (fit, layout) = (&peak.fit, peak.fit.layout());
    let (covariance, scales) = (peak.factor.selected_inverse(), driver.sizes.scales(fit));
    let width = |(unknown, at): (Unknown, usize)| {
        let Unknown::Value(of) = unknown else { return None };
        // A level is as narrow as its curve is anywhere.
        let places = layout.curve(of).map_or(at..at + 1, |curve| curve.values.clone());
        let variance = places.map(|at| covariance.diagonal(at)).fold(f64::INFINITY, f64::min);
        Some((variance.sqrt() / scales[at], unknown, at)).filter(|wide| wide.0 > NARROW)
    };
    let mut wide = Vec::from_iter(layout.unknowns().filter_map(width));
    wide.sort_by(|a, b| b.0.total_cmp(&a.0));
    let tails = wide.into_iter().take(FOLLOWED).flat_map(|(_, unknown, at)| {
        let mut unit = vec![0.0; fit.point.len()];
        unit[at] = 1.0;
        let column = peak.factor.solve(&unit);
        let moves = Vec::from_iter(layout.unknowns().map(|(_, at)| column[at] / scales[at]));
        let length = (OUT.0 / column[at].sqrt()).min(OUT.1 / largest(&moves));
        let top = evidence::value(peak) - 0.5 * (TAU * column[at]).ln();
        [1.0, -1.0].map(|sign| {
            let leader = Leader { unknown, stride: sign * STRIDES.1 * scales[at], top };
            (leader, Move::new(layout, |at| sign * length * column[at]))
        })
    });
    tails.collect()
}

/// Splits the grids of `fit`, which began with `nodes`, until they suit the solution in tail `k`.
/// Returns that solution, unless there is none or no grid that suits it can be afforded.
fn refine_for(
    driver: &mut Driver,
    fit: &mut Candidate,
    k: usize,
    nodes: usize,
) -> Option<Candidate> {
    let noise = noise::relative(fit);
    for _ in 0..ROUNDS {
        let there = fit.moved(&driver.sizes.tails[k]);
        let exact = tied(&solved(driver, &there)?, &driver.sizes, 1.0);
        let Some(grids) = refine::for_steps(driver, &exact, STEP_ERROR * noise.max(STEP_ERROR))
        else {
            return Some(tied(&exact, &driver.sizes, FIRM * noise));
        };
        // A tail that needs many times the nodes is explosive, and the data will not allow it.
        if grids.iter().map(Grid::nodes).sum::<usize>() > 3 * nodes + 100 {
            break;
        }
        *fit = refine::on_grids(fit, grids);
    }
    None
}
