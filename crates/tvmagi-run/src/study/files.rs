//! A finished study's files.

use std::path::Path;

use super::figures;
use super::findings::Findings;
use super::method_results::{MethodResults, grouped};
use super::overview::{cautions, fit_table, legend, score_table};
use super::record::{FitRecord, Metric, Replicate, StudyJobs, WHOLE_FIT};
use super::sweep::{self, Sweep};
use crate::base::files::write_atomically;
use crate::batch::{BatchKind, BatchOutcome, Manifest, Tally};
use crate::output::page::{Page, Section, Verdict};
use crate::output::{Cell, Sheet};
use crate::text::number::counted;
use crate::text::printable;
use crate::{Error, Result};

/// The means, each replicate's scores, and what the terminal shows.
pub(crate) const TABLES: [&str; 3] = ["metrics.csv", "replicates.csv", "metrics.txt"];

impl BatchKind for StudyJobs {
    const COMMAND: &str = "study";
    type Record = Replicate;

    fn job_count(&self) -> usize {
        sweep::settings(&self.sweeps).len() * self.replicates.len()
    }

    fn is_complete(&self, record: &Replicate) -> bool {
        record.fits.len() == self.methods.len()
    }

    fn conclude(batch: &Manifest<Self>, folder: &Path) -> Result<BatchOutcome> {
        conclude(batch, folder)
    }
}

fn conclude(batch: &Manifest<StudyJobs>, folder: &Path) -> Result<BatchOutcome> {
    let (jobs, records) = (&batch.kind, batch.records(folder)?);
    let by_setting = grouped(jobs, &records);
    let all: Vec<&MethodResults> = by_setting.iter().flatten().collect();
    let failed = all.iter().map(|results| results.failures().count()).sum();
    let tally =
        Tally { fits: failed + all.iter().map(|s| s.done().count()).sum::<usize>(), failed };

    let origin = if batch.identity.data.is_some() { "replicate" } else { "simulated replicate" };
    let scope = format!("study of {}{}", counted(jobs.replicates.len(), origin), batch.scope());
    let legend = legend(batch.identity.sampled);
    let mut summary = format!("{}: {scope}\n", printable(&batch.identity.title));
    let Findings { headline, sentences } = Findings::of(&by_setting);
    if !sentences.is_empty() {
        summary += &format!(
            "\n{}\n",
            sentences.iter().map(|s| printable(s)).collect::<Vec<_>>().join("\n")
        );
    }
    let result = Section::new(headline.unwrap_or_default()).sentences(sentences).leading();
    let mut sections = vec![result];
    for methods in &by_setting {
        sections.push(figures::overlay(methods));
        let heading = methods[0].setting.qualify("Errors and coverage");
        let (scores, fits) = (score_table(methods), fit_table(methods));
        summary += &format!("\n{}\n{scores}\n{fits}", printable(&heading));
        sections.push(Section::new(heading).text(&legend).table(scores).table(fits));
    }
    sections.extend(all.iter().map(|results| figures::section(results)));

    let sweeps: Vec<String> = jobs.sweeps.iter().map(Sweep::name).collect();
    let cautions: Vec<_> = all.iter().flat_map(|results| cautions(results)).collect();
    let warnings: Vec<String> = cautions.iter().map(|(_, message)| message.clone()).collect();
    let text = format!(
        "{summary}\n{legend}\n{}",
        warnings.iter().map(|w| format!("\n{w}\n")).collect::<String>()
    );
    let contents = [metrics(&all, &sweeps), replicates(&all, &sweeps), text.into_bytes()];
    for (file, content) in TABLES.iter().zip(contents) {
        write_atomically(&folder.join(file), &content)?;
    }

    let verdict = Verdict {
        headline: format!("{}, of which {failed} failed", counted(tally.fits, "fit")),
        detail:
            "Each replicate is one data set from the same truth. `metrics.csv` holds the means \
                 below, and `replicates.csv` every fit's scores, warnings and errors."
                .to_owned(),
        cautions,
    };
    let page = Page { title: batch.identity.title.clone(), subtitle: scope, verdict, sections };
    batch.finish(folder, &page, tally)?;
    let failure = (failed > 0 && failed == tally.fits).then(|| Error::failed("every fit failed"));
    Ok(BatchOutcome { summary, warnings, failure, runs: Vec::new() })
}

/// A sweep's column comes after the fixed ones.
fn sheet(fixed: &[&str], sweeps: &[String]) -> Sheet {
    Sheet::new(fixed.iter().copied().chain(sweeps.iter().map(String::as_str)))
}

fn metrics(methods: &[&MethodResults], sweeps: &[String]) -> Vec<u8> {
    let mut sheet = sheet(&["method", "quantity", "metric", "mean", "sd", "n", "failed"], sweeps);
    for results in methods.iter().filter(|results| results.refusal().is_none()) {
        for (quantity, metric) in results.keys().into_iter().filter(|key| key.1.is_the_papers()) {
            let (scores, metric) = (results.across(quantity, metric), metric.name());
            let counts = [scores.count, scores.failed].map(|count| Cell::Number(count as f64));
            sheet.row(
                ([results.method.name(), quantity, &metric].map(Cell::Text).into_iter())
                    .chain([scores.mean, scores.sd].map(Cell::optional))
                    .chain(counts)
                    .chain(results.setting.values().map(Cell::Text)),
            );
        }
    }
    sheet.into_bytes()
}

fn replicates(methods: &[&MethodResults], sweeps: &[String]) -> Vec<u8> {
    let header =
        ["replicate", "seed", "method", "status", "quantity", "metric", "value", "message"];
    let mut sheet = sheet(&header, sweeps);
    for results in methods {
        for &(replicate, record, fit) in &results.fits {
            let seed = record.seed.to_string();
            let mut row = |status, quantity: &str, metric: &str, value, message: &str| {
                let start = [replicate, &seed, results.method.name(), status, quantity, metric];
                let cells = start
                    .map(Cell::Text)
                    .into_iter()
                    .chain([Cell::optional(value), Cell::Text(message)]);
                sheet.row(cells.chain(results.setting.values().map(Cell::Text)));
            };
            match fit {
                FitRecord::Failed(error) => row("failed", WHOLE_FIT, "", None, error),
                FitRecord::NotApplicable(reason) => {
                    row("not_applicable", WHOLE_FIT, "", None, reason)
                }
                FitRecord::Done(fit) => {
                    for score in &fit.scores {
                        let warnings =
                            (score.metric == Metric::Warnings).then(|| fit.warnings.join(" | "));
                        let (metric, message) = (score.metric.name(), warnings.unwrap_or_default());
                        row("done", &score.quantity, &metric, score.value, &message);
                    }
                }
            }
        }
    }
    sheet.into_bytes()
}
