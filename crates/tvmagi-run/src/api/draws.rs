//! A run's draws, and their export.

use std::fmt;
use std::path::{Path, PathBuf};

use super::Options;
use crate::output::{Existing, FilesRead, Folder, StanCsv};
use crate::store::draws::StoredTensor;
use crate::store::{DRAWS, DrawsFile, SAMPLE_STATS};
use crate::{Error, Result};

/// Draws on disk, which are read one quantity at a time.
pub struct Draws(DrawsFile);

impl Draws {
    pub(super) fn open(path: &Path) -> Result<Self> {
        DrawsFile::open(path).map(Self)
    }

    /// The number of chains.
    pub fn chains(&self) -> usize {
        self.0.chains
    }

    /// The number of draws a chain.
    pub fn draws(&self) -> usize {
        self.0.draws
    }

    /// The quantities, in the file's order.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.tensors.iter().map(|tensor| &*tensor.name)
    }

    fn tensor(&self, name: &str) -> Option<&StoredTensor> {
        self.0.tensors.iter().find(|tensor| tensor.name == name)
    }

    /// `[chains, draws]` for a constant, and `[chains, draws, times]` for a curve.
    pub fn shape(&self, name: &str) -> Option<Vec<usize>> {
        Some([self.chains(), self.draws()].into_iter().chain(self.tensor(name)?.times).collect())
    }

    /// All of one quantity's draws, with the last axis of its [shape](Draws::shape) the fastest.
    pub fn read(&self, name: &str) -> Result<Vec<f64>> {
        let unknown = || Error::input(format!("there are no draws of `{name}`"));
        self.0.read_whole(self.tensor(name).ok_or_else(unknown)?)
    }

    /// An entry of the file's metadata, such as `times`, which is JSON.
    pub fn metadata(&self, key: &str) -> Option<&str> {
        self.0.metadata.get(key).map(String::as_str)
    }
}

impl fmt::Debug for Draws {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let mut shown = f.debug_struct("Draws");
        shown.field("chains", &self.chains()).field("draws", &self.draws()).finish_non_exhaustive()
    }
}

/// What [`export_stan_csv`] wrote.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// It holds `chain-1.csv`, `chain-2.csv` and so on.
    pub folder: PathBuf,
    /// The number of files.
    pub chains: usize,
    /// The number of rows in each.
    pub draws: usize,
}

/// Writes the draws of the run in `run` in Stan's CSV format, one file a chain. They go to
/// [`Options::folder`], or else to `stan-csv` in the run's own, where they replace an earlier export.
pub fn export_stan_csv(run: impl AsRef<Path>, options: &Options) -> Result<Export> {
    let run = run.as_ref();
    let export = StanCsv::open(run)?;
    let read = FilesRead::new([DRAWS, SAMPLE_STATS].map(|file| run.join(file)));
    let (folder, existing) = match options.folder.clone() {
        Some(folder) if !options.replace => (folder, Existing::Refuse),
        folder => (folder.unwrap_or_else(|| run.join("stan-csv")), Existing::Replace),
    };
    let spare = |path: &Path| read.spare_from_folder(path, &StanCsv::products(path));
    Folder::create_after(&folder, existing, StanCsv::products, spare)?
        .fill(|path| export.write(path))?;
    Ok(Export { folder, chains: export.chains, draws: export.draws })
}
