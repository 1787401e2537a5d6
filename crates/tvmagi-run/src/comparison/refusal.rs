//! Saying by name what a comparison method cannot fit.

use crate::Error;

pub(super) fn refusal(method: &str, reason: &str) -> Error {
    Error::input(format!("`{method}` {reason}")).help(format!("leave `{method}` out of --methods"))
}
