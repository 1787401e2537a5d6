//! Constants that the data leave open: alone, in combination, or against a curve.

use std::collections::HashSet;

use nalgebra::DMatrix;
use tvmagi_graph::model::Transform;
use tvmagi_graph::numeric::{dot, mean, spread};
use tvmagi_graph::posterior::Belief;

use super::fitted::Fitted;
use crate::Result;
use crate::base::warning::{Concern, Warning};
use crate::summary::entry::Entry;
use crate::summary::marginal::{Marginal, OPEN, unconstrained};
use crate::text::number::listed;

/// A constant is hardly identified if it keeps this share of the variance of a prior that the
/// product chose to be weak...
const OPEN_IF_WEAK: f64 = 0.3;
/// ...or this share of an unbounded constant's, which is a hundred times its size.
const OPEN_IF_WIDE: f64 = 1e-3;
/// A constant trades off with a curve whose level is this well correlated with it.
const TRADE_OFF: f64 = 0.8;
/// That is worth a warning from this standard deviation on the log scale, at which its 95%
/// interval spans a factor of ten.
const VAGUE: f64 = 0.59;
/// A constant is part of a combination in which it weighs this share of the heaviest.
const LEAST_LOADING: f64 = 0.3;

/// A quantity's standardised draws, on its unconstrained scale. For a curve, those of its level.
struct Drawn<'a> {
    entry: &'a Entry,
    draws: Vec<f64>,
}

struct Constant<'a> {
    drawn: Drawn<'a>,
    marginal: Marginal,
}

pub(super) fn find(fit: &Fitted) -> Result<Vec<Warning>> {
    let parameters: Vec<(&Entry, Transform)> = fit.parameters().collect();
    let (mut named, mut warnings) = (HashSet::new(), Vec::new());
    let experiments = (0..fit.quantities.problem.experiments.len()).map(Some);
    for scope in [None].into_iter().chain(experiments) {
        let (mut constants, mut curves) = (Vec::new(), Vec::new());
        for &(entry, transform) in
            parameters.iter().filter(|found| found.0.source.experiment == scope)
        {
            if let Some(marginal) =
                fit.marginal(entry).filter(|m| m.kept().is_finite() && !m.is_known())
            {
                constants.push(Constant { drawn: Drawn::new(fit, entry, transform)?, marginal });
            }
        }
        let is_near =
            |entry: &Entry| entry.source.experiment.is_none_or(|e| e == scope.unwrap_or(0));
        for &(entry, transform) in &parameters {
            if entry.is_curve() && is_near(entry) && !constants.is_empty() {
                curves.push(Drawn::new(fit, entry, transform)?);
            }
        }
        let mut states = Vec::new();
        // Reading the states' draws is dear, and only serves to explain what is open.
        if !open(&constants, &curves, &states).is_empty() {
            for (entry, transform) in fit.hidden_states(scope.unwrap_or(0)) {
                states.push(Drawn::new(fit, entry, transform)?);
            }
        }
        // What is open in one group is mostly open in the others, and is said once.
        let is_new = |(entry, _): &(&Entry, String)| named.insert(entry.source.quantity);
        let messages = open(&constants, &curves, &states).into_iter().filter(is_new);
        warnings.extend(messages.map(|(_, message)| Warning::new(Concern::Unidentified, message)));
    }
    Ok(warnings)
}

/// Each message, with the first constant that it names.
fn open<'a>(
    constants: &[Constant<'a>],
    curves: &[Drawn],
    states: &[Drawn],
) -> Vec<(&'a Entry, String)> {
    let (alone, mut rest): (Vec<&Constant>, Vec<&Constant>) =
        constants.iter().partition(|constant| constant.marginal.is_open());
    let mut messages: Vec<_> =
        alone.iter().map(|constant| constant.message(curves, states)).collect();
    while let Some(together) = combination(&mut rest) {
        let message = format!(
            "the data do not identify {} separately: they trade off; fix one in [constants], or \
             give it a narrow prior",
            listed(together.iter().map(|constant| constant.drawn.name()))
        );
        messages.push((together[0].drawn.entry, message));
    }
    let hardly = rest.into_iter().filter(|constant| {
        let is_vague =
            constant.marginal.transform != Transform::Identity && constant.marginal.sd > VAGUE;
        constant.keeps_much_of_a_weak_prior()
            || is_vague && constant.partners(curves).next().is_some()
    });
    messages.extend(hardly.map(|constant| constant.message(curves, states)));
    messages
}

