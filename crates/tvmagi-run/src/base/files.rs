//! Writing a file so that a reader finds its old content or its new, never a part.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// Safe against the process being killed and the disk filling up.
pub(crate) fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    replace_with(path, |file| file.write_all(bytes))
}

/// As [`write_atomically`], for content that `fill` streams. To be safe against a power cut
/// too, `fill` ends with [`File::sync_all`].
pub(crate) fn replace_with(
    path: &Path,
    fill: impl FnOnce(&mut File) -> io::Result<()>,
) -> Result<()> {
    let write = |path: &Path| fill(&mut File::create(path)?);
    // Renaming over a device or a pipe, such as /dev/stdout, would destroy it.
    if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
        let is_stream = fs::metadata(path).is_ok_and(|target| !target.is_file());
        if is_stream || path.starts_with("/dev") {
            return write(path).map_err(|cause| Error::writing(path, cause));
        }
    }
    let partial = partial(path);
    // If it is a link, writing through it would destroy what it leads to.
    let _ = fs::remove_file(&partial);
    write(&partial).and_then(|()| fs::rename(&partial, path)).map_err(|cause| {
        let _ = fs::remove_file(&partial);
        Error::writing(path, cause)
    })
}

/// Where `path` is while it is being written. The name is fixed, so that the next write clears
/// away what a killed process left.
pub(crate) fn partial(path: &Path) -> PathBuf {
    let mut name = OsString::from(".");
    name.push(path.file_name().unwrap_or_default());
    name.push(".partial");
    path.with_file_name(name)
}

/// As [`write_atomically`], with the content of `from`. The folders above `to` are made.
pub(crate) fn copy_atomically(from: &Path, to: &Path) -> Result<()> {
    let mut source = File::open(from)
        .map_err(|cause| Error::input(format!("cannot read {}: {cause}", from.display())))?;
    to.parent().map_or(Ok(()), create_folder)?;
    replace_with(to, |file| io::copy(&mut source, file).map(drop))
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|cause| Error::writing(path, cause))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    #[test]
    fn a_write_that_fails_midway_keeps_the_old_content_and_leaves_nothing() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("curves.csv");
        write_atomically(&path, b"old").unwrap();
        let error = replace_with(&path, |file| {
            file.write_all(b"half of the new")?;
            Err(io::ErrorKind::StorageFull.into())
        })
        .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Failed);
        assert!(error.to_string().contains("curves.csv"), "{error}");
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
