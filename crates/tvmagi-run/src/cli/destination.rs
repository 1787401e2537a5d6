//! The flags that choose a command's folder.

use std::path::PathBuf;

use clap::Args;

use crate::Options;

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
    pub(super) fn apply(&self, options: Options) -> Options {
        let options = self.out.iter().fold(options.new_folder_in("runs"), Options::folder);
        if self.force { options.replace() } else { options }
    }
}
