//! What can be learnt of a model without fitting it: how it was understood, and data made from it.

use std::fmt;
use std::path::{Path, PathBuf};

use super::{Config, Options, Table};
use crate::base::files::{create_folder, write_atomically};
use crate::data::assemble;
use crate::integrate::check_guesses;
use crate::output::FilesRead;
use crate::output::readback::parse_frame;
use crate::problem::Problem;
use crate::run::DrawsWanted;
use crate::stages::first_grid;
use crate::text::number::trimmed;
use crate::{Error, Frame, Result, simulation};

/// What was understood of a model and its data. It displays as `tvmagi check` prints it.
#[derive(Clone, Debug)]
pub struct Check {
    text: String,
    /// Each with its kind.
    warnings: Vec<(String, String)>,
}

/// Reads a model and its data as a fit would, and fits nothing.
pub fn check(config: &Config, table: &Table, options: &Options) -> Result<Check> {
    let config = options.applied_to(config)?;
    let (problem, reading) = assemble(&config, &table.inner)?;
    if !options.no_sample {
        DrawsWanted::at_least(&problem).check_count()?;
    }
    let grid = check_guesses(&problem).and_then(|()| first_grid(&problem));
    let grid = grid.map_err(|error| config.locate(error))?;
    let text = format!("{reading}{}", describe_grid(&grid, &problem));
    let warnings = problem.warnings.into_iter().map(|warning| {
        let kind = serde_json::json!(warning.concern);
        (kind.as_str().unwrap_or_default().to_owned(), warning.message)
    });
    Ok(Check { text, warnings: warnings.collect() })
}

fn describe_grid(grid: &[f64], problem: &Problem) -> String {
    let steps = || grid.array_windows().map(|[from, to]| to - from);
    let ends = [steps().fold(f64::NAN, f64::min), steps().fold(f64::NAN, f64::max)];
    let mut ends = ends.map(|step| trimmed(step, 4)).to_vec();
    ends.dedup();
    let level = match problem.settings.fit.level {
        Some(level) => format!("at level {level}"),
        None => "to begin with; the fit refines it until the estimates settle".to_owned(),
    };
    let whose = if problem.grouped() { " of the first group" } else { "" };
    format!("Grid{whose}: {} points, {} apart, {level}\n", grid.len(), ends.join(" to "))
}

impl Check {
    /// What was read, but perhaps not as it was meant.
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.concerns().map(|(_, message)| message)
    }

    /// Each of [`Check::warnings`] after its kind.
    pub fn concerns(&self) -> impl Iterator<Item = (&str, &str)> {
        self.warnings.iter().map(|(kind, message)| (&**kind, &**message))
    }
}

impl fmt::Display for Check {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// A data set made from a config's `[truth]`.
#[derive(Clone, Debug)]
pub struct Simulation {
    csv: String,
    read: Vec<PathBuf>,
}

/// Makes a data set from the config's `[truth]`. One `fit.seed` gives one table.
pub fn simulate(config: &Config) -> Result<Simulation> {
    let inner = &config.inner;
    let csv = simulation::simulate(inner, &inner.truth()?, inner.settings.seed)?;
    let read = config.file.iter().cloned().collect();
    Ok(Simulation { csv: String::from_utf8_lossy(&csv).into_owned(), read })
}

impl Simulation {
    /// As the file that the config reads.
    pub fn csv(&self) -> &str {
        &self.csv
    }

    /// As columns.
    pub fn frame(&self) -> Frame {
        parse_frame(self.csv.as_bytes(), &[]).expect("a simulated table is CSV")
    }

    /// Writes or replaces a CSV file, unless the simulation read that file.
    pub fn write(&self, file: impl AsRef<Path>) -> Result<()> {
        let file = file.as_ref();
        // Until its folders exist, a path with `..` in it leads nowhere.
        file.parent().map_or(Ok(()), create_folder)?;
        if file.is_dir() {
            return Err(Error::input(format!("{} is a folder", file.display()))
                .help("give --out the name of a CSV file"));
        }
        FilesRead::new(self.read.clone()).spare_from_file(file)?;
        write_atomically(file, self.csv.as_bytes())
    }
}
