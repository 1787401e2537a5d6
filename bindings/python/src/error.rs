//! The library's errors as Python's exceptions, with the same message.

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::{PyErr, import_exception};
use tvmagi_run::{Error, ErrorKind};

import_exception!(tvmagi.errors, InputError);
import_exception!(tvmagi.errors, FitError);

pub(crate) fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error.kind() {
        ErrorKind::Input => InputError::new_err(message),
        ErrorKind::Interrupted => PyKeyboardInterrupt::new_err(message),
        _ => FitError::new_err(message),
    }
}
