//! `tvmagi._native`: the library's API for the Python package, whose `_native.pyi` describes it.

mod error;
mod fit;
mod frame;
mod input;
mod work;

use pyo3::prelude::*;

/// The same allocator as the program's, so that a fit is as fast.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::fit::{Draws, Fit, fit, load, resume};
    #[pymodule_export]
    use crate::input::{Config, Table, check, example, simulate};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| tvmagi_run::cli::run(arguments))
    }
}
