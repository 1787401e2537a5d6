//! What every part uses: errors, warnings, progress, and safe reading and writing of files.

pub(crate) mod encoding;
pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod frame;
pub(crate) mod location;
pub(crate) mod observer;
pub(crate) mod warning;
