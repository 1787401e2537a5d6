//! Random networks, against finite differences and against each other's evaluators.

use std::sync::Arc;

use super::{Density, Formulas, Fused, Input, Linear, Map, Network, Term, Trace};
use crate::expr::{Expr, Formula, Pool};
use crate::simd::Lanes;
use crate::testing::{Random, assert_all_close, assert_close, slope};

const DIM: usize = 12;
/// The first three can depend on unknowns.
const NAMES: [&str; 4] = ["a", "b", "c", "k"];

fn formula<'p>(random: &mut Random, pool: &'p Pool) -> Expr<'p> {
    let parsed = Formula::parse(&random.formula(&NAMES, 2)).unwrap();
    parsed.build(pool, |name| Some(pool.variable(NAMES.iter().position(|&known| known == name)?)))
}

fn inputs(random: &mut Random, rows: usize, addresses: usize) -> Vec<Input> {
    let mut map = Map::new();
    for _ in 0..rows {
        let entries = random.below(4);
        map.push((0..entries).map(|_| (random.below(addresses), random.between(-1.0, 1.0))));
    }
    vec![
        map.into(),
        Input::Rows(random.below(addresses - rows)),
        Input::Uniform(random.below(addresses)),
        Input::known(random.vector(rows, 1.0)),
    ]
}

/// Two layers and three terms of random formulas, and a term that keeps the curvature definite.
pub(super) fn network(random: &mut Random) -> Arc<Network> {
    let (pool, mut network) = (Pool::default(), Network::new((0..DIM).rev().collect()));
    for rows in [5, 19] {
        let formulas = Formulas::new(&[0; 2].map(|_| formula(random, &pool)), 3);
        let inputs = inputs(random, rows, network.addresses());
        network.add_layer(Arc::new(formulas), rows, inputs);
    }
    for rows in [1, 7, 35] {
        let [log_density, first, second, weight] = [0; 4].map(|_| formula(random, &pool));
        let curvature = [(first, weight * weight), (second, pool.number(0.5))];
        let density = Arc::new(Density::new(log_density, &curvature, 3));
        network.add_term(Term { density, rows, inputs: inputs(random, rows, network.addresses()) });
    }
    let own = pool.variable(0);
    let density = Arc::new(Density::new(own * own * -0.5, &[(own, pool.number(1.0))], 1));
    network.add_term(Term { density, rows: DIM, inputs: vec![Input::Rows(0)] });
    (network.held, network.constant) = (vec![3], 1.5);
    Arc::new(network)
}

/// The slope of `f` by each unknown that is not held.
fn differences(network: &Network, point: &[f64], f: impl Fn(&[f64]) -> f64) -> Vec<f64> {
    let by = |unknown: usize| {
        let moved = |step: f64| {
            let mut moved = point.to_vec();
            moved[unknown] += step;
            f(&moved)
        };
        if network.held.contains(&unknown) { 0.0 } else { slope(1e-6, moved) }
    };
    (0..DIM).map(by).collect()
}

#[test]
fn the_evaluators_agree_with_finite_differences() {
    let mut random = Random::new(1);
    for _ in 0..30 {
        let (network, point) = (network(&mut random), random.vector(DIM, 1.0));
        let trace = Trace::new(&network, &point);
        let expected = differences(&network, &point, |p| Trace::new(&network, p).log_density());
        assert_all_close(&trace.gradient(), &expected, 1e-6);
        for lanes in [Lanes::scalar(), Lanes::for_chains(8)] {
            let found = Fused::new(&network, lanes).at(&[random.vector(DIM, 1.0), point.clone()]);
            assert_close(found[1].value, trace.log_density(), 1e-12, 1.0);
            assert_all_close(&found[1].gradient, &trace.gradient(), 1e-11);
        }
    }
}

#[test]
fn the_curvature_is_that_of_the_directions() {
    let mut random = Random::new(2);
    for _ in 0..20 {
        let (network, point) = (network(&mut random), random.vector(DIM, 1.0));
        let linear = Linear::new(Trace::new(&network, &point));
        let factor = linear.curvature(&[]).cholesky().unwrap();
        let variances = linear.variances(&factor.selected_inverse(), &[]);
        let mut step = random.vector(DIM, 1.0);
        step[3] = 0.0;
        let mut product = vec![0.0; DIM];
        for term in 0..network.terms.len() {
            for (index, row) in linear.rows_of(term).enumerate() {
                let g = differences(&network, &point, |p| {
                    Trace::new(&network, p).directions(term)[index]
                });
                let moved = linear.weights()[row] * crate::numeric::dot(&g, &step);
                product.iter_mut().zip(&g).for_each(|(sum, g)| *sum += moved * g);
                assert_close(
                    variances[row],
                    crate::numeric::dot(&g, &factor.solve(&g)),
                    1e-5,
                    1e-3,
                );
            }
        }
        assert_all_close(&linear.curvature_times(&step), &product, 1e-6);
        assert_all_close(&factor.solve(&linear.curvature_times(&step)), &step, 1e-9);
    }
}

#[test]
fn the_log_determinant_has_the_gradient_of_finite_differences() {
    let mut random = Random::new(3);
    for _ in 0..20 {
        let (network, point, fixed) = (network(&mut random), random.vector(DIM, 1.0), [0, 7]);
        let linear = |point: &[f64]| Linear::new(Trace::new(&network, point));
        let factor = |point: &[f64]| linear(point).curvature(&fixed).cholesky().unwrap();
        let found =
            linear(&point).half_log_det_gradient(&factor(&point).selected_inverse(), &fixed);
        assert_all_close(
            &found,
            &differences(&network, &point, |p| 0.5 * factor(p).log_det()),
            1e-5,
        );
    }
}
