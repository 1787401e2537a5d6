//! `tvmagi check`.

use clap::Args;

use super::source::Source;
use super::{Exit, console};
use crate::{Options, Result, check};

const EXAMPLES: &str = "\
Examples:
  tvmagi check seird.toml
  tvmagi check seird.toml --data cases.xlsx --where region=North";

/// Show what is understood of a model and its data, without fitting
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    #[command(flatten)]
    source: Source,
}

impl Arguments {
    pub(super) fn run(self) -> Result<Exit> {
        let config = self.source.config()?;
        let checked = check(&config, &self.source.table(&config)?, &Options::default())?;
        console::print(checked.to_string())?;
        checked.warnings().for_each(console::warning);
        Ok(Exit::Done)
    }
}
