//! Where a problem's data came from, and how they were read.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// For the report. No estimate depends on it, and a run stored without it has the default.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Provenance {
    /// The file's name without its folder, or `table` for one given in memory.
    pub file: String,
    /// Of the file's bytes, as `sha256sum` prints it.
    pub sha256: Option<String>,
    /// As the header spells it. Several columns are joined by commas.
    pub time_column: String,
    /// `days` for dates; otherwise what the time column's name says, if it does.
    pub time_unit: Option<String>,
    /// From headers such as `conc (mg/L)`, by `Observation::column` or by an input's name.
    pub units: BTreeMap<String, String>,
    /// Those of `data.group`.
    pub group_columns: Vec<String>,
    /// What was left out or assumed, each as a phrase.
    pub notes: Vec<String>,
}