/// Takes out the constants of a combination that keeps its prior's variance, if there is one.
fn combination<'c, 'a>(rest: &mut Vec<&'c Constant<'a>>) -> Option<Vec<&'c Constant<'a>>> {
    if rest.len() < 2 {
        return None;
    }
    // In units of the priors.
    let covariance = |j: usize, k: usize| {
        let (a, b) = (rest[j], rest[k]);
        (a.marginal.kept() * b.marginal.kept()).sqrt() * a.drawn.correlation(&b.drawn)
    };
    let eigen = DMatrix::from_fn(rest.len(), rest.len(), covariance).symmetric_eigen();
    let (widest, variance) = eigen.eigenvalues.argmax();
    let direction = eigen.eigenvectors.column(widest);
    let mut is_in =
        direction.iter().map(|loading| loading.abs() > LEAST_LOADING * direction.amax());
    let (together, others): (Vec<_>, Vec<_>) =
        rest.iter().partition(|_| is_in.next() == Some(true));
    (variance > OPEN && together.len() > 1).then(|| {
        *rest = others;
        together
    })
}

impl<'a> Drawn<'a> {
    fn new(fit: &Fitted, entry: &'a Entry, transform: Transform) -> Result<Self> {
        let mut draws = Vec::new();
        for place in entry.probes() {
            let natural = (fit.draws)(place)?;
            draws.resize(natural.len(), 0.0);
            draws.iter_mut().zip(natural).for_each(|(sum, x)| *sum += unconstrained(transform, x));
        }
        let centre = mean(&draws);
        let sd = spread(&draws, centre);
        draws.iter_mut().for_each(|u| *u = if sd.is_normal() { (*u - centre) / sd } else { 0.0 });
        Ok(Self { entry, draws })
    }

    fn correlation(&self, other: &Self) -> f64 {
        dot(&self.draws, &other.draws) / self.draws.len() as f64
    }

    fn name(&self) -> String {
        format!("`{}`", self.entry.full_name())
    }
}

impl<'a> Constant<'a> {
    fn keeps_much_of_a_weak_prior(&self) -> bool {
        match (self.marginal.belief, self.marginal.transform) {
            (Belief::Gaussian { .. }, Transform::Identity) => self.marginal.kept() > OPEN_IF_WIDE,
            (Belief::Gaussian { .. }, _) => self.marginal.kept() > OPEN_IF_WEAK,
            _ => false,
        }
    }

    /// Those of `curves` that it trades off with.
    fn partners<'c>(&self, curves: &'c [Drawn<'c>]) -> impl Iterator<Item = &'c Drawn<'c>> {
        curves.iter().filter(|curve| curve.correlation(&self.drawn).abs() > TRADE_OFF)
    }

    fn message(&self, curves: &[Drawn], states: &[Drawn]) -> (&'a Entry, String) {
        let (name, is_open) = (self.drawn.name(), self.marginal.is_open());
        let is_unmoved = self.marginal.place_in_prior().is_some_and(|place| place.abs() < 1.0);
        let names = |all| listed(self.partners(all).map(Drawn::name));
        let reason = match (names(curves), names(states)) {
            (curves, _) if !curves.is_empty() => {
                format!("it trades off with the curve {curves}, whose level is as much in doubt")
            }
            (_, states) if !states.is_empty() => {
                format!(
                    "it trades off with the size of the hidden state {states}, which an `initial` may settle"
                )
            }
            _ if is_open && is_unmoved => "its posterior is about its prior".to_owned(),
            _ if is_open => "its posterior is about as wide as its prior".to_owned(),
            _ => "it may trade off with another parameter".to_owned(),
        };
        let message = format!(
            "the data {} identify {name}: {reason}; fix it in [constants], give it a narrow \
             prior, or measure something that depends on it",
            if is_open { "do not" } else { "hardly" },
        );
        (self.drawn.entry, message)
    }
}
