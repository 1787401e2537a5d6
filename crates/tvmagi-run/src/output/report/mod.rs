//! The report of one fit: what it says, and in which order.

mod figures;
mod findings;
mod setup;
mod tables;
mod verdict;

use self::figures::Figures;
use super::overview::{curve_table, effort, mixing, scope};
use super::page::{Page, Section};
use crate::outcome::{Estimates, Kind, Outcome, Sampling, TrueValues};
use crate::problem::Problem;
use crate::text::model::hidden_states;

/// Only this many groups get plots of their own.
const PLOTTED_GROUPS: usize = 60;

pub(super) fn page(problem: &Problem, outcome: &Outcome, truth: &TrueValues) -> Page {
    let body = Body { problem, estimates: &outcome.estimates, figures: Figures { problem, truth } };
    let mut sections = vec![
        Section::new("Findings")
            .leading()
            .text(verdict::preface(outcome))
            .sentences(findings::findings(problem, outcome)),
        setup::model(problem).leading(),
        body.curves(),
        body.fits(),
        body.hidden_states(),
        body.forecast(),
        body.constants(),
        body.groups(),
        body.residuals(),
        setup::data(problem),
        setup::settings(problem, outcome),
    ];
    sections.extend(outcome.sampling.as_ref().map(sampler));
    let (title, subtitle) = (problem.title.clone(), scope(problem, outcome));
    Page { title, subtitle, verdict: verdict::verdict(outcome), sections }
}

/// The sections that show the estimates.
struct Body<'b> {
    problem: &'b Problem,
    estimates: &'b Estimates,
    figures: Figures<'b>,
}

impl Body<'_> {
    fn is_plotted(&self, group: &Option<String>) -> bool {
        let mut first = self.problem.experiments.iter().take(PLOTTED_GROUPS);
        group.as_ref().is_none_or(|group| first.any(|data| data.name == *group))
    }

    fn curves(&self) -> Section {
        let named = self.estimates.curves.chunk_by(|a, b| a.name == b.name);
        let varying = self.estimates.curves.iter().filter(|curve| curve.kind != Kind::State);
        Section::new("Curves over time")
            .text(
                "Each varying parameter and definition. At each time, the band holds the central \
                 95% of the posterior.",
            )
            .plots(
                named.filter(|n| n[0].kind != Kind::State).filter_map(|n| self.figures.overlay(n)),
            )
            .plots(varying.filter(|c| self.is_plotted(&c.group)).map(|c| self.figures.curve(c)))
    }

    fn fits(&self) -> Section {
        let mut text = "The blue band is for the value without noise. About 95% of the \
                        measurements should fall in the grey one, which has the noise too."
            .to_owned();
        if self.problem.experiments.len() > PLOTTED_GROUPS {
            text += &format!(" The first {PLOTTED_GROUPS} groups are drawn; `fitted.csv` has all.");
        }
        let columns = self.estimates.columns.iter().filter(|column| self.is_plotted(&column.group));
        Section::new("Fit to the data")
            .text(text)
            .plots(columns.map(|column| self.figures.fit(column)))
    }

    fn constants(&self) -> Section {
        let constants = &self.estimates.constants;
        Section::new("Constants")
            .text("Where the posterior is much narrower than the prior, the data settle the value.")
            .table(tables::shared_constants(constants, self.figures.truth))
            .plots(constants.iter().filter_map(|constant| self.figures.density(constant)))
    }

    fn groups(&self) -> Section {
        let named = self.estimates.constants.chunk_by(|a, b| a.name == b.name);
        let section = Section::new("Groups")
            .text("Each group's own values, with their 95% intervals.")
            .plots(named.filter_map(|named| self.figures.side_by_side(named)))
            .table(tables::own_constants(self.problem, &self.estimates.constants));
        if self.problem.grouped() {
            section.table(curve_table(self.estimates, true))
        } else {
            section
        }
    }

    fn hidden_states(&self) -> Section {
        let unmeasured = hidden_states(&self.problem.model);
        let named = self.estimates.curves.chunk_by(|a, b| a.name == b.name);
        let hidden = named.filter(|n| n[0].kind == Kind::State && unmeasured.contains(&n[0].name));
        Section::new("Hidden states")
            .text("No column measures these directly, so they rest on the equations.")
            .plots(
                hidden
                    .map(|n| self.figures.overlay(n).unwrap_or_else(|| self.figures.curve(&n[0]))),
            )
    }

    fn forecast(&self) -> Section {
        let Estimates { curves, columns, .. } = self.estimates;
        let measured = columns.iter().filter(|column| self.is_plotted(&column.group));
        let alone = curves
            .chunk_by(|a, b| a.name == b.name)
            .filter(|n| n.len() == 1 || n[0].group.is_none());
        let (states, varying): (Vec<_>, Vec<_>) =
            alone.map(|n| &n[0]).partition(|c| c.kind == Kind::State);
        Section::new("Forecast")
            .text(
                "The shaded part has no data. It assumes that the equations still hold and that \
                 the parameters keep wandering as they did. The table and the band of a measured \
                 column include its noise; `quantiles.csv` has every row.",
            )
            .plots(measured.filter_map(|column| self.figures.prediction(column)))
            .table(tables::forecast(self.problem, columns))
            .plots(varying.iter().chain(&states).filter_map(|curve| self.figures.forecast(curve)))
    }

    fn residuals(&self) -> Section {
        let named = self.estimates.columns.chunk_by(|a, b| a.observation == b.observation);
        Section::new("Residuals")
            .text(
                "Each measurement's distance from the MAP, in standard deviations of its noise. \
                 They should show no pattern, and about 95% should lie between the outer lines.",
            )
            .plots(named.map(|named| self.figures.residuals(named)))
            .table(tables::outliers(self.problem, &self.estimates.columns))
    }
}

fn sampler(sampling: &Sampling) -> Section {
    Section::new("Sampler")
        .text(format!("{} {}", effort(sampling), mixing(sampling)))
        .text(
            "The quantities that mixed worst, with a colour for each chain. The chains should \
             overlap and show no drift. R-hat should be under 1.01 and the effective sample size \
             (ESS) over 400; for a curve, the table gives the worst over time.",
        )
        .plots(sampling.traces.iter().zip(1..).map(|(trace, rank)| figures::trace(trace, rank)))
        .table(tables::mixing(sampling))
}
