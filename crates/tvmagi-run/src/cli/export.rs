//! `tvmagi export`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::{Exit, console};
use crate::text::number::counted;
use crate::{Options, Result, export_stan_csv};

const EXAMPLES: &str = "\
Examples:
  tvmagi export runs/seird-1 --format stan-csv
  tvmagi export runs/seird-1 --out for-arviz";

/// Write a run's draws in a format that other programs read
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The folder of a run that sampled
    #[arg(value_name = "DIR")]
    run: PathBuf,

    /// The format to write
    #[arg(long, default_value = "stan-csv")]
    format: Format,

    /// The folder to write to [default: stan-csv in DIR]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,

    /// Write to an --out that is not empty; only an earlier export in it is replaced
    #[arg(long)]
    force: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// One file a chain, for ArviZ and other readers of CmdStan's output
    StanCsv,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let Format::StanCsv = self.format;
        let options = self.out.into_iter().fold(Options::default(), Options::folder);
        let export =
            export_stan_csv(&self.run, &if self.force { options.replace() } else { options })?;
        let (chains, draws) = (counted(export.chains, "chain"), counted(export.draws, "draw"));
        let files = export.folder.join("chain-*.csv");
        console::print(format!("Wrote {chains} of {draws} to {}\n", files.display()))?;
        Ok(Exit::Done)
    }
}
