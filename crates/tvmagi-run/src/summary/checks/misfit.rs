//! Residuals that run or are far too large, and noise that has taken up the signal.

use puruspe::{betai, gammq};
use tvmagi_graph::model::Noise;
use tvmagi_graph::numeric::{dot, mean, spread};

use super::series::Series;
use crate::base::warning::{Concern, Warning};
use crate::outcome::Column;
use crate::text::number::listed;

/// Fewer rows show no pattern.
const FEWEST_ROWS: usize = 6;
/// In a long series any correlation is beyond chance. This one widens intervals by half.
const LEAST_CORRELATION: f64 = 0.4;
/// Residuals this many times their noise narrow the intervals by as much.
const LEAST_EXCESS: f64 = 1.5;
/// Errors under this share of a column's variation are those of the grid, as on exact data.
const NEGLIGIBLE: f64 = 0.005;
/// The signal is lost if the errors are this share of the column's own variation...
const UNEXPLAINED: f64 = 0.8;
/// ...and this share of its size, which tells them from the noise around a steady state.
const LARGE_NOISE: f64 = 0.3;
/// A count's residual is cut off here, so that one row does not decide a correlation.
const FAR: f64 = 4.0;

const SEARCH: &str = "the search may have missed a better fit, so try other guesses";

pub(super) fn find(series: &Series) -> Option<Warning> {
    let (name, size) = (&series.spec.column, Size::of(series)?);
    if size.error < NEGLIGIBLE * size.variation {
        return None;
    }
    let message = if let Some((place, correlation)) = run(series) {
        let cure = match never_falls(series) {
            true => {
                "The column never falls: if it is a running total, give it `cumulative = true` \
                     and let `of` be the rate. Otherwise"
            }
            false => "Check what `of` says that the column measures, or let a parameter vary. Or",
        };
        format!(
            "the fit does not follow `{name}`{place}: its residuals stay on one side for long \
             stretches (their correlation is {correlation:.2}). {cure} {SEARCH}"
        )
    } else {
        let cure = match series.spec.noise {
            Noise::Poisson => "try `noise = \"negative_binomial\"`",
            Noise::Binomial => "the trials may not be independent",
            _ => "leave `sigma` out, so that it is estimated",
        };
        format!(
            "the residuals of `{name}` are {:.1} times as large as its noise allows, so the \
             intervals are too narrow; {cure}. If the noise is right, the equations cannot follow \
             the data, or {SEARCH}",
            excess(series)?
        )
    };
    Some(Warning::new(Concern::Misfit, message))
}

/// A fit that explains next to nothing of any column.
pub(super) fn swallowed_signal(all: &[Series]) -> Option<Warning> {
    let is_lost = |series: &Series| {
        Size::of(series).is_some_and(|size| {
            let is_unexplained = size.error > UNEXPLAINED * size.variation;
            let is_large = size.error > LARGE_NOISE * size.unit;
            series.noise_is_free() && is_unexplained && is_large && !never_falls(series)
        })
    };
    all.iter().all(is_lost).then(|| {
        let message = format!(
            "the fit explains next to none of the variation in {}, and calls it noise. The search \
             has probably missed the signal: try other guesses, a higher `fit.level`, or a known \
             `sigma`. If none helps, the equations cannot produce it",
            listed(all.iter().map(|series| format!("`{}`", series.spec.column)))
        );
        Warning::new(Concern::Misfit, message)
    })
}

/// As a running total does, which has a cure of its own.
fn never_falls(series: &Series) -> bool {
    let rises = |part: &Column| part.rows.is_sorted_by(|a, b| a.observed <= b.observed);
    series.spec.over.is_some() && series.parts.iter().all(rises)
}

/// Root mean squares, on the scale of [`Series::evened`].
struct Size {
    /// Of the data around the fit.
    error: f64,
    /// Of the data around their mean.
    variation: f64,
    /// The change that is as large as the values themselves.
    unit: f64,
}

impl Size {
    fn of(series: &Series) -> Option<Self> {
        let both = series.rows().map(|(row, _)| {
            let observed = series.evened(row.observed, row);
            (observed, observed - series.evened(row.fitted, row))
        });
        let (values, errors): (Vec<f64>, Vec<f64>) = both.unzip();
        let is_logarithmic = matches!(
            series.spec.noise,
            Noise::Lognormal | Noise::Poisson | Noise::NegativeBinomial
        );
        (values.len() >= FEWEST_ROWS).then(|| Self {
            error: spread(&errors, 0.0),
            variation: spread(&values, mean(&values)),
            unit: if is_logarithmic { 1.0 } else { spread(&values, 0.0) },
        })
    }
}

