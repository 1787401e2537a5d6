//! `tvmagi check`.

use clap::Args;

use super::source::Source;
use super::{Exit, console};
use crate::Result;
use crate::data::assemble;
use crate::stages::first_grid;
use crate::text::number::trimmed;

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
        let grid = first_grid(&problem).map_err(|error| config.locate(error))?;
        console::print(describe_grid(&grid, problem.settings.fit.level))?;
        problem.warnings.iter().for_each(|warning| console::warning(&warning.message));
        Ok(Exit::Done)
    }
}

fn describe_grid(grid: &[f64], level: Option<usize>) -> String {
    let steps = || grid.array_windows().map(|[from, to]| to - from);
    let ends = [steps().fold(f64::NAN, f64::min), steps().fold(f64::NAN, f64::max)];
    let mut ends = ends.map(|step| trimmed(step, 4)).to_vec();
    ends.dedup();
    let level = match level {
        Some(level) => format!("at level {level}"),
        None => "to begin with; the fit refines it until the estimates settle".to_owned(),
    };
    format!("Grid: {} points, {} apart, {level}\n", grid.len(), ends.join(" to "))
}
