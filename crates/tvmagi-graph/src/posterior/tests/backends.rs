//! On random models the backends agree with each other, and with finite differences.

use super::*;
use crate::testing::{Random, assert_all_close, assert_close, slope};

const NOISES: [Noise; 5] =
    [Noise::Normal, Noise::Lognormal, Noise::StudentT, Noise::Poisson, Noise::NegativeBinomial];

fn random_column(random: &mut Random, names: &[&str]) -> (Observation, Vec<Measurement>) {
    let noise = random.pick(&NOISES);
    let of = [random.formula(names, 1), "x".to_owned(), "a*x".to_owned()][random.below(3)].clone();
    let sigma = match noise {
        Noise::Poisson => Sigma::Estimated,
        _ => random.pick(&[Sigma::Estimated, Sigma::Known(0.4), Sigma::PerRow]),
    };
    let above = (!noise.is_count()).then_some(Censoring::Above);
    let measurement = |time| Measurement {
        time,
        value: (1 + random.below(4)) as f64,
        sigma: (sigma == Sigma::PerRow).then(|| random.between(0.3, 1.0)),
        censoring: random.pick(&[None, None, None, Some(Censoring::Below), above]),
        ..Measurement::default()
    };
    let column = [1.5, 2.0, 2.0, 2.001, 3.5, 5.0].map(measurement).to_vec();
    (
        Observation { over: random.pick(&[None, Some(1.5)]), sigma, ..observation(&of, noise) },
        column,
    )
}

fn random_posterior(random: &mut Random) -> Posterior {
    let names = ["x", "y", "a", "b", "c", "u", "t", "d"];
    let priors = [
        Prior::Normal { mean: 1.0, sd: 0.5 },
        Prior::Lognormal { log_mean: 0.1, log_sd: 0.5 },
        Prior::Uniform { low: 0.9, high: 1.1 },
        Prior::Exponential { rate: 2.0 },
        Prior::Gamma { shape: 2.0, rate: 3.0 },
    ];
    let prior = random.pick(&priors);
    let initial = random.pick(&[None, Some(Initial::Known(1.0)), Some(Initial::Prior(prior))]);
    let varying =
        [None, Some(Varying { nu: random.pick(&[1.5, 2.01, 2.5]), ..Varying::default() })];
    let (observations, columns) = (0..2).map(|_| random_column(random, &names)).unzip();
    let spec = ModelSpec {
        states: vec![
            State {
                positive: true,
                initial,
                ..state("x", &format!("a*x + {}", random.formula(&names, 3)))
            },
            state("y", &format!("b - c + {}", random.formula(&names, 2))),
        ],
        parameters: vec![
            Parameter {
                lower: Some(0.0),
                varying: random.pick(&varying),
                prior: Some(random.pick(&priors)),
                ..parameter("a")
            },
            Parameter {
                upper: random.pick(&[None, Some(2.0)]),
                varying: random.pick(&varying),
                ..parameter("b")
            },
            Parameter { prior: Some(Prior::Beta { a: 2.0, b: 3.0 }), ..parameter("c") },
        ],
        inputs: vec!["u".to_owned()],
        definitions: vec![Definition {
            name: "d".to_owned(),
            formula: random.formula(&names[..7], 1),
        }],
        observations,
        constants: Vec::new(),
        ..ModelSpec::default()
    };
    let interpolation =
        random.pick(&[Interpolation::Step, Interpolation::Linear, Interpolation::Cubic]);
    let input = Input { times: vec![0.0, 2.7, 5.0], values: random.vector(3, 1.0), interpolation };
    posterior(
        spec,
        &Data { start: 0.0, columns, inputs: vec![input], ..Data::default() },
        random.pick(&[1, 2, 6]),
    )
}

#[test]
fn the_backends_agree_with_each_other_and_with_finite_differences() {
    let mut random = Random::new(7);
    for _ in 0..60 {
        let posterior = random_posterior(&mut random);
        let points: Vec<_> =
            (0..1 + random.below(9)).map(|_| random.vector(posterior.dim(), 0.7)).collect();
        let found = by_every_backend(&posterior, &points);
        for (one, other) in found[1..].iter().flat_map(|others| found[0].iter().zip(others)) {
            assert_close(other.value, one.value, 1e-9, 1.0);
            assert_all_close(&other.gradient, &one.gradient, 1e-9);
        }
        let mut fused = Fused::new(&posterior, Lanes::scalar());
        let by_difference = |i: usize| {
            let moved = |step: f64| {
                let mut point = points[0].clone();
                point[i] += if posterior.held().contains(&i) { 0.0 } else { step };
                fused.at(&[point])[0].value
            };
            slope(1e-6, moved)
        };
        let expected: Vec<f64> = (0..posterior.dim()).map(by_difference).collect();
        assert_all_close(&found[0][0].gradient, &expected, 1e-6);
    }
}

#[test]
fn a_chain_is_not_affected_by_its_neighbours() {
    let mut random = Random::new(8);
    let posterior = random_posterior(&mut random);
    let (point, broken) = (random.vector(posterior.dim(), 0.7), vec![f64::NAN; posterior.dim()]);
    let alone = by_every_backend(&posterior, std::slice::from_ref(&point));
    let beside = by_every_backend(&posterior, &[broken, point]);
    for (alone, beside) in alone.iter().zip(&beside) {
        assert!(beside[0].value.is_nan());
        assert_all_close(&beside[1].gradient, &alone[0].gradient, 1e-12);
    }
}

#[test]
fn the_readout_matches_the_plain_formulas() {
    let mut random = Random::new(9);
    for _ in 0..20 {
        let posterior = random_posterior(&mut random);
        let (point, layout, design) =
            (random.vector(posterior.dim(), 0.7), posterior.layout(), posterior.design());
        let (mut readout, mut dynamics) =
            (Readout::new(&posterior), Dynamics::new(posterior.model()));
        readout.load(&point);
        let inputs = design.grid.sample(&posterior.data().inputs[0]);
        for (i, &time) in design.grid.times().iter().enumerate() {
            let states =
                [0, 1].map(|d| design.states[d].transform.natural(point[layout.state(d)][i]));
            let unknown = |p| layout.curve(p).map_or(layout.parameter(p), |curve| curve.start + i);
            let parameters =
                [0, 1, 2].map(|p| design.parameters[p].transform.natural(point[unknown(p)]));
            let mut expected = [0.0];
            let at = Point {
                time,
                states: &states,
                parameters: &parameters,
                inputs: &inputs[i..=i],
                ..Point::default()
            };
            dynamics.definitions(at, &mut expected);
            assert_close(readout.formula(Reported::Definition(0))(i), expected[0], 1e-12, 1.0);
            assert_close(readout.state(0)(i), states[0], 1e-14, 0.0);
        }
    }
}

#[test]
fn the_graph_refuses_a_size_that_would_not_fit() {
    assert!(Graph::check_size(Graph::MAX_NODES, Graph::MAX_DIM).is_ok());
    let column = (0..=Graph::MAX_NODES).map(|i| Measurement::exact(i as f64, 1.0)).collect();
    let spec = ModelSpec {
        states: vec![state("x", "-x")],
        observations: vec![observation("x", Noise::Normal)],
        ..ModelSpec::default()
    };
    let large = posterior(spec, &Data { columns: vec![column], ..Data::default() }, 1);
    assert!(matches!(Graph::new(&large, &Device::Cpu), Err(GraphError::TooLarge { .. })));
}
