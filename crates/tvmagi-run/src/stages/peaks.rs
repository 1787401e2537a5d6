//! Which peak wins, and whether the others matter.
//!
//! Peaks are ranked by the measurements and the priors alone. The ties are how the model is
//! computed, so they have no vote.

use tvmagi_graph::model::{Noise, Transform};
use tvmagi_graph::numeric::{dot, mean, spread};
use tvmagi_graph::posterior::{Instance, Readout, Unknown};

use super::candidate::Candidate;
use super::driver::{Driver, Peak};
use super::evidence;
use crate::base::warning::{Concern, Warning};
use crate::outcome::Stop;

/// The search's grids and noise levels are rough, so this many peaks within this much of the best
/// are finished before they are ranked.
pub(super) const FINALISTS: (usize, f64) = (3, 8.0);
/// Log-densities this close fit equally well: a likelihood-ratio test would not tell them apart.
const EQUAL: f64 = 2.0;
/// A peak that fits the data equally well is worth naming unless the priors rule it out by more
/// than this. A guess that is 50 times off in two constants loses 4.
const RULED_OUT: f64 = 6.0;
/// Two estimates differ if this many standard deviations lie between them.
const APART: f64 = 3.0;

/// A peak, without what is large in it.
#[derive(Clone)]
pub(super) struct Found {
    pub fit: Candidate,
    /// The measurements' log-likelihood, and that with the priors.
    pub data: f64,
    pub score: f64,
    pub stop: Stop,
    /// The drift that its ties allowed, in units of the relative noise.
    pub drift: f64,
    /// Each constant, its value on its unconstrained scale, and its standard deviation.
    constants: Vec<(Instance, f64, f64)>,
    /// The squared distance from the guesses, in sizeable changes.
    distance: f64,
}

impl Found {
    /// `fit` is the peak's, perhaps with better noise levels.
    pub(super) fn new(driver: &Driver, peak: &Peak, fit: Candidate, drift: f64) -> Self {
        let (posterior, trace) = (&peak.fit.posterior, fit.posterior.trace(&fit.point));
        let sum = |term: usize| trace.densities(term).iter().sum::<f64>();
        // Slack has gained the measurements twice what the ties have lost.
        let data = posterior.measurement_terms().map(|(term, _)| sum(term)).sum::<f64>()
            + 2.0 * sum(posterior.tie_term());
        // A curve has no one value to have a prior density, so it is integrated out.
        let score = match fit.layout().curves().next() {
            Some(_) => {
                evidence::value(peak) + trace.log_density() - peak.linear.trace().log_density()
            }
            None => data + posterior.prior_terms().map(sum).sum::<f64>(),
        };
        let (covariance, mut constants, mut distance) =
            (peak.factor.selected_inverse(), Vec::new(), 0.0);
        for (unknown, at) in fit.layout().unknowns().filter(|(_, at)| !peak.fixed.contains(at)) {
            let Unknown::Value(of) = unknown else { continue };
            let (spec, transform) = (
                &driver.problem.model.parameters[of.parameter],
                fit.design().parameters[of.parameter].transform,
            );
            let size = if transform == Transform::Identity {
                driver.sizes.parameters[of.parameter]
            } else {
                1.0
            };
            distance += ((fit.point[at] - transform.unconstrained(spec.start())) / size).powi(2);
            constants.extend(
                spec.varying.is_none().then(|| (of, fit.point[at], covariance.diagonal(at).sqrt())),
            );
        }
        Self { fit, data, score, stop: peak.stop, drift, constants, distance }
    }

