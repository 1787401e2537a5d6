//! `tvmagi completions`.

use clap::{Args, Command};
use clap_complete::Shell;

use super::{Exit, console};
use crate::Result;

const EXAMPLES: &str = "\
Examples:
  tvmagi completions bash > ~/.local/share/bash-completion/completions/tvmagi
  tvmagi completions zsh > ~/.zfunc/_tvmagi
  tvmagi completions fish > ~/.config/fish/completions/tvmagi.fish";

/// Print a shell's completion script
#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The shell to complete commands in
    shell: Shell,
}

impl Arguments {
    pub(super) fn run(self, mut program: Command) -> Result<Exit> {
        // The generator panics if its writer fails, as a closed pipe does.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut program, "tvmagi", &mut script);
        console::print(script)?;
        Ok(Exit::Done)
    }
}
