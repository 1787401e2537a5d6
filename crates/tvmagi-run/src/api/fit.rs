//! What a fit found, whether it was just made or was read from its folder.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::{fmt, fs};

use serde_json::Value;
use tempfile::TempDir;

use super::Draws;
use crate::base::files::copy_atomically;
use crate::outcome::{Interval, Outcome, TrueValues};
use crate::output::page::REPORT;
use crate::output::readback::{WrittenEstimate, parse_frame, read_frame, unreadable};
use crate::output::{
    EstimateTable, Existing, Folder, SUMMARY, finished_summary, run_products, summary_json,
    terminal_summary, write_run,
};
use crate::problem::Problem;
use crate::store::{DRAWS, LOG_LIKELIHOOD, SAMPLE_STATS};
use crate::text::number::rounded;
use crate::text::{Listing, printable};
use crate::{Error, Frame, Result};

/// What a fit found. It displays as the summary that `tvmagi fit` prints.
///
/// With groups, a group's own curve or constant is named `NAME[GROUP]`.
#[derive(Clone, Debug)]
pub struct Fit(Arc<Contents>);

#[derive(Debug)]
struct Contents {
    origin: Origin,
    home: Option<Home>,
    summary_text: String,
    summary: Value,
    tables: OnceLock<Tables>,
    draws: Option<Draws>,
    sample_stats: Option<Draws>,
    log_likelihood: Option<Draws>,
}

#[derive(Debug)]
enum Origin {
    Computed(Box<Computed>),
    Loaded { report: Option<String> },
}

#[derive(Debug)]
pub(super) struct Computed {
    pub problem: Problem,
    pub outcome: Outcome,
    pub truth: Option<TrueValues>,
}

/// Where a fit's files are.
#[derive(Debug)]
pub(super) enum Home {
    Folder(PathBuf),
    /// It holds the draws and the checkpoint only.
    Temporary(TempDir),
}

#[derive(Debug)]
struct Tables {
    frames: Vec<(EstimateTable, Frame)>,
    curves: Vec<WrittenEstimate>,
    constants: Vec<WrittenEstimate>,
}

/// How well the chains mixed, at the worst of all the reported quantities.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Diagnostics {
    /// The largest rank-normalised split R-hat.
    pub max_rhat: f64,
    /// The smallest effective sample size for a mean.
    pub min_ess_bulk: f64,
    /// The smallest effective sample size for the 5% and 95% points.
    pub min_ess_tail: f64,
    /// After warm-up.
    pub divergences: u64,
}

/// Reads a finished run from its folder, and changes nothing in it.
pub fn load(folder: impl AsRef<Path>) -> Result<Fit> {
    let folder = folder.as_ref();
    let summary = finished_summary(folder)?;
    let mut frames = Vec::new();
    for table in EstimateTable::ALL {
        frames.extend(read_frame(&folder.join(table.file()), &[])?.map(|frame| (table, frame)));
    }
    let tables = Tables::new(frames).map_err(|table| {
        unreadable(&folder.join(table.file()), "it is not the table that the fit wrote")
    })?;
    let origin = Origin::Loaded { report: fs::read_to_string(folder.join(REPORT)).ok() };
    Fit::new(origin, Some(Home::Folder(folder.to_owned())), summary, tables.into())
}

pub(super) fn temporary_folder() -> Result<TempDir> {
    TempDir::with_prefix("tvmagi-").map_err(|cause| Error::writing(&std::env::temp_dir(), cause))
}

impl Home {
    pub(super) fn path(&self) -> &Path {
        match self {
            Self::Folder(path) => path,
            Self::Temporary(folder) => folder.path(),
        }
    }
}

impl Tables {
    /// The error is the table that is missing or misshapen.
    fn new(frames: Vec<(EstimateTable, Frame)>) -> Result<Self, EstimateTable> {
        let estimates = |wanted| {
            let frame = frames.iter().find(|(table, _)| *table == wanted);
            frame.and_then(|(_, frame)| WrittenEstimate::all(frame)).ok_or(wanted)
        };
        let (curves, constants) =
            (estimates(EstimateTable::Curves)?, estimates(EstimateTable::Constants)?);
        Ok(Self { frames, curves, constants })
    }

