//! The folder that a command writes to: locked, and never at the cost of what it held.

mod lock;
mod spared;
#[cfg(test)]
mod tests;

use std::fs;
use std::io::ErrorKind::AlreadyExists;
use std::path::{Path, PathBuf};

use self::lock::{LOCK, Lock};
pub(crate) use self::spared::FilesRead;
use super::names::file_stem;
use crate::base::files::create_folder;
use crate::{Error, ErrorKind, Result};

/// Where an earlier run's files wait until the run that replaces them has succeeded.
const REPLACED: &str = ".replaced";

/// Lists the files of a folder that a command writes, relative to it. Missing ones are ignored.
pub(crate) type Products = fn(&Path) -> Vec<PathBuf>;

/// What to do if the folder holds anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Existing {
    Refuse,
    /// Replace the command's own files, and keep the rest.
    Replace,
}

/// A folder that no other process can write to for as long as this value lives.
pub(crate) struct Folder {
    path: PathBuf,
    products: Products,
    // Dropped in this order: a folder is empty only once its lock is gone.
    _lock: Lock,
    _created: Created,
}

impl Folder {
    /// The folder at `path`, which is created if need be.
    pub(crate) fn create(path: &Path, existing: Existing, products: Products) -> Result<Self> {
        Self::create_after(path, existing, products, |_| Ok(()))
    }

    /// As [`Folder::create`], if it passes `check`, which is asked once the folder exists (before
    /// that, a path with `..` in it may lead nowhere) and before any file in it is touched.
    pub(crate) fn create_after(
        path: &Path,
        existing: Existing,
        products: Products,
        check: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<Self> {
        let created = Created::all(path)?;
        check(path)?;
        let folder = Self::lock(path, created, products)?;
        let mut entries = fs::read_dir(path).map_err(|cause| Error::writing(path, cause))?;
        if existing == Existing::Refuse && entries.any(|e| !e.is_ok_and(|e| e.file_name() == LOCK))
        {
            return Err(Error::input(format!("{} is not empty", path.display())).help(
                "choose another folder with --out, or replace the results in it with --force",
            ));
        }
        Ok(folder)
    }

    /// A new folder `TITLE-N` in `parent`, numbered after the last one there.
    pub(crate) fn numbered(parent: &Path, title: &str, products: Products) -> Result<Self> {
        let mut created = Created::all(parent)?;
        let prefix = file_stem(title) + "-";
        let number = |entry: fs::DirEntry| -> Option<u32> {
            entry.file_name().to_str()?.strip_prefix(&prefix)?.parse().ok()
        };
        let entries = fs::read_dir(parent).map_err(|cause| Error::writing(parent, cause))?;
        let mut last = u64::from(entries.flatten().filter_map(number).max().unwrap_or(0));
        loop {
            last += 1;
            let path = parent.join(format!("{prefix}{last}"));
            match fs::create_dir(&path) {
                Err(cause) if cause.kind() == AlreadyExists => {}
                Err(cause) => return Err(Error::writing(&path, cause)),
                Ok(()) => {
                    created.0.insert(0, path.clone());
                    return Self::lock(&path, created, products);
                }
            }
        }
    }

    /// An existing folder whose work is to be carried on. Nothing in it is set aside or removed.
    pub(crate) fn open(path: &Path) -> Result<Self> {
        if !path.is_dir() {
            return Err(Error::input(format!("there is no folder {}", path.display()))
                .help("give the folder that the run was written to"));
        }
        Self::lock(path, Created(Vec::new()), |_| Vec::new())
    }

    fn lock(path: &Path, created: Created, products: Products) -> Result<Self> {
        Ok(Self { _lock: Lock::take(path)?, path: path.to_owned(), products, _created: created })
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// Runs `work`, which finds none of an earlier run's files. They come back if the input
    /// proves bad, or if the work fails before it has written anything.
    pub(crate) fn fill<T>(&self, work: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let aside = self.path.join(REPLACED);
        let earlier = self.present();
        if let Err(error) = move_files(&earlier, &self.path, &aside) {
            move_files(&earlier, &aside, &self.path)?;
            return Err(error);
        }
        let result = work(&self.path);
        match &result {
            Ok(_) => self.forget_replaced(),
            Err(error) if error.kind() == ErrorKind::Input || self.present().is_empty() => {
                for file in self.present() {
                    let _ = fs::remove_file(self.path.join(&file));
                    prune(&self.path, &file);
                }
                move_files(&earlier, &aside, &self.path)?;
            }
            Err(_) => {}
        }
        let _ = fs::remove_dir(&aside);
        result
    }

    /// Removes the earlier run that was set aside, once the new one has succeeded.
    pub(crate) fn forget_replaced(&self) {
        let _ = fs::remove_dir_all(self.path.join(REPLACED));
    }

    fn present(&self) -> Vec<PathBuf> {
        let mut files = (self.products)(&self.path);
        files.retain(|file| self.path.join(file).is_file());
        files
    }
}

/// Moves those of `files` that are in `from`.
fn move_files(files: &[PathBuf], from: &Path, to: &Path) -> Result<()> {
    for file in files.iter().filter(|file| from.join(file).is_file()) {
        let target = to.join(file);
        create_folder(target.parent().unwrap_or(to))?;
        fs::rename(from.join(file), &target).map_err(|cause| Error::writing(&target, cause))?;
        prune(from, file);
    }
    Ok(())
}

/// Removes the folders between `root` and `file` that are now empty.
fn prune(root: &Path, file: &Path) {
    for folder in file.ancestors().skip(1).filter(|folder| !folder.as_os_str().is_empty()) {
        let _ = fs::remove_dir(root.join(folder));
    }
}

/// The folders that were made for a run, innermost first. Those that stay empty go again.
struct Created(Vec<PathBuf>);

impl Created {
    fn all(path: &Path) -> Result<Self> {
        if let Some(file) = path.ancestors().find(|above| above.exists() && !above.is_dir()) {
            return Err(Error::input(format!("{} is a file, not a folder", file.display()))
                .help("choose another folder with --out"));
        }
        let missing = path.ancestors().take_while(|above| !above.exists());
        let created = Self(missing.map(Path::to_owned).collect());
        create_folder(path)?;
        Ok(created)
    }
}

impl Drop for Created {
    fn drop(&mut self) {
        for folder in &self.0 {
            let _ = fs::remove_dir(folder);
        }
    }
}
