use std::sync::Arc;

use super::matern::{correlation, rate};
use super::*;
use crate::numeric::dot;
use crate::testing::{Random, assert_all_close, assert_close};

fn key(length_scale: f64, order: Order, memory: Memory) -> FactorKey {
    FactorKey { nu: 2.01, length_scale, order, memory }
}

fn uneven(count: usize) -> Vec<f64> {
    let mut random = Random::new(3);
    (0..count).map(|i| i as f64 + random.between(0.0, 0.7)).collect()
}

fn even(count: usize) -> Vec<f64> {
    (0..count).map(|i| i as f64).collect()
}

/// `k`, `∂k/∂s` and `∂²k/∂s∂t`.
fn covariance(kernel: Matern, lag: f64) -> [f64; 3] {
    let rate = rate(kernel.nu, kernel.length_scale);
    let c = correlation(kernel.nu, rate * lag);
    [1.0 - c.deficit, c.slope * rate, c.bend * rate * rate].map(|v| v * kernel.amplitude.powi(2))
}

#[test]
fn the_kernel_matches_fifty_digit_values() {
    let lines = include_str!("../../fixtures/matern.csv").lines().skip(1);
    let rows: Vec<Vec<f64>> =
        lines.map(|l| l.split(',').map(|v| v.parse().unwrap()).collect()).collect();
    assert_eq!(rows.len(), 24);
    for row in rows {
        let found =
            covariance(Matern { nu: row[0], amplitude: row[1], length_scale: row[2] }, row[3]);
        // A covariance is kept as its distance from the variance, so its error is absolute.
        assert_close(found[0], row[4], 1e-12, 1e-3);
        assert_close(found[1], row[5], 1e-11, 0.0);
        assert_close(found[2], row[6], 1e-11, 0.0);
    }
}

#[test]
fn the_series_meets_the_bessel_form_at_any_smoothness() {
    for nu in [0.5, 1.0, 1.3, 2.0, 2.000_001, 2.01, 3.0, 5.0] {
        let [near, far] = [0.5f64.next_down(), 0.5].map(|z| correlation(nu, z));
        assert_close(near.deficit, far.deficit, 1e-8, 0.0);
        assert_close(near.slope, far.slope, 1e-8, 0.0);
    }
}

#[test]
fn an_exact_factor_whitens_values_and_slopes() {
    let (times, kernel) = (uneven(12), Matern { nu: 2.01, amplitude: 1.0, length_scale: 5.0 });
    let factor = InverseFactor::new(key(5.0, Order::SlopesAndValues, Memory::Exact), &times);
    for c in 0..24 {
        let entry = |r: usize| {
            let [k, slope, bend] = covariance(kernel, times[r / 2] - times[c / 2]);
            [[bend, slope], [-slope, k]][r % 2][c % 2]
        };
        let column: Vec<f64> = (0..24).map(entry).collect();
        let unit: Vec<f64> = (0..24).map(|r| f64::from(r == c)).collect();
        assert_all_close(&factor.transposed_times(&factor.times(&column)), &unit, 1e-8);
    }
}

#[test]
fn a_markov_process_needs_a_memory_of_one() {
    // With ν = 3/2 a value and its slope are all that the future depends on, at any length scale.
    for length_scale in [3.0, 3_000.0] {
        let key =
            |memory| FactorKey { nu: 1.5, ..key(length_scale, Order::SlopesAndValues, memory) };
        let [banded, exact] =
            [Memory::Banded(1), Memory::Exact].map(|m| InverseFactor::new(key(m), &uneven(20)));
        let v = Random::new(4).vector(40, 1.0);
        assert_all_close(&banded.times(&v), &exact.times(&v), 1e-6);
    }
}

#[test]
fn a_banded_factor_is_close_to_the_exact_one() {
    for order in [Order::Values, Order::SlopesAndValues] {
        let log_det = |memory| InverseFactor::new(key(20.0, order, memory), &even(60)).log_det();
        // The difference is the Kullback-Leibler divergence between the two.
        assert!((0.0..0.1).contains(&(log_det(Memory::Exact) - log_det(Memory::Banded(8)))));
    }
}

#[test]
fn a_long_length_scale_keeps_its_digits() {
    // Over short distances, a step's conditional precision grows as the length scale to the ν.
    let last = |length_scale| {
        let key = FactorKey { nu: 1.5, ..key(length_scale, Order::Values, Memory::Banded(4)) };
        InverseFactor::new(key, &even(10)).diagonal().last().unwrap()
    };
    assert_close(last(1e4) / last(1e3), 10f64.powf(1.5), 2e-3, 0.0);
}

