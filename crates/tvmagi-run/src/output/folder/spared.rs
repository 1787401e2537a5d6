//! No command replaces a file that it read.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::REPLACED;
use super::lock::LOCK;
use crate::base::files::partial;
use crate::output::page::PLOTS;
use crate::{Error, Result};

/// The files that a command read. They are known by what they are, not by how they were named, so
/// links and roundabout paths make no difference.
pub(crate) struct FilesRead(HashMap<FileId, PathBuf>);

impl FilesRead {
    pub(crate) fn new(paths: impl IntoIterator<Item = PathBuf>) -> Self {
        Self(paths.into_iter().filter_map(|path| Some((file_id(&path)?, path))).collect())
    }

    /// Refuses to write `file` if it is one of these.
    pub(crate) fn spare_from_file(&self, file: &Path) -> Result<()> {
        let read = |path: &Path| self.0.get(&file_id(path)?);
        let Some(input) = read(file).or_else(|| read(&partial(file))) else { return Ok(()) };
        let (file, input) = (file.display(), input.display());
        Err(Error::input(format!("writing {file} would replace {input}, which is an input"))
            .help("choose another place with --out, or give the input another name"))
    }

    /// Refuses to fill `folder` with `products` if that could replace or remove one of these.
    pub(crate) fn spare_from_folder(&self, folder: &Path, products: &[PathBuf]) -> Result<()> {
        if self.0.is_empty() || !folder.is_dir() {
            return Ok(());
        }
        // A plot's name is known only once it is drawn.
        let mut plots = files_under(&folder.join(PLOTS));
        let is_plot = |end: &std::ffi::OsStr| end == "svg" || end == "partial";
        plots.retain(|file| file.extension().is_some_and(is_plot));
        (products.iter().map(|file| folder.join(file)))
            .chain([folder.join(LOCK)])
            .chain(plots)
            .chain(files_under(&folder.join(REPLACED)))
            .try_for_each(|file| self.spare_from_file(&file))
    }
}

fn files_under(folder: &Path) -> Vec<PathBuf> {
    let within = |entry: fs::DirEntry| match entry.file_type() {
        Ok(kind) if kind.is_dir() => files_under(&entry.path()),
        _ => vec![entry.path()],
    };
    fs::read_dir(folder).into_iter().flatten().flatten().flat_map(within).collect()
}

#[cfg(unix)]
type FileId = (u64, u64);
#[cfg(not(unix))]
type FileId = PathBuf;

/// `None` for all but a regular file, or a link to one.
fn file_id(path: &Path) -> Option<FileId> {
    let found = fs::metadata(path).ok().filter(fs::Metadata::is_file);
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        found.map(|file| (file.dev(), file.ino()))
    }
    #[cfg(not(unix))]
    found.and_then(|_| fs::canonicalize(path).ok())
}
