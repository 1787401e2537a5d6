//! The report of one fit: what it says, and in which order.

mod figures;
mod setup;

use self::figures::Figures;
use serde::{Deserialize, Serialize};

use super::overview::{CONSTANT_HEADER, constant_cells, effort, mixing, scope};
use super::page::{Page, Section, Verdict};
use crate::base::warning::Concern;
use crate::outcome::{Kind, Outcome, Sampling};
use crate::problem::Problem;
use crate::text::Listing;
use crate::text::model::hidden_states;
use crate::text::number::{counted, rounded};

/// What simulated data were made from. It is drawn beside the estimates of the same names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TrueValues {
    pub curves: Vec<TrueCurve>,
    pub constants: Vec<(String, f64)>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TrueCurve {
    pub name: String,
    /// Ascending, in the model's time.
    pub times: Vec<f64>,
    pub values: Vec<f64>,
}

impl TrueValues {
    fn constant(&self, name: &str) -> Option<f64> {
        self.constants.iter().find(|(known, _)| known == name).map(|&(_, value)| value)
    }
}

pub(super) fn page(problem: &Problem, outcome: &Outcome, truth: &TrueValues) -> Page {
    let estimates = &outcome.estimates;
    let figures = Figures { problem, estimates, truth };
    let (states, varying): (Vec<_>, Vec<_>) =
        estimates.curves.iter().partition(|curve| curve.kind == Kind::State);
    let unmeasured = hidden_states(&problem.model);
    let hidden = states.iter().filter(|state| unmeasured.contains(&state.name));
    let columns = || 0..estimates.columns.len();
    let forecasts = columns()
        .filter_map(|column| figures.prediction(column))
        .chain(varying.iter().chain(&states).filter_map(|curve| figures.forecast(curve)));

    let mut sections = vec![
        Section::new("Curves over time")
            .text(
                "Each varying parameter and definition. At each time, the band holds the \
                 central 95% of the posterior.",
            )
            .plots(varying.iter().map(|curve| figures.curve(curve))),
        Section::new("Fit to the data")
            .text(
                "The band is for the value without measurement noise, so many points should \
                 fall outside it.",
            )
            .plots(columns().map(|column| figures.fit(column))),
        Section::new("Hidden states")
            .text("No column measures these directly, so they rest on the equations.")
            .plots(hidden.map(|curve| figures.curve(curve))),
        Section::new("Forecast")
            .text(format!(
                "The shaded part, after {}, has no data. It assumes that the equations still hold \
                 and that the parameters keep wandering as they did. The band of a measured \
                 column includes its noise.",
                problem.when(problem.experiments[0].end()),
            ))
            .plots(forecasts),
        Section::new("Constants")
            .text("Where the posterior is much narrower than the prior, the data settle the value.")
            .table(constant_table(outcome, truth))
            .plots(estimates.constants.iter().filter_map(|constant| figures.density(constant))),
        Section::new("Residuals")
            .text(
                "Each measurement's distance from the MAP, in standard deviations of its noise. \
                 They should show no pattern, and about 95% should lie between the outer lines.",
            )
            .plots(columns().map(|column| figures.residuals(column))),
    ];
    sections.extend(outcome.sampling.as_ref().map(mixing_section));
    sections.extend(setup::sections(problem, outcome));
    let (title, subtitle) = (problem.title.clone(), scope(problem, outcome));
    Page { title, subtitle, verdict: verdict(outcome), sections }
}

fn verdict(outcome: &Outcome) -> Verdict {
    let warnings = &outcome.warnings;
    let count = counted(warnings.len(), "warning");
    let is_unsound =
        |concern| matches!(concern, Concern::NotConverged | Concern::SelfCheck | Concern::Rhat);
    let headline = if warnings.is_empty() {
        "The fit passed its checks".to_owned()
    } else if warnings.iter().any(|warning| is_unsound(warning.concern)) {
        format!("Do not rely on this fit yet: {count}")
    } else {
        format!("Use this fit with care: {count}")
    };
    let intervals = match &outcome.sampling {
        Some(sampling) => format!("{} {}", effort(sampling), mixing(sampling)),
        None => "The posterior was not sampled: the intervals are Laplace's approximation, and \
                 may be too narrow."
            .to_owned(),
    };
    Verdict {
        headline,
        detail: format!(
            "{intervals} The checks are of the computation; whether the model suits the data \
             shows in the fit and the residuals below."
        ),
        cautions: warnings
            .iter()
            .map(|w| (topic(w.concern).to_owned(), w.message.clone()))
            .collect(),
    }
}

fn topic(concern: Concern) -> &'static str {
    match concern {
        Concern::Data => "Data",
        Concern::Noise => "Noise model",
        Concern::Misfit => "Misfit",
        Concern::Outliers => "Outliers",
        Concern::Modes => "Another fit",
        Concern::PriorConflict => "Prior conflict",
        Concern::Disagreement => "Draws and MAP disagree",
        Concern::NotConverged => "Not converged",
        Concern::GridUnsettled => "Grid",
        Concern::SelfCheck => "Self-check",
        Concern::Unidentified => "Not identified",
        Concern::Forecast => "Forecast",
        Concern::Rhat => "Chains disagree",
        Concern::LowEss => "Few effective draws",
        Concern::Divergences => "Divergences",
        Concern::Checkpoint => "Checkpoint",
        Concern::NotFinite => "No finite value",
    }
}

fn constant_table(outcome: &Outcome, truth: &TrueValues) -> Listing {
    let constants = &outcome.estimates.constants;
    let has_truth = constants.iter().any(|constant| truth.constant(&constant.name).is_some());
    let mut table = Listing::new(CONSTANT_HEADER.into_iter().chain(has_truth.then_some("truth")));
    for constant in constants {
        let true_value = truth.constant(&constant.name).map(rounded).unwrap_or_default();
        table.row(constant_cells(constant).into_iter().chain(has_truth.then_some(true_value)));
    }
    table
}

fn mixing_section(sampling: &Sampling) -> Section {
    let mut table = Listing::new(["quantity", "R-hat", "bulk ESS", "tail ESS"]);
    for found in &sampling.diagnostics.quantities {
        let [bulk, tail] = [found.ess_bulk, found.ess_tail].map(|ess| format!("{ess:.0}"));
        table.row([found.name.clone(), format!("{:.3}", found.rhat), bulk, tail]);
    }
    Section::new("Mixing")
        .text(
            "The quantities that mixed worst, with a colour for each chain. The chains should \
             overlap and show no drift. R-hat should be under 1.01 and the effective sample size \
             (ESS) over 400; for a curve, the table gives the worst over time.",
        )
        .plots(sampling.traces.iter().zip(1..).map(|(trace, rank)| figures::trace(trace, rank)))
        .table(table)
}
