//! One method under one setting, over all replicates.

use super::StudyMethod;
use super::record::{FitRecord, Metric, Replicate, Scorable, Scored, StudyJobs, WHOLE_FIT};
use super::sweep::{Setting, settings};

/// The limits within which chains count as mixed.
pub(super) const RHAT_LIMIT: f64 = 1.01;
pub(super) const ESS_LIMIT: f64 = 400.0;

pub(super) struct MethodResults<'s> {
    pub method: StudyMethod,
    pub setting: Setting<'s>,
    /// Each replicate's name, its record, and this method's part of it.
    pub fits: Vec<(&'s str, &'s Replicate, &'s FitRecord)>,
}

/// One metric of one quantity, across replicates.
pub(super) struct MetricSummary {
    /// `None` with no value.
    pub mean: Option<f64>,
    /// `None` with fewer than two.
    pub sd: Option<f64>,
    pub count: usize,
    /// The fits that failed, and those that ended but gave no finite value of this.
    pub failed: usize,
}

/// By setting, and then by method. A shard may lack some settings.
pub(super) fn grouped<'s>(
    jobs: &'s StudyJobs,
    records: &'s [(usize, Replicate)],
) -> Vec<Vec<MethodResults<'s>>> {
    let of_setting = |(index, setting): (usize, Setting<'s>)| {
        let own = records.iter().filter(|(job, _)| jobs.place(*job).0 == index);
        let results = |(column, &method): (usize, &StudyMethod)| {
            let fit = |(job, record): &'s (usize, Replicate)| {
                Some((&*jobs.replicates[jobs.place(*job).1], record, record.fits.get(column)?))
            };
            MethodResults {
                method,
                setting: setting.clone(),
                fits: own.clone().filter_map(fit).collect(),
            }
        };
        own.clone().next().map(|_| jobs.methods.iter().enumerate().map(results).collect())
    };
    settings(&jobs.sweeps).into_iter().enumerate().filter_map(of_setting).collect()
}

impl<'s> MethodResults<'s> {
    /// Such as `rk4, fit.level = 2`.
    pub(super) fn name(&self) -> String {
        self.setting.qualify(self.method.name())
    }

    pub(super) fn done(&self) -> impl Iterator<Item = &'s Scored> + Clone {
        self.fits
            .iter()
            .filter_map(|(.., fit)| if let FitRecord::Done(fit) = fit { Some(fit) } else { None })
    }

    /// Each failed replicate's name, and the error.
    pub(super) fn failures(&self) -> impl Iterator<Item = (&'s str, &'s str)> {
        self.fits.iter().filter_map(|&(name, _, fit)| match fit {
            FitRecord::Failed(error) => Some((name, &**error)),
            _ => None,
        })
    }

    /// Why the method does not apply to the model, if it does not.
    pub(super) fn refusal(&self) -> Option<&'s str> {
        self.fits.iter().find_map(|(.., fit)| match fit {
            FitRecord::NotApplicable(reason) => Some(&**reason),
            _ => None,
        })
    }

    pub(super) fn scorable(&self) -> Option<&'s Scorable> {
        self.fits.iter().find_map(|(_, record, _)| record.truth.as_ref())
    }

    /// Every quantity and metric that was scored, or would have been had a fit not failed.
    pub(super) fn keys(&self) -> Vec<(&'s str, Metric)> {
        let mut keys = Vec::new();
        for (names, metric) in self.scorable().into_iter().flat_map(|scorable| {
            [(&scorable.parameters, Metric::Rmse), (&scorable.states, Metric::TrajectoryRmse)]
        }) {
            keys.extend(names.iter().map(|name| (&**name, metric)));
        }
        let scored = self.done().flat_map(|fit| &fit.scores).map(|s| (&*s.quantity, s.metric));
        for key in scored.chain([(WHOLE_FIT, Metric::Seconds)]) {
            if !keys.contains(&key) {
                keys.push(key);
            }
        }
        let quantities: Vec<&str> = keys.iter().map(|key| key.0).collect();
        keys.sort_by_key(|&(name, metric)| (quantities.iter().position(|q| *q == name), metric));
        keys
    }

    pub(super) fn across(&self, quantity: &str, metric: Metric) -> MetricSummary {
        let scores = self.done().filter_map(|fit| fit.score(quantity, metric));
        let values: Vec<f64> = scores.clone().filter_map(|score| score.value).collect();
        let count = values.len();
        let mean = values.iter().sum::<f64>() / count as f64;
        let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
        MetricSummary {
            mean: (count > 0).then_some(mean),
            sd: (count > 1).then(|| (squares / (count - 1) as f64).sqrt()),
            count,
            failed: self.failures().count() + scores.count() - count,
        }
    }

    /// How many fits gave a warning.
    pub(super) fn warned(&self) -> usize {
        self.done().filter(|fit| !fit.warnings.is_empty()).count()
    }

    /// How many fits' chains mixed; `None` if none was sampled.
    pub(super) fn mixed(&self) -> Option<usize> {
        self.done().find_map(|fit| fit.score(WHOLE_FIT, Metric::MaxRhat))?;
        let mixed = self.done().filter(|fit| {
            let value = |metric| fit.score(WHOLE_FIT, metric).and_then(|score| score.value);
            value(Metric::MaxRhat).is_some_and(|rhat| rhat < RHAT_LIMIT)
                && value(Metric::MinEssBulk).is_some_and(|ess| ess > ESS_LIMIT)
        });
        Some(mixed.count())
    }
}
