//! `tvmagi simulate`.

use std::path::PathBuf;

use clap::Args;

use super::{Exit, console};
use crate::{Config, Result, simulate};

const EXAMPLES: &str = "\
Examples:
  tvmagi simulate seird.toml --seed 7 --out other.csv
  tvmagi simulate seird.toml --set truth.sigma=0.1 > noisy.csv";

/// Make a data set from a config's [truth]
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The model, with a [truth] table
    config: PathBuf,

    /// Override a key of the config, as in truth.sigma=0.1; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    overrides: Vec<String>,

    /// The seed of the noise; one seed gives one table [default: 0]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// The CSV file to write or replace [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let mut config = Config::load_with(&self.config, &self.overrides)?;
        if let Some(seed) = self.seed {
            config = config.set("fit.seed", seed)?;
        }
        let table = simulate(&config)?;
        match &self.out {
            Some(out) => table.write(out)?,
            None => console::print(table.csv())?,
        }
        Ok(Exit::Done)
    }
}
