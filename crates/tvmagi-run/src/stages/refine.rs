//! Splits the intervals of a grid where their errors are.

use tvmagi_graph::model::Grid;

use super::candidate::Candidate;
use super::defects::{WINDOW, defects};
use super::driver::{Driver, Peak};
use super::scales::largest;
use super::size;
use super::slack::Watched;
use super::starts::{unconstrained, unset_ties};
use super::steps::Steps;

/// An interval is cut into at most this many at once, as its error is only an estimate.
const MOST_PIECES: f64 = 4.0;
/// A step's error falls about as this power of its length.
const POWER: f64 = 4.0;
/// The most that a grid's errors may move anything that is reported, in standard deviations.
pub(super) const SHIFT: f64 = 0.1;

/// The grids with each interval cut into its `pieces`. `None` if that is no change, or too large.
fn split(driver: &Driver, fit: &Candidate, pieces: &[f64]) -> Option<Vec<Grid>> {
    let grids = fit.design().experiments.iter().enumerate().map(|(e, experiment)| {
        let own = &pieces[fit.layout().nodes(e)];
        // Past this, a step's length would have few digits left.
        let shortest = 1e3 * driver.problem.experiments[e].margin();
        experiment.grid.split(|node, gap| {
            if gap < shortest { 1 } else { own[node].clamp(1.0, MOST_PIECES) as usize }
        })
    });
    let grids: Vec<Grid> = grids.collect();
    let nodes: usize = grids.iter().map(Grid::nodes).sum();
    let allowed =
        driver.problem.settings.fit.level.is_none() && size::affords(driver.problem, &grids);
    (allowed && nodes > fit.layout().node_count()).then_some(grids)
}

/// Finer grids, unless no step's error is over `tolerance` of a state's size. `fit` has its rules.
pub(super) fn for_steps(driver: &mut Driver, fit: &Candidate, tolerance: f64) -> Option<Vec<Grid>> {
    driver.problem.settings.fit.level.is_none().then_some(())?;
    let (defects, steps) = (defects(driver, fit, WINDOW), Steps::new(fit, &driver.sizes));
    let sizes = driver.sizes.local(fit, 0.1);
    let pieces = (0..steps.rules.len()).map(|node| {
        let errors = steps.response(node) * steps.at(&defects, node);
        (errors.component_div(&steps.at(&sizes, node)).amax() / tolerance)
            .powf(POWER.recip())
            .ceil()
    });
    split(driver, fit, &pieces.collect::<Vec<_>>())
}

/// The most that the grids' errors move an estimate, in its standard deviations, and finer grids
/// if that is too much.
///
/// The errors move the peak by one solve with the curvature. A second solve, the adjoint one, shares
/// that move out among the steps, so a large error that nothing depends on is left alone.
pub(super) fn for_estimates(driver: &mut Driver, peak: &Peak) -> (f64, Option<Vec<Grid>>) {
    let (fit, linear) = (&peak.fit, &peak.linear);
    let (ties, watched) = (linear.rows_of(fit.posterior.tie_term()), Watched::new(driver, peak));
    let defects = defects(driver, fit, WINDOW);
    let forces: Vec<f64> =
        defects.iter().zip(&linear.weights()[ties.clone()]).map(|(defect, w)| defect * w).collect();
    let mut pull = vec![0.0; fit.point.len()];
    linear.combine(ties.clone(), forces.iter().copied(), &mut pull);
    let shifts = watched.moves(&watched.solve(pull));
    let shift = largest(&shifts);
    if shift <= SHIFT {
        return (shift, None);
    }
    let worst = shifts.iter().map(|&own| if own.abs() > 0.5 * SHIFT { own } else { 0.0 });
    let adjoint = linear.along(ties, &watched.solve(watched.gradient(worst)));
    let mut shares = vec![0.0; fit.layout().node_count()];
    for (row, (force, weight)) in forces.iter().zip(adjoint).enumerate() {
        shares[row % fit.layout().node_count()] += force * weight;
    }
    // The fewest nodes that cut the shares' sum to what is allowed give each step the same error.
    let roots: Vec<f64> = shares.iter().map(|share| share.abs().powf(POWER.recip())).collect();
    let allowed = shares.iter().map(|share| share.abs()).sum::<f64>() * 0.5 * SHIFT / shift;
    let factor = (roots.iter().sum::<f64>() / allowed).powf((POWER - 1.0).recip());
    let factor = factor.max(2.0 / largest(&roots));
    (
        shift,
        split(driver, fit, &roots.iter().map(|root| (factor * root).round()).collect::<Vec<_>>()),
    )
}

/// The same paths on finer grids, by cubics, with ties for the caller to set.
pub(super) fn on_grids(fit: &Candidate, grids: Vec<Grid>) -> Candidate {
    fit.changed(|design| {
        for (experiment, grid) in design.experiments.iter_mut().zip(grids) {
            (experiment.ties, experiment.grid) =
                (unset_ties(&grid, experiment.transforms.len()), grid);
        }
    })
}

/// As [`on_grids`], and fit to climb from.
///
/// A cubic through a fast transient is far off, so the new nodes of an interval come from
/// integrating across it, and share out what that misses its end by.
pub(super) fn regridded(driver: &mut Driver, fit: &Candidate, grids: Vec<Grid>) -> Candidate {
    let mut finer = on_grids(fit, grids);
    let (paths, posterior) = (fit.paths(), finer.posterior.clone());
    for (e, (old, new)) in
        fit.design().experiments.iter().zip(&posterior.design().experiments).enumerate()
    {
        for node in (1..old.grid.nodes()).filter(|&node| old.grid.ends_step(node)) {
            let (from, to) = (old.grid.times()[node - 1], old.grid.times()[node]);
            let first = new.grid.times().partition_point(|&time| time <= from) - 1;
            let times =
                &new.grid.times()[first..=new.grid.times().partition_point(|&time| time < to)];
            let start = fit.states_at(e, node - 1);
            let solution = (times.len() > 2).then(|| {
                driver.count_integration(times.len() * start.len());
                driver.solvers[e].solve_after(from, &start, fit.parameters(&paths, e), times)
            });
            let Some(Ok(solution)) = solution else { continue };
            for (d, &transform) in new.transforms.iter().enumerate() {
                let exact = unconstrained(&solution.series(d), transform);
                let own = &mut finer.point[posterior.layout().state(e, d)][first..][..times.len()];
                let [before, missed] = [0, times.len() - 1].map(|k| own[k] - exact[k]);
                for k in 1..times.len() - 1 {
                    own[k] =
                        exact[k] + before + (missed - before) * (times[k] - from) / (to - from);
                }
            }
        }
    }
    finer
}
