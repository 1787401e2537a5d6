//! What a backtest leaves behind: its scores, its summary and its report.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde_json::json;
use tvmagi_graph::model::Measurement;

use super::score::{Record, Scored, wis};
use super::trial::Trials;
use crate::Result;
use crate::base::files::write_atomically;
use crate::outcome::qualified;
use crate::output::page::{Page, REPORT, Section, Verdict};
use crate::output::plot::{Colour, Plot, Series};
use crate::output::{Cell, Line, SUMMARY, TimedTable, listed_plots};
use crate::text::number::{counted, figure, listed, rounded};
use crate::text::{Listing, printable};

const SCORES: &str = "backtest.csv";
const FORMAT_VERSION: u32 = 1;
/// The most series that get a plot.
const PLOTTED: usize = 60;

/// The files that a backtest writes.
pub(crate) fn backtest_products(folder: &Path) -> Vec<PathBuf> {
    [SUMMARY, REPORT, SCORES].into_iter().map(PathBuf::from).chain(listed_plots(folder)).collect()
}

/// The scores of one column, over all origins and groups.
#[derive(Serialize)]
struct Tally<'t> {
    name: &'t str,
    /// `None` for all steps ahead together.
    step: Option<usize>,
    measurements: usize,
    relative_wis: f64,
    model: Record,
    baseline: Record,
}

