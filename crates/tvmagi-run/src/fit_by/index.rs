//! What joins the fits of many series: the combined tables and the index page.

use std::path::{Path, PathBuf};

use super::estimates::{Shown, SideBySide};
use super::record::{Fitted, SeriesJobs, Status};
use crate::base::files::write_atomically;
use crate::base::location::quoted;
use crate::batch::{BatchKind, BatchOutcome, Manifest, Tally};
use crate::output::page::{Page, REPORT, Section, Verdict};
use crate::output::{Cell, EstimateTable, FileNames, Sheet};
use crate::store::Checkpoint;
use crate::text::number::counted;
use crate::text::{Listing, printable};
use crate::{Error, Result};

pub(crate) const STATUS_TABLE: &str = "series.csv";
/// Holds a folder for each series.
const FOLDER: &str = "series";

/// The terminal has room for the estimates of this many quantities.
const PRINTED_QUANTITIES: usize = 3;
/// The page's opening box names this many cautions; `series.csv` has them all.
const MOST_CAUTIONS: usize = 10;

struct Entry<'e> {
    name: &'e str,
    /// Within the batch's folder.
    folder: &'e PathBuf,
    status: Status,
}

impl Entry<'_> {
    fn report(&self) -> String {
        format!("{}/{REPORT}", self.folder.display())
    }

    fn shown(&self) -> Option<Shown<'_>> {
        Some(Shown { name: self.name, report: self.report(), fitted: self.fitted()? })
    }

    fn fitted(&self) -> Option<&Fitted> {
        if let Status::Done(fitted) = &self.status { Some(fitted) } else { None }
    }

    /// The error, or the warnings.
    fn messages(&self) -> &[String] {
        match &self.status {
            Status::Done(fitted) => &fitted.warnings,
            Status::Failed(error) => std::slice::from_ref(error),
        }
    }

    fn word(&self) -> &'static str {
        if self.fitted().is_some() { "done" } else { "failed" }
    }
}

impl BatchKind for SeriesJobs {
    const COMMAND: &str = "fit --by";
    const REFUSES_FINISHED: bool = true;
    const RESUMES: bool = true;
    type Record = Status;

    fn job_count(&self) -> usize {
        self.series.len()
    }

    /// Every shard names all the series, so that each gives one of them the same folder.
    fn run_folders(&self) -> Vec<PathBuf> {
        let mut names = FileNames::default();
        self.series.iter().map(|name| format!("{FOLDER}/{}", names.unique(name)).into()).collect()
    }

    fn conclude(batch: &Manifest<Self>, folder: &Path) -> Result<BatchOutcome> {
        let outcome = conclude(batch, folder)?;
        Checkpoint::of(folder).discard_series();
        Ok(outcome)
    }
}

fn conclude(batch: &Manifest<SeriesJobs>, folder: &Path) -> Result<BatchOutcome> {
    let (names, folders) = (&batch.kind.series, batch.kind.run_folders());
    let entry =
        |(job, status): (usize, _)| Entry { name: &names[job], folder: &folders[job], status };
    let entries: Vec<Entry> = batch.records(folder)?.into_iter().map(entry).collect();
    let by = batch.identity.by.as_deref().unwrap_or_default();
    for table in EstimateTable::ALL {
        combine(folder, table, by, &entries)?;
    }
    write_atomically(&folder.join(STATUS_TABLE), &status_sheet(by, &entries))?;

    let mut cautions = Vec::new();
    for entry in &entries {
        let (kind, verb) = entry.fitted().map_or(("Failed", " failed"), |_| ("Warning", ""));
        let said = |message| format!("{by} {}{verb}: {message}", quoted(entry.name));
        cautions.extend(entry.messages().iter().map(|message| (kind.to_owned(), said(message))));
    }
    cautions.sort_by(|a, b| a.0.cmp(&b.0));
    let warnings = cautions.iter().map(|(_, message)| message.clone()).collect();
    cautions.truncate(MOST_CAUTIONS);

    let (fits, failed) = (entries.len(), entries.iter().filter(|e| e.fitted().is_none()).count());
    let warned =
        entries.iter().filter_map(Entry::fitted).filter(|f| !f.warnings.is_empty()).count();
    let scope = format!("one fit for each {by}{}", batch.scope());
    let listing = listing(by, &entries, batch.identity.sampled);
    let fitted = SideBySide(entries.iter().filter_map(Entry::shown).collect());
    let heading = printable(&format!("{}: {scope}", batch.identity.title));
    let mut summary = format!("{heading}\n\n{listing}");
    let estimates = fitted.table(by, PRINTED_QUANTITIES);
    if !estimates.is_empty() {
        summary += &format!("\n{estimates}");
    }
    let verdict = Verdict {
        headline: format!("{}: {failed} failed, {warned} with warnings", counted(fits, "fit")),
        detail: format!(
            "Each series' name leads to its own report. `{STATUS_TABLE}` holds every warning and \
             error, and `curves.csv` and `constants.csv` the estimates of all the series."
        ),
        cautions,
    };
    let mut sections = fitted.sections(by);
    sections.push(Section::new("Series").table(listing));
    let page = Page { title: batch.identity.title.clone(), subtitle: scope, verdict, sections };
    batch.finish(folder, &page, Tally { fits, failed })?;
    let failure = (failed > 0).then(|| {
        Error::failed(format!("{failed} of {fits} series failed"))
            .help(format!("the rest are written; {STATUS_TABLE} has the errors"))
    });
    let fitted = entries.iter().filter(|entry| entry.fitted().is_some());
    let runs = fitted.map(|entry| (entry.name.to_owned(), entry.folder.clone())).collect();
    Ok(BatchOutcome { summary, warnings, failure, runs })
}

