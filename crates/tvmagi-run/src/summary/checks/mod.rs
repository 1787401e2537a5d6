//! The checks that every fit gets. `docs/warnings.md` says what each one finds.

mod disagreement;
mod fitted;
mod misfit;
mod prior_conflict;
mod scatter;
mod self_check;
mod series;
mod undefined;
mod unidentified;
mod weekly;
mod wild_rows;

pub(super) use self::fitted::Fitted;
use self::series::Series;
use crate::Result;
use crate::base::warning::{Concern, Warning};

pub(super) fn run(fit: &Fitted) -> Result<Vec<Warning>> {
    let problem = fit.quantities.problem;
    let series = Series::all(problem, fit.columns);
    let mut warnings = Vec::from_iter(self_check::find(fit));
    // A wild row or a weekly pattern also makes residuals run or look large.
    let causes = |series| wild_rows::find(series).into_iter().chain(weekly::find(series)).collect();
    let causes: Vec<Vec<Warning>> = series.iter().map(causes).collect();
    if causes.iter().all(Vec::is_empty) {
        warnings.extend(misfit::swallowed_signal(&series));
    }
    // Where the search failed, its residuals and its curvature say nothing of the data.
    let is_sound = warnings.is_empty()
        && fit.quantities.mode.warnings.iter().all(|w| w.concern != Concern::NotConverged);
    for (series, mut causes) in series.iter().zip(causes) {
        // Noise that grows with the value makes the largest rows look wild, so it comes first.
        causes.splice(..0, scatter::find(series).filter(|_| is_sound));
        if causes.is_empty() && is_sound {
            causes.extend(misfit::find(series));
        }
        warnings.extend(causes.into_iter().chain(wild_rows::set_aside(series)));
    }
    if is_sound {
        warnings.extend(prior_conflict::find(fit));
        let fits = warnings.iter().all(|warning| warning.concern != Concern::Misfit);
        warnings.extend(if fits { unidentified::find(fit)? } else { Vec::new() });
    }
    warnings.extend(disagreement::find(fit));
    warnings.extend(undefined::find(fit));
    Ok(warnings)
}
