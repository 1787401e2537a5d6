//! A chart of a model with every kind of term, against finite differences.

use super::{Chart, Stretch, Walker};
use crate::posterior::tests::whole;
use crate::posterior::{Fused, Lanes, Posterior};
use crate::testing::{Random, assert_all_close, assert_close, slope};

struct Found {
    point: Vec<f64>,
    log_density: f64,
    gradient: Vec<f64>,
}

/// With the ties solved to rounding, so that differences mean something.
fn at(chart: &Chart, coordinates: &[f64]) -> Found {
    let (mut walker, mut point) = (Walker::new(chart, Lanes::scalar(), 0), coordinates.to_vec());
    walker.tolerance = 1e-13;
    walker.place(coordinates, &mut point);
    let mut found = Fused::new(chart.rest(), Lanes::scalar()).at(&[&point]).remove(0);
    walker.pull_back(std::slice::from_mut(&mut found.value), &mut found.gradient);
    Found { point, log_density: found.value, gradient: found.gradient }
}

fn nudged(coordinates: &[f64], at: usize, step: f64) -> Vec<f64> {
    let mut moved = coordinates.to_vec();
    moved[at] += step;
    moved
}

fn charted(random: &mut Random) -> (Posterior, Chart) {
    let posterior = whole::two_experiments(1);
    let chart = Chart::new(&posterior, &whole::random_point(&posterior, random)).unwrap();
    let factors = (0..posterior.dim()).map(|_| random.between(0.7, 0.9)).collect();
    let matrix = vec![0.8, 0.1, 0.0, -0.2, 0.9, 0.1, 0.3, 0.0, 0.7];
    let chart =
        chart.stretched(Stretch { factors, mixed: vec![posterior.scales()[0], 5, 2], matrix });
    (posterior, chart)
}

fn log_abs_det(mut rows: Vec<Vec<f64>>) -> f64 {
    let mut sum = 0.0;
    for k in 0..rows.len() {
        rows[k..].sort_by(|a, b| b[k].abs().total_cmp(&a[k].abs()));
        let pivot = rows[k].clone();
        sum += pivot[k].abs().ln();
        for row in &mut rows[k + 1..] {
            let factor = row[k] / pivot[k];
            row.iter_mut().zip(&pivot).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    sum
}

#[test]
fn the_gradient_is_that_of_finite_differences() {
    let mut random = Random::new(1);
    let (posterior, chart) = charted(&mut random);
    let coordinates = random.vector(posterior.dim(), 0.15);
    let by = |k: usize| slope(1e-5, |step| at(&chart, &nudged(&coordinates, k, step)).log_density);
    let expected: Vec<f64> = (0..posterior.dim()).map(by).collect();
    assert_all_close(&at(&chart, &coordinates).gradient, &expected, 1e-6);
}

#[test]
fn the_density_is_the_posterior_s_times_the_jacobian() {
    let mut random = Random::new(2);
    let (posterior, chart) = charted(&mut random);
    let mut gap = || {
        let coordinates = random.vector(posterior.dim(), 0.15);
        let column = |k: usize| {
            let [up, down] =
                [1e-5, -1e-5].map(|step| at(&chart, &nudged(&coordinates, k, step)).point);
            up.iter().zip(down).map(|(up, down)| (up - down) / 2e-5).collect()
        };
        let (found, jacobian) =
            (at(&chart, &coordinates), (0..posterior.dim()).map(column).collect());
        found.log_density - posterior.at(&found.point).value - log_abs_det(jacobian)
    };
    assert_close(gap(), gap(), 1e-7, 1.0);
}

#[test]
fn a_lane_does_not_depend_on_its_neighbours() {
    let mut random = Random::new(3);
    let ((posterior, chart), lanes) = (charted(&mut random), Lanes::for_chains(8));
    let mut coordinates = random.vector(posterior.dim() * lanes.width(), 0.15);
    let (mut walker, mut points) = (Walker::new(&chart, lanes, 0), coordinates.clone());
    let mut first_lane = |coordinates: &[f64]| {
        walker.place(coordinates, &mut points);
        Vec::from_iter(points.iter().step_by(lanes.width()).copied())
    };
    let calm = first_lane(&coordinates);
    for vector in coordinates.chunks_mut(lanes.width()) {
        vector.iter_mut().zip(0..).for_each(|(value, lane)| *value *= 4f64.powi(lane));
    }
    assert_eq!(first_lane(&coordinates), calm);
}
