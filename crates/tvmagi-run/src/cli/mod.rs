//! The command line, which parses arguments, calls the library and prints.

mod backtest;
mod check;
mod completions;
mod console;
mod destination;
mod example;
mod exit;
mod export;
mod finish;
mod fit;
mod fitting;
mod hardware;
mod merge;
mod progress;
mod resume;
mod signals;
mod simulate;
mod source;
mod study;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use self::exit::Exit;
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
    Backtest(backtest::Arguments),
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
            Command::Backtest(arguments) => arguments.run(),
            Command::Simulate(arguments) => arguments.run(),
            Command::Study(arguments) => arguments.run(),
            Command::Merge(arguments) => arguments.run(),
            Command::Completions(arguments) => arguments.run(Cli::command()),
        }
    }
}

/// Runs the program with the process's arguments. It must be called first in `main`, before any
/// thread is started.
#[doc(hidden)]
pub fn main() -> ExitCode {
    let parsed = Cli::command().try_get_matches().ok();
    let threads =
        |(_, flags): (_, &clap::ArgMatches)| flags.try_get_one::<u16>("threads").ok()?.copied();
    if let Some(threads) = parsed.as_ref().and_then(|parsed| parsed.subcommand()).and_then(threads)
    {
        // SAFETY: the process has no other thread yet.
        // candle sizes its matrix products by this variable, not by the pool.
        unsafe { std::env::set_var("RAYON_NUM_THREADS", threads.to_string()) };
    }
    ExitCode::from(run(std::env::args_os()))
}

/// Runs the program, and gives its exit code. The first argument is the program's name.
///
/// While it fits, it catches SIGINT and SIGTERM: the first stops the work, and a second ends the
/// process. A host with no handler of its own for them ignores them afterwards.
pub fn run(arguments: impl IntoIterator<Item = impl Into<OsString>>) -> u8 {
    let command = match Cli::try_parse_from(arguments.into_iter().map(Into::<OsString>::into)) {
        Ok(cli) => cli.command,
        // `--help` and `--version` end here too.
        Err(message) => {
            let _ = message.print();
            return if message.use_stderr() { Exit::BadInput } else { Exit::Done } as u8;
        }
    };
    let exit = command.run().unwrap_or_else(|error| {
        console::error(&error);
        match error.kind() {
            ErrorKind::Input => Exit::BadInput,
            ErrorKind::Failed => Exit::Failed,
            ErrorKind::Interrupted => Exit::Interrupted,
        }
    });
    exit as u8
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
