//! Makes a grid hold in the posterior's tails, and not only at its peak.
//!
//! The data often bound a rate from one side only. A grid that suits the estimate is too coarse for
//! a rate that is twenty times faster, and would cut that tail off without a sign.

use tvmagi_graph::model::Grid;
use tvmagi_graph::posterior::Unknown;

use super::candidate::Candidate;
use super::driver::{Driver, Finish, Peak, ROUNDS};
use super::peaks::height;
use super::scales::{Tail, largest};
use super::search::{FIRM, STEP_ERROR};
use super::starts::solved;
use super::steps::tied;
use super::{evidence, noise, refine};
use crate::Result;

/// A tail begins this many of Laplace's standard deviations out, as a skewed posterior reaches further
/// than a Gaussian. That moves no constant by more than this many sizeable changes.
const OUT: (f64, f64) = (6.0, 3.0);
/// The constants, the widest first, whose tails are followed.
const FOLLOWED: usize = 3;
/// A tail goes on until the log-posterior has fallen by this much, as a Gaussian's does in a little
/// over three standard deviations.
const FALL: f64 = 5.0;
/// It does so in at most this many strides, each of this many sizeable changes.
const STRIDES: (usize, f64) = (4, 1.5);

/// Gives the driver the tails of `peak`. Returns finer grids, if the solution in some tail needs them.
pub(super) fn follow(driver: &mut Driver, peak: &Peak) -> Result<Option<Vec<Grid>>> {
    let (fit, lowest) = (&peak.fit, height(&peak.fit) - FALL);
    let strides: Vec<(Unknown, f64)>;
    (strides, driver.sizes.tails) = by_laplace(driver, peak).into_iter().unzip();
    let mut finer = fit.clone();
    for (k, &(leader, stride)) in strides.iter().enumerate() {
        for taken in 0..=STRIDES.0 {
            let tail = driver.sizes.tails[k].clone();
            let exact = refine_for(driver, &mut finer, &tail, fit.layout().node_count());
            let Some(exact) = exact.filter(|_| taken < STRIDES.0) else { break };
            let best = best_given(driver, &exact, leader)?;
            let Some(best) = best.filter(|best| height(best) > lowest) else { break };
            let value = |fit: &Candidate, of| fit.layout().find(of).map_or(0.0, |at| fit.point[at]);
            for (unknown, by) in &mut driver.sizes.tails[k] {
                let further = if *unknown == leader { stride } else { 0.0 };
                *by = value(&best, *unknown) - value(fit, *unknown) + further;
            }
        }
    }
    let grids = finer.design().experiments.iter().map(|experiment| experiment.grid.clone());
    Ok((finer.layout().node_count() > fit.layout().node_count()).then(|| grids.collect()))
}

/// Both tails of each constant that can move by more than a sizeable change, which the rules' own
/// margin covers, and that constant's stride. The others move with it. Curves have no such tails,
/// as they would move too.
fn by_laplace(driver: &Driver, peak: &Peak) -> Vec<((Unknown, f64), Tail)> {
    let (fit, layout) = (&peak.fit, peak.fit.layout());
    let (covariance, scales) = (peak.factor.selected_inverse(), driver.sizes.scales(fit));
    let constants: Vec<(Unknown, usize)> =
        layout.unknowns().filter(|(_, at)| !peak.fixed.contains(at)).collect();
    let width = |at: usize| covariance.diagonal(at).sqrt() / scales[at];
    let mut wide = constants.clone();
    wide.retain(|&(_, at)| OUT.0 * width(at) > 1.0 && layout.curves().next().is_none());
    wide.sort_by(|a, b| width(b.1).total_cmp(&width(a.1)));
    let tails = wide.into_iter().take(FOLLOWED).flat_map(|(leader, at)| {
        let mut unit = vec![0.0; fit.point.len()];
        unit[at] = 1.0;
        let column = peak.factor.solve(&unit);
        let moves: Vec<f64> =
            constants.iter().map(|&(_, other)| column[other] / scales[other]).collect();
        let length = (OUT.0 / column[at].sqrt()).min(OUT.1 / largest(&moves));
        [1.0, -1.0].map(|sign| {
            let tail = constants.iter().map(|&(unknown, at)| (unknown, sign * length * column[at]));
            ((leader, sign * STRIDES.1 * scales[at]), tail.collect())
        })
    });
    tails.collect()
}

/// Splits the grids of `fit`, which began with `nodes`, until they suit the solution in `tail`.
/// Returns that solution, unless there is none or no grid that suits it can be afforded.
fn refine_for(
    driver: &mut Driver,
    fit: &mut Candidate,
    tail: &Tail,
    nodes: usize,
) -> Option<Candidate> {
    let noise = noise::relative(fit);
    for _ in 0..ROUNDS {
        let exact = tied(&solved(driver, &fit.moved(tail))?, &driver.sizes, 1.0);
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

/// The best fit near `start` that has its value of `leader`.
fn best_given(
    driver: &mut Driver,
    start: &Candidate,
    leader: Unknown,
) -> Result<Option<Candidate>> {
    let mut fixed = evidence::scales(start);
    fixed.extend(start.layout().find(leader));
    Ok(driver.climb(start.clone(), &fixed, Finish::Rough)?.map(|peak| peak.fit))
}