    /// Through the files' own text, so that a fit and its folder cannot disagree.
    fn of(Computed { problem, outcome, .. }: &Computed) -> Self {
        let frame = |table: EstimateTable| {
            let csv = table.csv(&outcome.estimates, problem.calendar)?;
            Some((table, parse_frame(&csv, &[]).expect("a fit's own table is CSV")))
        };
        let frames = EstimateTable::ALL.into_iter().filter_map(frame).collect();
        Self::new(frames).expect("a fit's own tables have their columns")
    }
}

impl Fit {
    pub(super) fn computed(computed: Computed, home: Option<Home>) -> Result<Self> {
        let summary = match &home {
            Some(Home::Folder(path)) => finished_summary(path)?,
            _ => summary_json(&computed.problem, &computed.outcome, &[]),
        };
        Self::new(Origin::Computed(Box::new(computed)), home, summary, OnceLock::new())
    }

    fn new(
        origin: Origin,
        home: Option<Home>,
        summary_text: String,
        tables: OnceLock<Tables>,
    ) -> Result<Self> {
        let open = |name| {
            let file = home.as_ref().map(|home| home.path().join(name));
            file.filter(|file| file.exists()).map(|file| Draws::open(&file)).transpose()
        };
        let (draws, sample_stats) = (open(DRAWS)?, open(SAMPLE_STATS)?);
        let log_likelihood = open(LOG_LIKELIHOOD)?;
        let summary = serde_json::from_str(&summary_text).unwrap_or_default();
        let contents = Contents {
            origin,
            home,
            summary_text,
            summary,
            tables,
            draws,
            sample_stats,
            log_likelihood,
        };
        Ok(Self(Arc::new(contents)))
    }

    fn tables(&self) -> &Tables {
        self.0.tables.get_or_init(|| match &self.0.origin {
            Origin::Computed(computed) => Tables::of(computed),
            Origin::Loaded { .. } => unreachable!("`load` reads the tables"),
        })
    }

    /// The times of the curves: the grid, and then the forecast. With dates, they count days.
    /// Each group has its own, which [`Fit::times_of`] gives; these are the first's.
    pub fn times(&self) -> &[f64] {
        self.tables().curves.first().map_or(&[], |curve| &curve.times)
    }

    /// The times of one of [`Fit::curves`].
    pub fn times_of(&self, curve: &str) -> Option<&[f64]> {
        self.tables().curves.iter().find(|found| found.label == curve).map(|found| &*found.times)
    }

    /// Each state, varying parameter and varying definition, at each of its times.
    pub fn curves(&self) -> impl Iterator<Item = (&str, &[Interval])> {
        self.tables().curves.iter().map(|curve| (&*curve.label, &*curve.values))
    }

    /// One of [`Fit::curves`].
    pub fn curve(&self, name: &str) -> Option<&[Interval]> {
        self.curves().find_map(|(found, values)| (found == name).then_some(values))
    }

    /// Each constant parameter and definition, and each estimated noise level as `sigma[COLUMN]`.
    pub fn constants(&self) -> impl Iterator<Item = (&str, Interval)> {
        self.tables().constants.iter().map(|constant| (&*constant.label, constant.values[0]))
    }

    /// One of [`Fit::constants`].
    pub fn constant(&self, name: &str) -> Option<Interval> {
        self.constants().find_map(|(found, value)| (found == name).then_some(value))
    }

    /// The columns of the file `NAME.csv`, such as `curves`, `constants` or `fitted`, if the fit
    /// has that table.
    pub fn frame(&self, name: &str) -> Option<Frame> {
        let is_named = |table: &EstimateTable| table.file().strip_suffix(".csv") == Some(name);
        self.tables().frames.iter().find(|(table, _)| is_named(table)).map(|found| found.1.clone())
    }

