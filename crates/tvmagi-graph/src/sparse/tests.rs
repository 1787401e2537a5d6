use std::sync::Arc;

use super::*;
use crate::numeric::dot;
use crate::simd::Lanes;
use crate::testing::{Random, assert_all_close, assert_close};

fn pattern(size: usize, entries: &[(u32, u32)]) -> Pattern {
    let pairs: Vec<[u32; 2]> = entries.iter().map(|&pair| pair.into()).collect();
    Pattern::new(&pairs.iter().map(|pair| &pair[..]).collect::<Vec<_>>(), (0..size).collect())
}

/// A diagonally dominant matrix with the given pattern, in sparse and in dense form.
fn matrix(size: usize, entries: &[(u32, u32)], random: &mut Random) -> (Symmetric, Vec<Vec<f64>>) {
    let pattern = Arc::new(pattern(size, entries));
    let (mut sparse, mut dense) =
        (Symmetric::zeros(Arc::clone(&pattern)), vec![vec![0.0; size]; size]);
    let mut add = |a: usize, b: usize, value: f64| {
        sparse.values[pattern.slot(a, b)] += value;
        dense[a][b] += value;
        dense[b][a] = dense[a][b];
    };
    (0..size).for_each(|i| add(i, i, 0.5));
    for (a, b) in entries.iter().map(|&(a, b)| (a as usize, b as usize)).filter(|(a, b)| a != b) {
        let value = random.between(-1.0, 1.0);
        add(a, b, value);
        [a, b].into_iter().for_each(|i| add(i, i, value.abs()));
    }
    (sparse, dense)
}

fn cases() -> impl Iterator<Item = (Symmetric, Vec<Vec<f64>>, Random)> {
    [(1, 0), (7, 3), (40, 50), (90, 900), (260, 1_500)].into_iter().map(|(size, count)| {
        let mut random = Random::new(size as u64);
        let entries: Vec<_> =
            (0..count).map(|_| (random.below(size) as u32, random.below(size) as u32)).collect();
        let (sparse, dense) = matrix(size, &entries, &mut random);
        (sparse, dense, random)
    })
}

#[test]
fn solves_and_the_determinant_match_dense_elimination() {
    for (sparse, mut dense, mut random) in cases() {
        let (factor, x) = (sparse.cholesky().unwrap(), random.vector(dense.len(), 1.0));
        let b: Vec<f64> = dense.iter().map(|row| dot(row, &x)).collect();
        assert_all_close(&factor.solve(&b), &x, 1e-11);
        let mut log_det = 0.0;
        while let Some(last) = dense.pop() {
            let k = dense.len();
            log_det += last[k].ln();
            for row in &mut dense {
                let scale = row[k] / last[k];
                dense::subtract_scaled(row, scale, &last);
            }
        }
        assert_close(factor.log_det(), log_det, 1e-11, 1.0);
    }
}

#[test]
fn the_selected_inverse_matches_solves() {
    for (sparse, dense, _) in cases() {
        let factor = sparse.cholesky().unwrap();
        let inverse = factor.selected_inverse();
        for (a, row) in dense.iter().enumerate() {
            let column =
                factor.solve(&(0..row.len()).map(|b| f64::from(a == b)).collect::<Vec<_>>());
            for b in (0..row.len()).filter(|&b| row[b] != 0.0) {
                assert_close(inverse.get(a, b), column[b], 1e-11, 1.0);
            }
        }
    }
}

#[test]
fn the_whitener_matches_the_plain_solves_in_every_lane() {
    for (sparse, dense, mut random) in cases() {
        let factor = sparse.cholesky().unwrap();
        let whitener = Whitener::new(&factor);
        for lanes in [Lanes::scalar(), Lanes::for_chains(1), Lanes::for_chains(64)] {
            let given = random.vector(dense.len() * lanes.width(), 1.0);
            let mut solved = given.clone();
            whitener.pull_back(lanes, &mut solved);
            let halfway = solved.clone();
            whitener.colour(lanes, &mut solved);
            for k in 0..lanes.width() {
                let lane = |all: &[f64]| {
                    all[k..].iter().step_by(lanes.width()).copied().collect::<Vec<_>>()
                };
                let expected = factor.solve(&lane(&given));
                assert_all_close(&lane(&solved), &expected, 1e-11);
                assert_close(
                    dot(&lane(&halfway), &lane(&halfway)),
                    dot(&lane(&given), &expected),
                    1e-11,
                    0.0,
                );
            }
        }
    }
}

#[test]
fn a_matrix_that_is_not_positive_definite_has_no_factor() {
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        let (mut sparse, ..) = cases().nth(2).unwrap();
        *sparse.diagonal_mut(11) = bad;
        assert!(sparse.cholesky().is_none());
    }
}

#[test]
fn uncoupled_systems_cost_no_more_than_their_sum() {
    // Interleaved chains with one shared unknown first: the given order would fill in wholly.
    let cost = |copies: u32| {
        let size = 1 + 200 * copies;
        let entries: Vec<_> = (1..size - copies).flat_map(|i| [(i, i + copies), (0, i)]).collect();
        pattern(size as usize, &entries).cost()
    };
    assert!(cost(10) < 15.0 * cost(1));
}
