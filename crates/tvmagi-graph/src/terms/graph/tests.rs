//! The graphs against the fused evaluator, on random networks.

use std::sync::Arc;

use candle_core::Tensor;

use super::{Batched, Graph};
use crate::expr::{Formula, Pool};
use crate::simd::Lanes;
use crate::terms::{Density, Fused, Input, Network, Term, tests};
use crate::testing::{Random, assert_all_close, assert_close, devices};

fn assert_agree(network: &Network, points: &[Vec<f64>]) {
    let expected = Fused::new(network, Lanes::scalar()).at(points);
    assert!(expected.iter().all(|one| one.is_finite()));
    for device in devices() {
        let batch =
            Tensor::new(points.to_vec(), &device).unwrap().t().unwrap().contiguous().unwrap();
        let unrolled = [Batched::new, Batched::in_waves].map(|make| {
            let mut batched = make(network, points.len(), &device).unwrap();
            // What a failed evaluation leaves in the memory must not reach the next.
            batched.gradient(&(&batch * f64::NAN).unwrap()).unwrap();
            batched.gradient(&batch)
        });
        let by_layers = Graph::new(network, &device).unwrap().gradient(&batch);
        for found in unrolled.into_iter().chain([by_layers]) {
            let (values, gradients) = found.unwrap();
            let (values, gradients) =
                (values.to_vec1().unwrap(), gradients.t().unwrap().to_vec2().unwrap());
            for (chain, expected) in expected.iter().enumerate() {
                assert_close(values[chain], expected.value, 1e-11, 1.0);
                assert_all_close(&gradients[chain], &expected.gradient, 1e-10);
            }
        }
    }
}

#[test]
fn the_graphs_agree_with_the_fused_evaluator() {
    let mut random = Random::new(4);
    for chains in [1, 3, 8, 11].repeat(9) {
        let network = tests::network(&mut random);
        assert_agree(
            &network,
            &Vec::from_iter((0..chains).map(|_| random.vector(network.dim, 1.0))),
        );
    }
}

#[test]
fn a_conditional_takes_the_slope_of_its_branch() {
    let (pool, mut network) = (Pool::default(), Network::new((0..9).collect()));
    let formula = Formula::parse("if(x > 0, log(x*k + sqrt(x)), sqrt(k - x)/sqrt(-x))").unwrap();
    let log_density = formula.build(&pool, |name| Some(pool.variable(usize::from(name == "k"))));
    let density = Arc::new(Density::new(log_density, &[], 2));
    network.add_term(Term { density, rows: 8, inputs: vec![Input::Rows(0), Input::Uniform(8)] });
    let mut random = Random::new(5);
    assert_agree(&network, &[0.3, 0.7].map(|k| [random.vector(8, 1.0), vec![k]].concat()));
}