    fn texts(&self, key: &str) -> impl Iterator<Item = &str> + use<'_> {
        self.0.summary[key].as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    /// Each reason to doubt the result, with what to try.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.texts("warnings")
    }

    /// Each of [`Fit::warnings`] after its kind, such as `rhat` or `unidentified`.
    pub fn concerns(&self) -> impl Iterator<Item = (&str, &str)> {
        self.texts("concerns").zip(self.warnings())
    }

    /// `None` if the fit did not sample. [`Fit::summary_json`] has them for each quantity.
    pub fn diagnostics(&self) -> Option<Diagnostics> {
        let found = self.0.summary.get("diagnostics")?;
        Some(Diagnostics {
            // JSON has no infinity.
            max_rhat: found["max_rhat"].as_f64().unwrap_or(f64::INFINITY),
            min_ess_bulk: found["min_ess_bulk"].as_f64().unwrap_or(0.0),
            min_ess_tail: found["min_ess_tail"].as_f64().unwrap_or(0.0),
            divergences: found["divergences"].as_u64()?,
        })
    }

    /// The draws, if the fit sampled and has a folder or was told to
    /// [keep them](crate::Options::keep_draws).
    pub fn draws(&self) -> Option<&Draws> {
        self.0.draws.as_ref()
    }

    /// How each of [`Fit::draws`] was reached, under Stan's names, such as `divergent__`.
    pub fn sample_stats(&self) -> Option<&Draws> {
        self.0.sample_stats.as_ref()
    }

    /// Each measurement's log-likelihood under each of [`Fit::draws`], for cross-validation. Each
    /// observed column is one quantity, named `COLUMN` or `COLUMN[GROUP]`, whose last axis has its
    /// rows in the order of `fitted.csv`.
    pub fn log_likelihood(&self) -> Option<&Draws> {
        self.0.log_likelihood.as_ref()
    }

    /// The content of `summary.json`.
    pub fn summary_json(&self) -> &str {
        &self.0.summary_text
    }

    /// The content of `report.html`, which has its plots within it.
    pub fn report_html(&self) -> Result<String> {
        match &self.0.origin {
            Origin::Loaded { report } => report.clone().ok_or_else(|| {
                Error::input(format!("the run's folder had no readable {REPORT}"))
                    .help("`tvmagi resume DIR` writes it again")
            }),
            Origin::Computed(computed) => {
                let (folder, Computed { problem, outcome, truth }) =
                    (temporary_folder()?, &**computed);
                write_run(folder.path(), problem, outcome, truth.as_ref())?;
                let report = folder.path().join(REPORT);
                fs::read_to_string(&report).map_err(|cause| unreadable(&report, cause))
            }
        }
    }

    /// The folder that it was written to or read from.
    pub fn folder(&self) -> Option<&Path> {
        if let Some(Home::Folder(path)) = &self.0.home { Some(path) } else { None }
    }

    /// Whether it was read from a finished run's folder, and not computed.
    pub fn was_loaded(&self) -> bool {
        matches!(self.0.origin, Origin::Loaded { .. })
    }

    /// Writes the tables, the summary and the report to a new or empty folder. The draws and the
    /// checkpoint go too, if the fit has a folder or [kept them](crate::Options::keep_draws).
    pub fn write(&self, folder: impl AsRef<Path>) -> Result<()> {
        // Another run may have taken the place of this one.
        let is_ours = |home: &&Home| match home {
            Home::Folder(path) => finished_summary(path).is_ok_and(|s| s == self.0.summary_text),
            Home::Temporary(_) => true,
        };
        let home = self.0.home.as_ref().filter(is_ours).map(Home::path);
        Folder::create(folder.as_ref(), Existing::Refuse, run_products)?.fill(|path| {
            if let Some(home) = home {
                let mut files = run_products(home);
                files.retain(|file| home.join(file).is_file());
                files.sort_by_key(|file| file == Path::new(SUMMARY));
                files.iter().try_for_each(|f| copy_atomically(&home.join(f), &path.join(f)))?;
            }
            match &self.0.origin {
                Origin::Computed(found) => {
                    write_run(path, &found.problem, &found.outcome, found.truth.as_ref())
                }
                Origin::Loaded { .. } if home.is_some() => Ok(()),
                Origin::Loaded { .. } => {
                    Err(Error::input("the folder that this fit was loaded from has changed")
                        .help("load it again"))
                }
            }
        })
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Origin::Computed(found) = &self.0.origin {
            return f.write_str(&terminal_summary(&found.problem, &found.outcome));
        }
        let mut table = Listing::new(["quantity", "mean", "2.5%", "97.5%"]);
        let ends = self.curves().filter_map(|(name, values)| Some((name, *values.last()?)));
        let ends = ends.map(|(name, value)| (format!("{name}, at its last time"), value));
        for (name, value) in self.constants().map(|(n, value)| (n.to_owned(), value)).chain(ends) {
            let numbers = [value.mean, value.lower, value.upper].map(rounded);
            table.row([name].into_iter().chain(numbers));
        }
        let title = self.0.summary["title"].as_str().unwrap_or_default();
        let folder = self.folder().unwrap_or(Path::new("")).display();
        write!(f, "{}\n\n{table}", printable(&format!("{title}: loaded from {folder}")))
    }
}
