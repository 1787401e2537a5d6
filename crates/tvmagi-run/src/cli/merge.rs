//! `tvmagi merge`.

use std::path::PathBuf;

use clap::Args;

use super::Exit;
use super::destination::Destination;
use super::finish::Reporting;
use crate::{Options, Result, merge};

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
        let options = self.destination.apply(Options::default());
        self.reporting.finish_batch(&merge(&self.shards, &options)?)
    }
}
