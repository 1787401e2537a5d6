//! A whole fit: the MAP, and then its intervals.

use std::path::Path;

use crate::Result;
use crate::observer::Observer;
use crate::outcome::Outcome;
use crate::problem::Problem;
use crate::settings::Backend;
use crate::stages::find_mode;
use crate::summary::{Quantities, laplace};

pub(crate) struct Request<'a> {
    pub backend: Backend,
    pub sample: bool,
    /// Where checkpoints and draws go.
    pub folder: Option<&'a Path>,
}

pub(crate) fn fit(
    problem: &Problem,
    request: &Request,
    observer: &dyn Observer,
) -> Result<Outcome> {
    let mode = find_mode(problem, &request.backend, observer)?;
    let (estimates, checks) = laplace(&Quantities::new(problem, &mode), observer)?;
    Ok(Outcome {
        estimates,
        sampling: None,
        warnings: [problem.warnings.clone(), mode.warnings, checks].concat(),
        kernels: mode.posterior.kernels().to_bytes(),
        search: mode.search,
    })
}