    /// The constants in which `other` is a different answer, with its values.
    fn differences<'f>(
        &'f self,
        other: &'f Self,
    ) -> impl Iterator<Item = (Instance, f64, f64)> + 'f {
        let pairs = self.constants.iter().zip(&other.constants);
        pairs
            .filter(|(a, b)| (a.1 - b.1).abs() > APART * a.2.max(b.2))
            .map(|(a, b)| (a.0, a.1, b.1))
    }

    pub(super) fn is_like(&self, other: &Self) -> bool {
        (self.score - other.score).abs() < EQUAL && self.differences(other).next().is_none()
    }

    /// Whether the noise may have taken up some of the signal: the residuals run, are twice their
    /// level, or have half of their column's spread.
    pub(super) fn is_doubtful(&self) -> bool {
        let (model, experiments) = (self.fit.posterior.model(), self.fit.posterior.experiments());
        let fitted = Readout::new(&self.fit.posterior).at(&self.fit.point).fitted();
        let doubtful = |(c, spec): (usize, &tvmagi_graph::model::Observation)| {
            let even = |value: f64| match spec.noise {
                Noise::Normal | Noise::StudentT => value,
                Noise::Lognormal => value.ln(),
                _ => value.sqrt(),
            };
            let rows = experiments
                .iter()
                .zip(&fitted)
                .flat_map(|(data, fitted)| data.columns[c].iter().zip(&fitted[c]));
            let pairs = rows.filter(|(row, _)| row.censoring.is_none()).map(|(row, fitted)| {
                (even(row.value), even(row.value) - even(fitted.mean * row.trials.unwrap_or(1.0)))
            });
            let (values, residuals): (Vec<f64>, Vec<f64>) = pairs.unzip();
            let run =
                dot(&residuals, residuals.get(1..).unwrap_or(&[])) / dot(&residuals, &residuals);
            run * (values.len() as f64).sqrt() > 1.5
                || spread(&residuals, 0.0) > 0.5 * spread(&values, mean(&values))
        };
        self.stop != Stop::Converged || model.observations.iter().enumerate().any(doubtful)
    }
}

/// The distinct peaks so far, the best first, each with the number of starts that reached it.
#[derive(Default)]
pub(super) struct Peaks(Vec<(Found, usize)>);

impl Peaks {
    pub(super) fn add(&mut self, found: Found) {
        match self.0.iter_mut().find(|(known, _)| known.is_like(&found)) {
            Some(entry) if found.score > entry.0.score => *entry = (found, entry.1 + 1),
            Some(entry) => entry.1 += 1,
            None if found.score.is_finite() => self.0.push((found, 1)),
            None => {}
        }
        self.0.sort_by(|a, b| b.0.score.total_cmp(&a.0.score));
    }

    pub(super) fn best(&self) -> Option<&(Found, usize)> {
        self.0.first()
    }

    /// Those within `margin` of the best, the winner first: of the peaks that fit as well as the
    /// best, that is the one nearest to the guesses.
    pub(super) fn leading(self, margin: f64) -> Vec<Found> {
        let top = self.best().map_or(0.0, |best| best.0.score);
        let mut leading: Vec<Found> = self.0.into_iter().map(|(found, _)| found).collect();
        leading.retain(|found| found.score >= top - margin.max(RULED_OUT));
        let equal = leading.iter().enumerate().filter(|(_, found)| found.score >= top - EQUAL);
        if let Some((nearest, _)) = equal.min_by(|a, b| a.1.distance.total_cmp(&b.1.distance)) {
            leading[..=nearest].rotate_right(1);
        }
        leading
    }
}

/// Names the best other peak that fits about as well as the first of `leading`.
pub(super) fn other_mode(driver: &Driver, leading: &[Found]) -> Option<Warning> {
    let (winner, others) = leading.split_first()?;
    let rival = others.iter().find(|other| {
        let lost = winner.score - other.score;
        let as_good = lost < EQUAL || lost < RULED_OUT && winner.data - other.data < EQUAL;
        as_good && winner.differences(other).next().is_some()
    })?;
    let problem = driver.problem;
    let describe = |(of, reported, other): (Instance, f64, f64)| {
        let [reported, other] = [reported, other]
            .map(|u| winner.fit.design().parameters[of.parameter].transform.natural(u));
        let group =
            of.experiment.map_or(String::new(), |e| format!("[{}]", problem.experiments[e].name));
        let [reported, other] = [reported, other].map(crate::text::number::rounded);
        format!("{}{group} = {other} (not {reported})", problem.model.parameters[of.parameter].name)
    };
    let values: Vec<String> = winner.differences(rival).map(describe).collect();
    Some(Warning::new(
        Concern::Modes,
        format!(
            "another peak fits the data about as well, with {}; the estimates and intervals describe \
             only the peak nearer to the guesses; choose between them with bounds, priors or guesses",
            values.join(", ")
        ),
    ))
}
