//! Handing a forecast in to a hub.

use std::fs;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::options::Options;
use crate::base::files::{create_folder, write_atomically};
use crate::output::{FilesRead, HubNames, Submission, finished_summary, run_products};
use crate::{Error, Result};

/// The names that a hub expects, for [`export_hubverse`].
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Hub {
    names: HubNames,
    model_id: Option<String>,
}

impl Hub {
    /// The date from which horizons count, as `2024-01-06`, in place of the forecast's first.
    pub fn reference_date(mut self, date: &str) -> Result<Self> {
        let unreadable =
            |_| Error::input(format!("`{date}` is not a date")).help("write it as 2024-01-06");
        self.names.reference_date = Some(date.parse().map_err(unreadable)?);
        Ok(self)
    }

    /// The hub's name for a column, as `COLUMN=NAME`, or just `NAME` if there is one column. With
    /// any target, columns that have none are left out.
    pub fn target(mut self, target: &str) -> Self {
        let (column, name) =
            target.split_once('=').map_or((None, target), |(c, name)| (Some(c), name));
        self.names.targets.push((column.map(str::to_owned), name.to_owned()));
        self
    }

    /// The location of a run without groups, in place of its title.
    pub fn location(mut self, location: &str) -> Self {
        self.names.location = Some(location.to_owned());
        self
    }

    /// The `team-model` that ends the file's name, in place of `tvmagi-model`.
    pub fn model_id(self, id: &str) -> Result<Self> {
        let is_word = |part: &str| {
            !part.is_empty() && part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
        };
        match id.split_once('-') {
            Some((team, model)) if is_word(team) && is_word(model) => {
                Ok(Self { model_id: Some(id.to_owned()), ..self })
            }
            _ => Err(Error::input(format!("`{id}` is not a hub's model id"))
                .help("write it as team-model, each part of letters, digits and _")),
        }
    }
}

/// What [`export_hubverse`] wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct HubExport {
    /// It is named `REFERENCE_DATE-MODEL_ID.csv`.
    pub file: PathBuf,
    /// The number of quantiles in it.
    pub rows: usize,
}

/// Writes the forecast of the run in `run` as a hubverse model output. The file goes into
/// [`Options::folder`], which may hold other submissions, or else into `hubverse` in the run's own.
pub fn export_hubverse(run: impl AsRef<Path>, hub: &Hub, options: &Options) -> Result<HubExport> {
    let run = run.as_ref();
    let summary: Value = serde_json::from_str(&finished_summary(run)?).unwrap_or_default();
    let submission =
        Submission::new(run, summary["title"].as_str().unwrap_or_default(), &hub.names)?;
    let folder = options.folder.clone().unwrap_or_else(|| run.join("hubverse"));
    let model_id = hub.model_id.as_deref().unwrap_or("tvmagi-model");
    let file = folder.join(format!("{}-{model_id}.csv", submission.reference_date));
    FilesRead::new(run_products(run).iter().map(|read| run.join(read))).spare_from_file(&file)?;
    if options.folder.is_some() && !options.replace && fs::symlink_metadata(&file).is_ok() {
        return Err(
            Error::input(format!("{} exists", file.display())).help("replace it with --force")
        );
    }
    create_folder(&folder)?;
    write_atomically(&file, &submission.csv)?;
    Ok(HubExport { file, rows: submission.rows })
}
