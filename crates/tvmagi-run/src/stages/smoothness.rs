//! The choice between two kernels, for the curves whose `nu` the user left out.
//!
//! The paper's kernel can turn a corner, as a contact rate does at a lockdown. A smoother one draws a
//! season or a slow drift with less noise. The evidence says which the data have.

use tvmagi_graph::posterior::{Course, Unknown};

use super::driver::Driver;
use super::roles::lengths;
use super::tuning::{Aim, Tuned, tune};
use crate::Result;

/// One more derivative than the paper's. A smoother kernel still would leave double precision too
/// few length scales.
const SMOOTH_NU: f64 = 3.0;

/// `rough`, or the same fit under the smoother kernel if that has more evidence.
pub(super) fn with_likelier_smoothness(driver: &mut Driver, rough: Tuned) -> Result<Tuned> {
    let (fit, specs) = (&rough.evidence.peak.fit, &driver.problem.model.parameters);
    let mut smooth = fit.changed(|design| {
        for (role, spec) in design.parameters.iter_mut().zip(specs) {
            // A length scale that the user gave belongs to the kernel that they had in mind.
            let free =
                spec.varying.filter(|varying| varying.free_nu && varying.length_scale.is_none());
            let (Course::Curves { curves, departure }, Some(varying)) = (&mut role.course, free)
            else {
                continue;
            };
            let departure = departure.as_mut().map(|process| (curves[0].knots, process));
            for (knots, process) in
                curves.iter_mut().map(|curve| (curve.knots, &mut curve.process)).chain(departure)
            {
                let range = lengths(knots, varying, SMOOTH_NU);
                // About as many turns as before.
                let length_scale = process.length_scale * (process.nu / SMOOTH_NU).sqrt();
                (process.nu, process.length_scale) =
                    (SMOOTH_NU, length_scale.clamp(*range.start(), *range.end()));
            }
        }
    });
    if smooth.design() == fit.design() {
        return Ok(rough);
    }
    for (unknown, at) in fit.layout().unknowns() {
        if matches!(unknown, Unknown::Length(_) | Unknown::DepartureLength(_)) {
            smooth.point[at] = super::roles::first_value(driver.problem, smooth.design(), unknown);
        }
    }
    let likelier = |tuned: &Tuned| tuned.evidence.of_model() > rough.evidence.of_model();
    let Some(trial) = tune(driver, smooth, Aim::COMPARISON)?.filter(likelier) else {
        return Ok(rough);
    };
    Ok(tune(driver, trial.evidence.peak.fit, Aim::ESTIMATE)?.unwrap_or(rough))
}
