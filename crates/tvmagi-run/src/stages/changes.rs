//! Whether the data show that a parameter changes: its curve's evidence against a constant's.

use tvmagi_graph::posterior::Course;

use super::driver::{Driver, Finish};
use super::evidence::{self, Evidence};
use super::tuning::{Aim, tune};
use super::{noise, search};
use crate::Result;
use crate::outcome::Change;

/// `fitted` is at its maximum. A parameter whose constant fit fails is left out.
pub(super) fn weigh(driver: &mut Driver, fitted: &Evidence) -> Result<()> {
    let Some(with_curve) = fitted.of_model() else { return Ok(()) };
    let fit = &fitted.peak.fit;
    for (p, spec) in driver
        .problem
        .model
        .parameters
        .iter()
        .enumerate()
        .filter(|(_, spec)| spec.varying.is_some())
    {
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
        let without =
            tune(driver, constant, Aim::COMPARISON)?.and_then(|tuned| tuned.evidence.of_model());
        let factor =
            without.map(|without| with_curve - without).filter(|factor| factor.is_finite());
        driver.changes.extend(factor.map(|log_bayes_factor| Change {
            name: spec.name.clone(),
            group: None,
            log_bayes_factor,
        }));
    }
    Ok(())
}
