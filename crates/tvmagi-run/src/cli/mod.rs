//! The command line: arguments, progress and exit codes. Each subcommand has a file.

mod check;
mod completions;
mod console;
mod destination;
mod example;
mod export;
mod finish;
mod fit;
mod fitting;
mod hardware;
mod merge;
mod progress;
mod resume;
mod simulate;
mod source;
mod study;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::{ErrorKind, Result};

const EXAMPLES: &str = "\
Examples:
  tvmagi example seird            write a config and its data here
  tvmagi fit seird.toml           fit it, and write a report under runs/
  tvmagi check my-model.toml      see how a model and its data are understood

Exit codes:
  0 done, 1 the fit failed, 2 bad input, 3 warnings under --strict, 130 interrupted";

/// Fit differential equations with time-varying parameters to noisy, sparse data.
#[derive(Parser)]
#[command(name = "tvmagi", version, after_help = EXAMPLES, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Example(example::Arguments),
    Check(check::Arguments),
    Fit(fit::Arguments),
    Resume(resume::Arguments),
    Export(export::Arguments),
    Simulate(simulate::Arguments),
    Study(study::Arguments),
    Merge(merge::Arguments),
    Completions(completions::Arguments),
}

impl Command {
    fn run(self) -> Result<Exit> {
        match self {
            Command::Example(arguments) => arguments.run(),
            Command::Check(arguments) => arguments.run(),
            Command::Fit(arguments) => arguments.run(),
            Command::Resume(arguments) => arguments.run(),
            Command::Export(arguments) => arguments.run(),
            Command::Simulate(arguments) => arguments.run(),
            Command::Study(arguments) => arguments.run(),
            Command::Merge(arguments) => arguments.run(),
            Command::Completions(arguments) => arguments.run(),
        }
    }
}

/// How the program ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    /// There were warnings under `--strict`.
    Warned = 3,
    Interrupted = 130,
}

/// Runs the program. It must be called first in `main`, before any thread is started.
pub fn main() -> ExitCode {
    let exit = Cli::parse().command.run().unwrap_or_else(|error| {
        console::error(&error);
        match error.kind() {
            ErrorKind::Input => Exit::BadInput,
            ErrorKind::Failed => Exit::Failed,
            ErrorKind::Interrupted => Exit::Interrupted,
        }
    });
    ExitCode::from(exit as u8)
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_arguments_are_consistent_and_every_command_shows_examples() {
        let cli = super::Cli::command();
        cli.clone().debug_assert();
        for command in cli.get_subcommands() {
            let examples = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let name = command.get_name();
            assert!(examples.contains(&format!("tvmagi {name}")), "`{name}` has no examples");
        }
    }
}