/// The series' names go first, under the data's own heading unless `header` has that already.
fn sheet_with<'h>(by: &'h str, header: impl Iterator<Item = &'h str> + Clone) -> Sheet {
    let first = if header.clone().any(|name| name == by) { "series" } else { by };
    Sheet::new([first].into_iter().chain(header))
}

/// Stacks one of the tables of every series that was fitted.
fn combine(folder: &Path, table: EstimateTable, by: &str, entries: &[Entry]) -> Result<()> {
    let mut readers = Vec::new();
    for entry in entries.iter().filter(|entry| entry.fitted().is_some()) {
        let path = folder.join(entry.folder).join(table.file());
        let is_optional = !matches!(table, EstimateTable::Curves | EstimateTable::Constants);
        if is_optional && !path.exists() {
            continue;
        }
        let header = csv::Reader::from_path(&path).and_then(|mut file| file.headers().cloned());
        readers.push((entry.name, header.map_err(|cause| unreadable(&path, &cause))?, path));
    }
    // Only a series with dates has the column `date`.
    let Some((_, header, _)) = readers.iter().max_by_key(|(_, header, _)| header.len()) else {
        return Ok(());
    };
    let mut sheet = sheet_with(by, header.iter());
    for (name, own, path) in &readers {
        let places: Vec<_> = header.iter().map(|all| own.iter().position(|o| o == all)).collect();
        let fail = |cause| unreadable(path, &cause);
        for row in csv::Reader::from_path(path).map_err(fail)?.records() {
            let row = row.map_err(fail)?;
            let cells =
                places.iter().map(|place| place.and_then(|place| row.get(place)).unwrap_or(""));
            sheet.row([*name].into_iter().chain(cells).map(Cell::Text));
        }
    }
    write_atomically(&folder.join(table.file()), &sheet.into_bytes())
}

fn unreadable(path: &Path, cause: &csv::Error) -> Error {
    Error::input(format!("cannot read {}: {cause}", path.display()))
        .help("run the fit that wrote it again, with --force")
}

fn status_sheet(by: &str, entries: &[Entry]) -> Vec<u8> {
    let header = ["status", "folder", "warnings", "max_rhat", "min_ess_bulk", "message"];
    let mut sheet = sheet_with(by, header.into_iter());
    for entry in entries {
        let (fitted, message) = (entry.fitted(), entry.messages().join(" | "));
        let folder = fitted.map(|_| entry.folder.to_string_lossy()).unwrap_or_default();
        let numbers = fitted.map_or([None; 3], |fitted| {
            [Some(fitted.warnings.len() as f64), fitted.max_rhat, fitted.min_ess_bulk]
        });
        let cells = [entry.name, entry.word(), &folder].map(Cell::Text).into_iter();
        sheet.row(cells.chain(numbers.map(Cell::optional)).chain([Cell::Text(&message)]));
    }
    sheet.into_bytes()
}

fn listing(by: &str, entries: &[Entry], sampled: bool) -> Listing {
    let mixing = ["largest R-hat", "smallest ESS"].into_iter().filter(|_| sampled);
    let mut listing = Listing::new([by, "status", "warnings"].into_iter().chain(mixing));
    for entry in entries {
        let mut cells = vec![entry.name.to_owned(), entry.word().to_owned()];
        let Some(fitted) = entry.fitted() else {
            listing.row(cells);
            continue;
        };
        cells.push(fitted.warnings.len().to_string());
        if sampled {
            cells.push(fitted.max_rhat.map_or("-".to_owned(), |rhat| format!("{rhat:.3}")));
            cells.push(fitted.min_ess_bulk.map_or("-".to_owned(), |ess| format!("{ess:.0}")));
        }
        listing.row(cells);
        listing.link(entry.report());
    }
    listing
}
