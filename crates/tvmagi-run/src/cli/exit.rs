//! How the program ends.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Exit {
    Done = 0,
    Failed = 1,
    BadInput = 2,
    /// There were warnings under `--strict`.
    Warned = 3,
    Interrupted = 130,
}