/// Where the residuals run, in all groups together or in one, and their correlation.
fn run(series: &Series) -> Option<(String, f64)> {
    let tracks: Vec<Vec<f64>> = series.parts.iter().map(|part| track(series, part)).collect();
    let level = 0.5 * series.level();
    let alone = series.parts.iter().zip(&tracks).filter_map(|(part, track)| {
        let found = correlation(std::slice::from_ref(track), level / tracks.len() as f64)?;
        Some((format!(" in {}", part.group.as_ref()?), found))
    });
    let together = correlation(&tracks, level).map(|found| (String::new(), found));
    together.or_else(|| alone.max_by(|a, b| a.1.total_cmp(&b.1)))
}

/// One residual for each time, with replicates joined.
///
/// A count that is all but certain is left out, as its residual is nearly always on one side.
fn track(series: &Series, part: &Column) -> Vec<f64> {
    let is_count = series.spec.noise.is_count();
    let scores: Vec<(f64, f64)> = (series.rows_of(part))
        .filter(|(row, law)| !is_count || law.sd().max(law.error(row.observed).abs()) >= 1.0)
        .map(|(row, law)| match is_count {
            // A skewed count's score does not average zero, but its residual does.
            true => (row.time, law.residual(row.observed).clamp(-FAR, FAR)),
            false => (row.time, law.score(row.observed)),
        })
        .collect();
    let joined =
        |same: &[(f64, f64)]| same.iter().map(|s| s.1).sum::<f64>() / (same.len() as f64).sqrt();
    scores.chunk_by(|a, b| a.0 == b.0).map(joined).collect()
}

/// The correlation of neighbours around zero, if it is large and beyond chance.
///
/// Von Neumann's ratio of the squared differences to the squares, over four, is close to a beta
/// variable with its exact mean and variance.
fn correlation(tracks: &[Vec<f64>], level: f64) -> Option<f64> {
    let tracks = || tracks.iter().filter(|track| track.len() > 1);
    let (count, runs) = (tracks().map(Vec::len).sum::<usize>() as f64, tracks().count() as f64);
    let squares: f64 = tracks().map(|track| dot(track, track)).sum();
    let steps: f64 =
        tracks().flat_map(|track| track.array_windows()).map(|[a, b]| (b - a).powi(2)).sum();
    // Residuals far under a known noise level move no interval, whatever their pattern.
    if count < FEWEST_ROWS as f64 || squares < 0.25 * count {
        return None;
    }
    let (trace, trace_of_square) = (2.0 * (count - runs), 6.0 * count - 8.0 * runs);
    let centre = 0.25 * trace / count;
    let variance =
        (count * trace_of_square - trace * trace) / (8.0 * count * count * (count + 2.0));
    let weight = centre * (1.0 - centre) / variance - 1.0;
    let ratio = 0.25 * steps / squares;
    let correlation = 1.0 - ratio / centre;
    let is_rare = || betai(centre * weight, (1.0 - centre) * weight, ratio) < level;
    (correlation > LEAST_CORRELATION && is_rare()).then_some(correlation)
}

/// The residuals' size in units of a noise that is given, if it is large and beyond chance.
fn excess(series: &Series) -> Option<f64> {
    let scores: Vec<f64> = series.rows().map(|(row, law)| law.score(row.observed)).collect();
    let (size, half) = (spread(&scores, 0.0), 0.5 * scores.len() as f64);
    let is_large = size.is_finite() && size > LEAST_EXCESS;
    (is_large && gammq(half, half * size * size) < series.level()).then_some(size)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn white_noise_runs_as_often_as_the_level_says_and_a_slow_wave_always() {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
        for (groups, length) in [(1, 10), (4, 5)] {
            let mut noise =
                |_| (0..length).map(|_| 3.0 * rng.sample::<f64, _>(StandardNormal)).collect();
            let mut runs =
                |_: &u32| correlation(&Vec::from_iter((0..groups).map(&mut noise)), 0.02).is_some();
            let alarms = (0..10_000).filter(&mut runs).count();
            assert!((150..250).contains(&alarms), "{alarms}");
        }
        let wave = (0..20).map(|k| (0.4 * f64::from(k)).sin()).collect();
        assert!(correlation(&[wave], 1e-4).is_some());
    }
}
