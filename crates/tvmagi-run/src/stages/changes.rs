//! Whether the data show that a parameter changes: its curve's evidence against a constant's.

use rayon::prelude::*;
use tvmagi_graph::posterior::Course;

use super::candidate::Candidate;
use super::driver::{Driver, Finish};
use super::evidence::{self, Evidence};
use super::tuning::{Aim, tune};
use super::{noise, search};
use crate::Result;
use crate::outcome::Change;

/// A constant that is plainly wrong loses in proportion to the measurements, and its ascents are
/// slow. So a first fit has this tolerance for each measurement, if that is coarse enough to save work.
const COARSE: f64 = 0.002;
/// That fit stands if the curve leads by this many times its tolerance.
const DECISIVE: f64 = 100.0;

/// `fitted` is at its maximum. A parameter whose constant fit fails is left out.
pub(super) fn weigh(driver: &mut Driver, fitted: &Evidence) -> Result<()> {
    let columns = driver.problem.experiments.iter().flat_map(|data| &data.columns);
    weigh_from(driver, fitted, COARSE * columns.map(Vec::len).sum::<usize>() as f64)
}

/// With a `coarse` tolerance for the first fit of each constant.
pub(super) fn weigh_from(driver: &mut Driver, fitted: &Evidence, coarse: f64) -> Result<()> {
    let Some(with_curve) = fitted.of_model() else { return Ok(()) };
    let (fit, specs) = (&fitted.peak.fit, &driver.problem.model.parameters);
    let weighed = |(p, mut helper): (usize, Driver)| {
        let mut lead = |tolerance: f64| {
            let without = of_constant(&mut helper, fit, p, tolerance)?;
            Ok(without.map(|without| with_curve - without).filter(|lead| lead.is_finite()))
        };
        let first = if coarse > 2.0 * Aim::COMPARISON.tolerance { lead(coarse)? } else { None };
        let found = match first {
            Some(lead) if lead > DECISIVE * coarse => first,
            _ => lead(0.0)?,
        };
        let name = specs[p].name.clone();
        let change = found.map(|log_bayes_factor| Change { name, group: None, log_bayes_factor });
        Ok((change, helper.work))
    };
    let varying = (0..specs.len()).filter(|&p| specs[p].varying.is_some());
    let jobs = Vec::from_iter(varying.map(|p| (p, driver.helper())));
    for (change, work) in jobs.into_par_iter().map(weighed).collect::<Result<Vec<_>>>()? {
        driver.changes.extend(change);
        driver.work.gradients += work.gradients;
        driver.work.factorisations += work.factorisations;
    }
    Ok(())
}

/// The logarithm of the evidence for the model with parameter `p` constant.
fn of_constant(
    driver: &mut Driver,
    fit: &Candidate,
    p: usize,
    tolerance: f64,
) -> Result<Option<f64>> {
    driver.least_tolerance = tolerance;
    let mut constant = fit.changed(|design| design.parameters[p].course = Course::Constant);
    // The noise takes up what the curve did, and the ties follow it.
    for drift in [1.0, search::FIRM] {
        let start =
            super::steps::tied(&constant, &driver.sizes, drift * noise::relative(&constant));
        let outer = evidence::outer(&start);
        constant = driver
            .climb(start, &outer, Finish::Rough)?
            .map_or(constant, |peak| noise::reestimated(&peak));
    }
    let aim = Aim { tolerance: tolerance.max(Aim::COMPARISON.tolerance), ..Aim::COMPARISON };
    Ok(tune(driver, constant, aim)?.and_then(|tuned| tuned.evidence.of_model()))
}
