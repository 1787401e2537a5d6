//! What a command is given: a config and a table.

use std::fmt;
use std::path::{Path, PathBuf};

use crate::output::FilesRead;
use crate::{Frame, Result, config, data};

/// A checked model, with where its data are and how to fit it.
#[derive(Clone, Debug)]
pub struct Config {
    pub(super) inner: config::Config,
    /// Each `KEY=VALUE` that was applied. The shards of a batch must agree on them.
    pub(super) overrides: Vec<String>,
    pub(super) file: Option<PathBuf>,
}

impl Config {
    /// Reads a TOML or JSON file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, &[""; 0])
    }

    /// As [`Config::load`], but each `KEY=VALUE` is applied before the config is checked.
    pub fn load_with(path: impl AsRef<Path>, overrides: &[impl AsRef<str>]) -> Result<Self> {
        let (path, overrides) = (path.as_ref(), owned(overrides));
        let inner = config::Config::load(path, &overrides)?;
        Ok(Self { inner, overrides, file: std::path::absolute(path).ok() })
    }

    /// Reads TOML or JSON text. Its paths start from the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        let inner = config::Config::parse(text, "model", Path::new(""), &[])?;
        Ok(Self { inner, overrides: Vec::new(), file: None })
    }

    /// A copy with one key changed, as `--set` does it: `config.set("fit.seed", 7)`.
    pub fn set(&self, key: &str, value: impl fmt::Display) -> Result<Self> {
        let change = [format!("{key}={value}")];
        let overrides = [&self.overrides[..], &change].concat();
        Ok(Self { inner: self.inner.with_overrides(&change)?, overrides, file: self.file.clone() })
    }

    /// A copy whose tables keep only the rows with each `COLUMN=VALUE`, as `--where` does it.
    /// Several values for one column are alternatives.
    pub fn filter(&self, filters: &[impl AsRef<str>]) -> Result<Self> {
        if filters.is_empty() {
            return Ok(self.clone());
        }
        Ok(Self { inner: self.inner.with_filters(&owned(filters))?, ..self.clone() })
    }

    /// Reads the table that `[data] file` names.
    pub fn table(&self) -> Result<Table> {
        Table::read(self.inner.data_file()?, self)
    }

    /// The config's file, the table's, and the one that the config names even if it was not used.
    pub(super) fn files_read(&self, table: Option<&Table>) -> Vec<PathBuf> {
        let table = table.and_then(|table| table.file.clone());
        [self.file.clone(), self.inner.data_file().ok(), table].into_iter().flatten().collect()
    }

    pub(super) fn spared(&self, table: Option<&Table>) -> FilesRead {
        FilesRead::new(self.files_read(table))
    }
}

fn owned(texts: &[impl AsRef<str>]) -> Vec<String> {
    texts.iter().map(|text| text.as_ref().to_owned()).collect()
}

/// Measurements in rows and named columns.
#[derive(Clone, Debug)]
pub struct Table {
    pub(super) inner: data::Table,
    pub(super) file: Option<PathBuf>,
}

impl Table {
    /// Reads a file of delimited text or a workbook, as the config's `[data]` describes it.
    pub fn read(path: impl AsRef<Path>, config: &Config) -> Result<Self> {
        let inner = data::Table::read(path.as_ref(), &config.inner)?;
        Ok(Self { inner, file: std::path::absolute(path).ok() })
    }

    /// As [`Table::read`], from the content of such a file.
    pub fn parse(content: impl AsRef<[u8]>, config: &Config) -> Result<Self> {
        let inner = data::Table::from_bytes(content.as_ref(), "table", &config.inner)?;
        Ok(Self { inner, file: None })
    }

    /// From columns in memory. What `[data]` says of how a file is written does not apply.
    pub fn from_frame(frame: &Frame, config: &Config) -> Result<Self> {
        Ok(Self { inner: data::Table::from_frame(frame, &config.inner)?, file: None })
    }
}
