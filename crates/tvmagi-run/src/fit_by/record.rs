//! What a `fit --by` is, and what it keeps of each series. Its folder stores these.

use serde::{Deserialize, Serialize};
use tvmagi_graph::model::{Input, Interpolation};

use crate::batch::coarse_curves::CoarseCurves;
use crate::outcome::{Estimates, Interval, Kind, Outcome};
use crate::problem::Problem;

/// A job is one series.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SeriesJobs {
    /// Their names, in the table's order.
    pub series: Vec<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Done(Fitted),
    Failed(String),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fitted {
    pub warnings: Vec<String>,
    pub max_rhat: Option<f64>,
    pub min_ess_bulk: Option<f64>,
    /// The mean of each parameter and definition.
    #[serde(rename = "sketch")]
    pub means: CoarseCurves,
    /// The lower and the upper ends of their intervals. Records of release 0.1.0 have none.
    pub bounds: Option<[CoarseCurves; 2]>,
}

impl Fitted {
    pub(super) fn new(problem: &Problem, outcome: &Outcome) -> Self {
        let coarse = |part| coarse_curves(problem, &outcome.estimates, part);
        let found = outcome.sampling.as_ref().map(|sampling| &sampling.diagnostics);
        Self {
            warnings: outcome.warnings.iter().map(|warning| warning.message.clone()).collect(),
            max_rhat: found.map(|found| found.max_rhat),
            min_ess_bulk: found.map(|found| found.min_ess_bulk),
            means: coarse(|value| value.mean),
            bounds: Some([coarse(|value| value.lower), coarse(|value| value.upper)]),
        }
    }
}

/// One `part` of the estimate of each parameter and definition. A group's own are left to its
/// series' report, since the other series have other groups.
fn coarse_curves(problem: &Problem, all: &Estimates, part: fn(&Interval) -> f64) -> CoarseCurves {
    let mut curves = CoarseCurves::new(problem);
    let times = curves.times();
    for curve in
        all.curves.iter().filter(|curve| curve.kind != Kind::State && curve.group.is_none())
    {
        let fine = Input {
            times: curve.times.clone(),
            values: curve.values.iter().map(part).collect(),
            interpolation: Interpolation::Linear,
        };
        curves.add(&curve.full_name(), times.iter().map(|&time| fine.at(time)));
    }
    let is_shown = |kind| !matches!(kind, Kind::Noise | Kind::Weekday);
    for constant in all.constants.iter().filter(|c| is_shown(c.kind) && c.group.is_none()) {
        curves.add(&constant.full_name(), [part(&constant.value); 2]);
    }
    curves
}