#[test]
fn a_jump_frees_the_slope_and_ties_the_value() {
    let times = [0.0, 1.0, 2.0, 3.0, 3.0, 4.0, 5.0];
    let factor = InverseFactor::new(key(10.0, Order::SlopesAndValues, Memory::Banded(4)), &times);
    let cost = |gap: f64| {
        let point = |(i, t): (usize, &f64)| {
            if i < 4 { [0.1, 0.1 * t] } else { [-0.1, 0.6 - 0.1 * t + gap] }
        };
        let whitened = factor.times(&times.iter().enumerate().flat_map(point).collect::<Vec<_>>());
        dot(&whitened, &whitened)
    };
    assert!(cost(0.0) < 3.0, "{}", cost(0.0));
    let step_precision = factor.diagonal().nth(5).unwrap().powi(2);
    assert!(cost(0.01) - cost(0.0) > 100.0 * step_precision * 0.01 * 0.01);
}

#[test]
fn the_smoother_is_gaussian_process_regression() {
    let (times, values) = (uneven(15), Random::new(5).vector(15, 1.0));
    let smoother = Smoother {
        times: &times,
        weights: &[1.0; 15],
        values: &values,
        nu: 2.01,
        memory: Memory::Exact,
    };
    let fit = smoother.at(3.0)(0.4);
    let k = |r: usize, c: usize| covariance(fit.kernel, times[r] - times[c])[0];
    let mut total = Band::new();
    (0..15).for_each(|r| total.push(&(0..=r).map(|c| k(r, c)).collect::<Vec<_>>()));
    total.add_to_diagonal(std::iter::repeat(fit.sigma.powi(2)));
    total.factorise(|_| 0.0);
    let mut solved = values.clone();
    total.solve(&mut solved);
    assert_close(dot(&solved, &solved), 15.0, 1e-9, 0.0);
    total.solve_transposed(&mut solved);
    let expected: Vec<f64> = (0..15).map(|r| (0..15).map(|c| k(r, c) * solved[c]).sum()).collect();
    assert_all_close(&fit.path, &expected, 1e-9);
    assert_close(fit.log_det, 2.0 * total.log_det(), 1e-9, 1.0);
}

#[test]
fn an_extension_has_the_conditional_mean_and_spread() {
    let kernel = Matern { nu: 0.5, amplitude: 2.0, length_scale: 4.0 };
    let mut values = vec![0.3, 1.0];
    Extension::new(kernel, Memory::Banded(4), &[0.0, 1.0, 3.0]).extend(&mut values, || 1.0);
    let kept = (-0.5f64).exp();
    assert_close(values[2], kept + 2.0 * (1.0 - kept * kept).sqrt(), 1e-10, 0.0);
}

#[test]
fn stored_factors_are_reused_only_for_their_own_grid_and_key() {
    let keys = [4.0, 5.0].map(|length| key(length, Order::Values, Memory::Banded(3)));
    let built = KernelStore::default().select(&even(9), keys.into_iter());
    let stored = KernelStore::from_bytes(&built.to_bytes()).unwrap();
    assert_eq!(stored.factors(), built.factors());
    let reused = |times: &[f64], key| {
        let selected = stored.select(times, [key].into_iter());
        stored.factors().iter().any(|factor| Arc::ptr_eq(factor, &selected.factors()[0]))
    };
    assert!(reused(&even(9), keys[1]));
    assert!(!reused(&uneven(9), keys[1]));
    assert!(!reused(&even(9), FactorKey { nu: 2.5, ..keys[1] }));
    assert!(!reused(&even(9), FactorKey { length_scale: 5.001, ..keys[1] }));
}

#[test]
fn a_damaged_or_newer_store_is_refused() {
    let keys = [key(4.0, Order::Values, Memory::Exact)];
    let mut bytes = KernelStore::default().select(&even(5), keys.into_iter()).to_bytes();
    assert!(matches!(
        KernelStore::from_bytes(&bytes[..bytes.len() - 3]),
        Err(StoreError::Damaged(_))
    ));
    let marker = b"format_version\\\":";
    let at = bytes.windows(marker.len()).position(|window| window == marker).unwrap();
    bytes[at + marker.len()] = b'9';
    assert!(matches!(KernelStore::from_bytes(&bytes), Err(StoreError::Newer(9))));
}
