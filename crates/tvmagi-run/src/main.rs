//! The `tvmagi` program.

use std::process::ExitCode;

/// The candle graph allocates for every operation, which glibc's allocator is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    tvmagi_run::cli::main()
}