impl Trials {
    /// Each column's tally, and then one for each of its steps.
    fn tallies(&self) -> Vec<Tally<'_>> {
        let tally = |name, step: Option<usize>| {
            let is_in =
                |row: &&Scored| row.name == name && step.is_none_or(|step| row.step == step);
            let rows: Vec<&Scored> = self.scored().filter(is_in).collect();
            let (model, baseline) =
                (Record::new(&rows, |r| &r.model), Record::new(&rows, |r| &r.baseline));
            let (measurements, relative_wis) = (rows.len(), model.wis / baseline.wis);
            (measurements > 0).then_some(Tally {
                name,
                step,
                measurements,
                relative_wis,
                model,
                baseline,
            })
        };
        let last = self.scored().map(|row| row.step).max().unwrap_or(0);
        let steps = || [None].into_iter().chain((1..=last).map(Some));
        let names = self.whole.model.observations.iter().map(|spec| &*spec.column);
        names.flat_map(|name| steps().filter_map(move |step| tally(name, step))).collect()
    }

    /// A column's WIS over the baseline's.
    pub(crate) fn relative_wis(&self, column: &str) -> Option<f64> {
        self.tallies().iter().find(|tally| tally.name == column).map(|tally| tally.relative_wis)
    }

    fn table(&self) -> Listing {
        let mut table = Listing::new([
            "column",
            "steps ahead",
            "rows",
            "WIS",
            "baseline",
            "relative",
            "in 50%",
            "in 95%",
            "baseline in 95%",
        ]);
        for Tally { name, step, measurements, relative_wis, model, baseline } in self.tallies() {
            let step = step.map_or("all".to_owned(), |step| step.to_string());
            let scores = [rounded(model.wis), rounded(baseline.wis), format!("{relative_wis:.2}")];
            let shares = [model.coverage_50, model.coverage_95, baseline.coverage_95].map(percent);
            table.row(
                [name.to_owned(), step, measurements.to_string()]
                    .into_iter()
                    .chain(scores)
                    .chain(shares),
            );
        }
        table
    }

    fn findings(&self) -> Vec<String> {
        let sentence = |Tally { name, relative_wis, model, .. }: Tally| {
            format!(
                "The forecasts of `{name}` are {} the flat baseline, with a relative WIS of \
                 {relative_wis:.2}. Their 95% intervals held {} of the measurements.",
                if relative_wis < 1.0 { "better than" } else { "no better than" },
                percent(model.coverage_95),
            )
        };
        self.tallies().into_iter().filter(|tally| tally.step.is_none()).map(sentence).collect()
    }

    fn scope(&self) -> String {
        let (times, when) = (&self.origins.times, |time: f64| self.whole.when(time));
        let (count, horizon) = (counted(times.len(), "origin"), figure(self.origins.horizon));
        format!(
            "{count} from {} to {}, with a horizon of {horizon}",
            when(times[0]),
            when(times[times.len() - 1])
        )
    }

    /// Each origin that failed, and one warning of each kind with the origins that raised it.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let results =
            || self.origins.times.iter().map(|&time| self.whole.when(time)).zip(&self.results);
        let failure = |(when, result): (String, &Result<_>)| {
            Some(format!(
                "the fit up to {when} failed, and is left out of the scores: {}",
                result.as_ref().err()?
            ))
        };
        let mut warnings: Vec<String> = results().filter_map(failure).collect();
        let mut seen = Vec::new();
        for warning in self.results.iter().rev().flatten().flat_map(|trial| &trial.warnings) {
            if !seen.contains(&warning.concern) {
                seen.push(warning.concern);
                let raised = results().filter(|(_, result)| {
                    result
                        .iter()
                        .flat_map(|trial| &trial.warnings)
                        .any(|w| w.concern == warning.concern)
                });
                warnings.push(format!(
                    "up to {}: {}",
                    listed(raised.map(|r| r.0)),
                    warning.message
                ));
            }
        }
        warnings
    }

    /// What `backtest` prints.
    pub(crate) fn terminal_summary(&self) -> String {
        let heading = printable(&format!("{}: {}", self.whole.title, self.scope()));
        let findings: String = self.findings().iter().map(|line| printable(line) + "\n").collect();
        format!("{heading}\n\n{}\n{findings}", self.table())
    }

    /// The content of [`SCORES`].
    pub(crate) fn csv(&self) -> Vec<u8> {
        let lines = self.scored().map(|row| {
            let [median, lower, upper] = [0.5, 0.025, 0.975].map(|level| row.model.at(level));
            let [model, baseline] = [&row.model, &row.baseline].map(|q| wis(q, row.observed));
            let cells =
                [row.origin, row.step as f64, row.observed, median, lower, upper, model, baseline];
            Line {
                time: row.time,
                name: &row.name,
                group: row.group.as_deref(),
                cells: cells.map(Cell::Number),
            }
        });
        let headings =
            ["origin", "step", "observed", "median", "lower", "upper", "wis", "baseline_wis"];
        let layout = TimedTable { calendar: self.whole.calendar, is_grouped: self.whole.grouped() };
        layout.sheet(headings, lines).into_bytes()
    }

    /// `summary.json` comes last, so a folder that has it is complete.
    pub(crate) fn write(&self, folder: &Path) -> Result<()> {
        write_atomically(&folder.join(SCORES), &self.csv())?;
        let plots = self.page().write(folder)?;
        let origin = |(&time, result): (&f64, &Result<_>)| {
            let date = self.whole.calendar.map(|calendar| calendar.label(time));
            json!({ "time": time, "date": date, "failed": result.is_err() })
        };
        let summary = json!({
            "format_version": FORMAT_VERSION,
            "tvmagi_version": env!("CARGO_PKG_VERSION"),
            "command": "backtest",
            "title": self.whole.title,
            "intervals": if self.sampled { "hmc" } else { "laplace" },
            "horizon": self.origins.horizon,
            "origins": self.origins.times.iter().zip(&self.results).map(origin).collect::<Vec<_>>(),
            "scores": self.tallies(),
            "warnings": self.warnings(),
            "plots": plots,
        });
        write_atomically(&folder.join(SUMMARY), format!("{summary:#}\n").as_bytes())
    }

    fn page(&self) -> Page {
        let (whole, warnings) = (&self.whole, self.warnings());
        let series = whole.model.observations.iter().enumerate().flat_map(|(c, spec)| {
            let experiments = whole.experiments.iter().enumerate();
            experiments.filter_map(move |(e, data)| {
                self.plot(&spec.column, whole.group(e), &data.columns[c])
            })
        });
        let scores = Section::new("Scores").text(
            "The weighted interval score (WIS) is in the column's units, and lower is better. The \
             baseline stays at the last value, and spreads as the series' past changes did.",
        );
        let forecasts =
            Section::new("Forecasts").text("Each was made from the rows before it alone.");
        Page {
            title: format!("{}: backtest", whole.title),
            subtitle: self.scope(),
            verdict: Verdict {
                headline: match warnings.len() {
                    0 => "Every fit passed its checks".to_owned(),
                    count => format!("The fits raised {}", counted(count, "warning")),
                },
                detail: "Past rows are as the table has them now. If they were revised since, \
                         forecasts made at the time may have been worse."
                    .to_owned(),
                cautions: warnings.into_iter().map(|message| ("Fit".to_owned(), message)).collect(),
            },
            sections: vec![
                Section::new("Findings").leading().sentences(self.findings()),
                scores.table(self.table()),
                forecasts.plots(series.take(PLOTTED)),
            ],
        }
    }

    fn plot(&self, name: &str, group: Option<&str>, rows: &[Measurement]) -> Option<Plot> {
        let own: Vec<&Scored> =
            self.scored().filter(|r| r.name == name && r.group.as_deref() == group).collect();
        let (first, last) = (own.first()?.origin, own.last()?.time);
        let title = qualified(name, group);
        let mut plot =
            Plot::over_time(&title, self.whole.calendar).named(format!("backtest-{title}"));
        for (k, forecast) in own.chunk_by(|a, b| a.origin == b.origin).enumerate() {
            // Each fan opens at the last measurement that its fit saw.
            let seen =
                rows.iter().rfind(|row| row.time <= forecast[0].origin + self.origins.margin)?;
            let path = |at: &dyn Fn(&Scored) -> f64| -> Vec<(f64, f64)> {
                [(seen.time, seen.value)]
                    .into_iter()
                    .chain(forecast.iter().map(|r| (r.time, at(r))))
                    .collect()
            };
            let edges = path(&|r| r.model.at(0.025)).into_iter().zip(path(&|r| r.model.at(0.975)));
            let mut lines = [
                Series::thin_line(Colour::GUIDE, path(&|r| r.baseline.at(0.5))),
                Series::line(Colour::FORECAST, path(&|r| r.model.at(0.5))),
            ];
            if k == 0 {
                let [flat, median] = lines;
                lines = [flat.label("baseline"), median.label("median and 95% band")];
            }
            let band =
                Series::band(Colour::FORECAST, edges.map(|((t, low), (_, high))| (t, low, high)));
            plot = lines.into_iter().fold(plot.with(band), Plot::with);
        }
        let shown = rows.iter().filter(|row| row.time >= first - 0.5 * (last - first));
        let unit = self.whole.provenance.units.get(name).cloned();
        Some(
            plot.in_unit(unit)
                .with(Series::points(Colour::DATA, shown.map(|r| (r.time, r.value))).label("data")),
        )
    }
}

fn percent(share: f64) -> String {
    format!("{:.0}%", 100.0 * share)
}
