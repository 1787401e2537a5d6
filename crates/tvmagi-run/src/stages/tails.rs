//! Makes a grid hold in the posterior's tails, and not only at its peak.
//!
//! The data often bound a rate from one side only. A grid that suits the estimate is too coarse for
//! a rate that is twenty times faster, and would cut that tail off without a sign.

use tvmagi_graph::model::Grid;
use tvmagi_graph::posterior::Unknown;

use super::candidate::Candidate;
use super::driver::{Driver, Peak, ROUNDS};
use super::scales::{Tail, largest};
use super::search::STEP_ERROR;
use super::starts::solved;
use super::{noise, refine};

/// A tail lies this many of Laplace's standard deviations out, as a skewed posterior reaches further
/// than a Gaussian. It moves no constant by more than this many sizeable changes.
const OUT: (f64, f64) = (6.0, 3.0);
/// The constants, the widest first, whose tails are followed.
const FOLLOWED: usize = 3;

/// Both tails of each constant that can move by more than a sizeable change, which the rules' own
/// margin covers. The others move with it. Curves have no such tails, as they would move too.
pub(super) fn find(driver: &Driver, peak: &Peak) -> Vec<Tail> {
    let (fit, layout) = (&peak.fit, peak.fit.layout());
    let (covariance, scales) = (peak.factor.selected_inverse(), driver.sizes.scales(fit));
    let constants: Vec<(Unknown, usize)> =
        layout.unknowns().filter(|(_, at)| !peak.fixed.contains(at)).collect();
    let width = |at: usize| covariance.diagonal(at).sqrt() / scales[at];
    let mut wide: Vec<usize> = constants.iter().map(|&(_, at)| at).collect();
    wide.retain(|&at| OUT.0 * width(at) > 1.0 && layout.curves().next().is_none());
    wide.sort_by(|&a, &b| width(b).total_cmp(&width(a)));
    let tails = wide.into_iter().take(FOLLOWED).flat_map(|at| {
        let mut unit = vec![0.0; fit.point.len()];
        unit[at] = 1.0;
        let column = peak.factor.solve(&unit);
        let moves: Vec<f64> =
            constants.iter().map(|&(_, other)| column[other] / scales[other]).collect();
        let length = (OUT.0 / column[at].sqrt()).min(OUT.1 / largest(&moves));
        [length, -length].map(|length| {
            constants.iter().map(|&(unknown, at)| (unknown, length * column[at])).collect()
        })
    });
    tails.collect()
}

/// Finer grids, if the solution in some tail needs them.
pub(super) fn grids(driver: &mut Driver, fit: &Candidate) -> Option<Vec<Grid>> {
    let (tolerance, nodes) =
        (STEP_ERROR * noise::relative(fit).max(STEP_ERROR), fit.layout().node_count());
    let mut finer = fit.clone();
    for tail in driver.sizes.tails.clone() {
        for _ in 0..ROUNDS {
            let Some(exact) = solved(driver, &finer.moved(&tail)) else { break };
            let exact = super::steps::tied(&exact, &driver.sizes, 1.0);
            // A tail that needs many times the nodes is explosive, and the data will not allow it.
            let affordable =
                |grids: &Vec<Grid>| grids.iter().map(Grid::nodes).sum::<usize>() <= 3 * nodes + 100;
            let Some(grids) = refine::for_steps(driver, &exact, tolerance).filter(affordable)
            else {
                break;
            };
            finer = refine::on_grids(&finer, grids);
        }
    }
    let grids = finer.design().experiments.iter().map(|experiment| experiment.grid.clone());
    (finer.layout().node_count() > nodes).then(|| grids.collect())
}
