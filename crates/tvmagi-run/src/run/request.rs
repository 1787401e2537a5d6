//! How a problem is to be fitted, apart from its own settings.

use std::path::Path;

use crate::problem::settings::Backend;

pub(crate) struct Request<'a> {
    pub backend: Backend,
    pub sample: bool,
    /// Where checkpoints and draws go. The caller holds its lock.
    pub folder: Option<&'a Path>,
}
