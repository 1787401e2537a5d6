//! The flags that choose a command's folder.

use std::path::{Path, PathBuf};

use clap::Args;

use crate::Result;
use crate::output::{Existing, Folder, Products};

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub(super) struct Destination {
    /// The folder to write to [default: a new one under runs/]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    /// Replace earlier results in that folder; other files in it are kept
    #[arg(long)]
    pub force: bool,
}

impl Destination {
    /// Locks the folder. A new one under `runs/` is named after `title`.
    pub(super) fn claim(&self, title: &str, products: Products) -> Result<Folder> {
        let existing = if self.force { Existing::Replace } else { Existing::Refuse };
        match &self.out {
            Some(path) => Folder::create(path, existing, products),
            None => Folder::numbered(Path::new("runs"), title, products),
        }
    }
}
