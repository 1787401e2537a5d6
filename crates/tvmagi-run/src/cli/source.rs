//! The arguments that say what to fit: the config, the data, and changes to either.

use std::path::PathBuf;

use clap::Args;
use clap::builder::RangedU64ValueParser;

use crate::config::{MAX_CHAINS, MAX_COUNT, MIN_DRAWS};
use crate::{Config, Options, Result, Table};

#[derive(Args)]
pub(super) struct Source {
    /// The model, in TOML or JSON
    pub config: PathBuf,

    /// The table to read (CSV, TSV or .xlsx) [default: the config's]
    #[arg(long, value_name = "FILE")]
    pub data: Option<PathBuf>,

    /// Keep only the rows with this value; may be repeated
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    pub filters: Vec<String>,

    /// Override a key of the config, as in fit.level=4; may be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub overrides: Vec<String>,
}

impl Source {
    pub(super) fn config(&self) -> Result<Config> {
        Config::load_with(&self.config, &self.overrides)?.filter(&self.filters)
    }

    pub(super) fn table(&self, config: &Config) -> Result<Table> {
        self.data.as_ref().map_or_else(|| config.table(), |file| Table::read(file, config))
    }
}

#[derive(Args)]
#[command(next_help_heading = "Sampling")]
pub(super) struct Sampling {
    /// Stop at the MAP, with intervals from Laplace's approximation
    #[arg(long)]
    pub no_sample: bool,

    /// The number of chains, which advance as one batch
    #[arg(long, value_name = "N", value_parser = count(1, MAX_CHAINS))]
    pub chains: Option<usize>,

    /// The number of draws a chain, after warm-up
    #[arg(long, value_name = "N", value_parser = draw_count())]
    pub draws: Option<usize>,

    /// The seed of the random numbers; one seed gives one result [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
}

impl Sampling {
    pub(super) fn apply(&self, options: Options) -> Options {
        let options = self.chains.into_iter().fold(options, Options::chains);
        let options = self.draws.into_iter().fold(options, Options::draws);
        let options = self.seed.into_iter().fold(options, Options::seed);
        if self.no_sample { options.no_sample() } else { options }
    }
}

pub(super) fn draw_count() -> RangedU64ValueParser<usize> {
    count(MIN_DRAWS, MAX_COUNT)
}

pub(super) fn count(least: usize, most: usize) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(least as u64..=most as u64)
}
