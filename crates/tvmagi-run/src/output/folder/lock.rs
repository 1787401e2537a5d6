//! Keeping a second process out of a folder.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// A file is locked, not the folder, as NFS and Windows lock only what is open for writing.
pub(super) const LOCK: &str = ".tvmagi.lock";

/// Held until it is dropped, or until the process dies in any way.
pub(super) struct Lock {
    path: PathBuf,
    _file: File,
}

impl Lock {
    pub(super) fn take(folder: &Path) -> Result<Self> {
        let path = folder.join(LOCK);
        let file = File::options().write(true).create(true).truncate(false).open(&path);
        let file = file.map_err(|cause| Error::writing(folder, cause))?;
        // Some clusters' file systems have no locks at all, which must not stop a run.
        let is_held = matches!(file.try_lock(), Err(TryLockError::WouldBlock));
        if is_held || !is_at(&file, &path) {
            let message = format!("{} is in use by another tvmagi process", folder.display());
            return Err(Error::input(message).help("wait for it to end, or use another folder"));
        }
        Ok(Self { path, _file: file })
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// The last holder may have removed the file between our opening and our locking it.
#[cfg(unix)]
fn is_at(file: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    matches!((file.metadata(), fs::metadata(path)), (Ok(held), Ok(now)) if held.ino() == now.ino())
}

#[cfg(not(unix))]
fn is_at(_: &File, path: &Path) -> bool {
    path.exists()
}
