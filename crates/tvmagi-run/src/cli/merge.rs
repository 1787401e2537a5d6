//! `tvmagi merge`.

use std::fs;
use std::path::PathBuf;

use clap::Args;

use super::Exit;
use super::destination::Destination;
use super::finish::Reporting;
use crate::merge::{batch_products, merge};
use crate::{Error, Result};

const EXAMPLES: &str = "\
Examples:
  tvmagi merge part-1 part-2 part-3 --out whole";

/// Join the shards of a study or of `fit --by`
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder of every shard, in any order; they are left as they are
    #[arg(value_name = "DIR", required = true)]
    shards: Vec<PathBuf>,
    #[command(flatten)]
    destination: Destination,
    #[command(flatten)]
    reporting: Reporting,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let out = self.destination.out.as_ref().and_then(|out| fs::canonicalize(out).ok());
        let is_out = |shard: &&PathBuf| out.is_some() && fs::canonicalize(shard).ok() == out;
        if let Some(shard) = self.shards.iter().find(is_out) {
            return Err(Error::input(format!("{} is both a shard and --out", shard.display()))
                .help("merge into a folder of its own"));
        }
        let folder = self.destination.claim("merged", batch_products)?;
        let conclusion = folder.fill(|folder| merge(&self.shards, folder))?;
        self.reporting.finish_batch(folder.path(), conclusion)
    }
}
