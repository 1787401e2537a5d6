//! `tvmagi check`.

use clap::Args;

use super::source::Source;
use super::{Exit, console};
use crate::Result;
use crate::data::assemble;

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
        let config = self.source.config(&[])?;
        let (problem, reading) = assemble(&config, &self.source.table(&config)?)?;
        console::print(reading.to_string())?;
        problem.warnings.iter().for_each(|warning| console::warning(&warning.message));
        Ok(Exit::Done)
    }
}
