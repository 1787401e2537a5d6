//! Intervals without sampling, from the Gaussian that matches the curvature at the MAP.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::conclusion::{Basis, conclude};
use super::entry::{Entry, Quantity};
use super::evaluator::Evaluator;
use super::forecast::lost_forecasts;
use super::law::Z;
use super::posterior::{Gaussian, Normal};
use super::quantities::{Quantities, shown_rows};
use super::sorted::{Sorted, Spread};
use crate::Result;
use crate::base::observer::Observer;
use crate::base::warning::Warning;
use crate::outcome::Estimates;

/// Draws from the Gaussian give what has no closed form: a forecast needs this many...
const FORECAST_DRAWS: usize = 2_000;
/// ...and the correlations between the parameters this many.
const CORRELATION_DRAWS: usize = 200;
/// The positive half of the seven-point Gauss-Hermite rule for a standard normal.
const HERMITE: [(f64, f64); 4] = [
    (0.0, 8.0 / 35.0),
    (1.154_405_394_739_968, 0.240_123_178_605_012_7),
    (2.366_759_410_734_541, 0.030_757_123_967_586_5),
    (3.750_439_717_725_742, 0.000_548_268_855_972_2),
];

pub(crate) fn laplace(
    quantities: &Quantities,
    observer: &dyn Observer,
) -> Result<(Estimates, Vec<Warning>)> {
    let gaussian = Gaussian::new(&quantities.view)?;
    let mut spreads = vec![Spread::default(); quantities.len()];
    for entry in quantities.entries() {
        let normals = match (entry.source.quantity, entry.source.experiment) {
            (Quantity::Predicted(_), _) => continue,
            (Quantity::Expected(c), Some(e)) => {
                let rows = shown_rows(&quantities.problem.experiments[e].columns[c]);
                rows.into_iter().map(|row| gaussian.mean(e, c, row)).collect()
            }
            _ => gaussian.read(entry.source, &entry.times),
        };
        entry.past().zip(normals).for_each(|(place, normal)| spreads[place] = natural(normal));
    }

    let (draws, mut sorted) = (draws(quantities, &gaussian, observer)?, Sorted::default());
    for place in quantities.future() {
        sorted.load(&draws[place]);
        spreads[place] = sorted.spread();
    }
    let (estimates, mut warnings) =
        conclude(quantities, Basis::Laplace, &spreads, &|place| Ok(draws[place].clone()))?;
    let gaps = |place: usize| draws[place].iter().filter(|value| !value.is_finite()).count();
    warnings.extend(lost_forecasts(quantities, gaps, FORECAST_DRAWS));
    Ok((estimates, warnings))
}

/// For each place, its draws if it is a forecast or stands for a parameter or a state.
fn draws(
    quantities: &Quantities,
    gaussian: &Gaussian,
    observer: &dyn Observer,
) -> Result<Vec<Vec<f64>>> {
    let is_parameter = |entry: &&Entry| matches!(entry.source.quantity, Quantity::Parameter(_));
    let is_state = |entry: &&Entry| matches!(entry.source.quantity, Quantity::State(_));
    let probes = quantities
        .entries()
        .iter()
        .filter(|e| is_parameter(e) || is_state(e))
        .flat_map(Entry::probes);
    let kept: Vec<usize> = probes.chain(quantities.future()).collect();
    let has_forecast = !quantities.horizons.is_empty();
    let has_constants = quantities.entries().iter().filter(is_parameter).any(|e| !e.is_curve());
    let count = match (has_forecast, has_constants) {
        (true, _) => FORECAST_DRAWS,
        (false, true) => CORRELATION_DRAWS,
        (false, false) => 0,
    };

    let mut rng = Xoshiro256PlusPlus::seed_from_u64(quantities.problem.settings.seed);
    let (mut evaluator, mut row) = (Evaluator::new(quantities), vec![0.0; quantities.len()]);
    let mut draws = vec![Vec::new(); quantities.len()];
    for done in 0..count {
        observer.check()?;
        if has_forecast {
            observer.progress("forecasting", done as u64, Some(count as u64));
        }
        evaluator.eval(&gaussian.draw(&mut rng), &mut rng, &mut row);
        kept.iter().for_each(|&place| draws[place].push(row[place]));
    }
    Ok(draws)
}

fn natural(Normal { transform, centre, sd }: Normal) -> Spread {
    let value = |z: f64| transform.natural(centre + z * sd);
    let expect = |f: &dyn Fn(f64) -> f64| {
        HERMITE.iter().map(|&(z, weight)| weight * (f(value(z)) + f(value(-z)))).sum::<f64>()
    };
    let mean = value(0.0) + expect(&|x| x - value(0.0));
    Spread { mean, sd: expect(&|x| (x - mean).powi(2)).sqrt(), lower: value(-Z), upper: value(Z) }
}

#[cfg(test)]
mod tests {
    use tvmagi_graph::model::Transform;

    use super::*;

    #[test]
    fn a_log_scale_gives_the_moments_of_a_log_normal() {
        let found = natural(Normal { transform: Transform::LOG, centre: 1.0, sd: 0.4 });
        let mean = (1.0f64 + 0.08).exp();
        assert!((found.mean / mean - 1.0).abs() < 1e-9);
        assert!((found.sd / (mean * 0.16f64.exp_m1().sqrt()) - 1.0).abs() < 1e-7);
        assert!((found.upper * found.lower - 2f64.exp()).abs() < 1e-12);
    }
}
