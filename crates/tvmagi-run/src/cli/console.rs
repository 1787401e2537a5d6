//! Standard output and standard error. Unlike `println!`, nothing here panics on a closed pipe.

use std::fmt::Display;
use std::io::{self, Write};

use clap::builder::styling::AnsiColor;

use crate::text::printable;
use crate::{Error, ErrorKind, Result};

/// Writes to standard output. That its reader has left, as `head` does, is no error.
pub(super) fn print(text: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_ref()).and_then(|()| stdout.flush()) {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write to standard output: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Writes a line to standard error, in colour only on a terminal and without `NO_COLOR`.
pub(super) fn note(line: impl Display) {
    let _ = anstream::stderr().write_all(format!("{line}\n").as_bytes());
}

pub(super) fn warning(message: &str) {
    labelled("warning", AnsiColor::Yellow, message);
}

pub(super) fn error(error: &Error) {
    match error.kind() {
        ErrorKind::Interrupted => note(error),
        _ => labelled("error", AnsiColor::Red, &error.to_string()),
    }
}

fn labelled(label: &str, colour: AnsiColor, message: &str) {
    let style = colour.on_default().bold();
    let lines: Vec<String> = message.lines().map(printable).collect();
    note(format_args!("{style}{label}:{style:#} {}", lines.join("\n")));
}
