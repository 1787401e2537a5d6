//! `tvmagi simulate`.

use std::fs;
use std::path::PathBuf;

use clap::Args;

use super::{Exit, console};
use crate::base::files::{create_folder, write_atomically};
use crate::config::Config;
use crate::simulation::simulate;
use crate::{Error, Result};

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
        let config = Config::load(&self.config, &self.overrides)?;
        let seed = self.seed.unwrap_or(config.settings.seed);
        let table = simulate(&config, &config.truth()?, seed)?;
        let Some(out) = &self.out else { return console::print(table).map(|()| Exit::Done) };
        let is_config = |path| fs::canonicalize(&self.config).is_ok_and(|config| config == path);
        if out.is_dir() || fs::canonicalize(out).is_ok_and(is_config) {
            let what = if out.is_dir() { "a folder" } else { "the config itself" };
            return Err(Error::input(format!("{} is {what}", out.display()))
                .help("give --out the name of a CSV file"));
        }
        out.parent().map_or(Ok(()), create_folder)?;
        write_atomically(out, &table)?;
        Ok(Exit::Done)
    }
}
