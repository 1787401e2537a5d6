use super::*;
use crate::testing::{Random, assert_close};

fn decay(over: Option<f64>) -> ModelSpec {
    let (column, of) = ("y".to_owned(), "2*x".to_owned());
    ModelSpec {
        states: vec![State {
            name: "x".to_owned(),
            equation: "-k*x".to_owned(),
            ..State::default()
        }],
        parameters: vec![Parameter { name: "k".to_owned(), ..Parameter::default() }],
        observations: vec![Observation {
            column,
            of,
            over,
            noise: Noise::Normal,
            sigma: Sigma::Estimated,
            ..Observation::default()
        }],
        ..ModelSpec::default()
    }
}

fn grid(times: &[f64], over: Option<f64>, inputs: Vec<Input>) -> Grid {
    let column = times.iter().map(|&time| Measurement::exact(time, 1.0)).collect();
    Grid::coarsest(
        &Model::new(decay(over)).unwrap(),
        &Data { start: 0.0, columns: vec![column], inputs, ..Data::default() },
    )
}

#[test]
fn a_grid_fills_gaps_merges_near_times_and_has_the_windows_ends() {
    assert_eq!(
        grid(&[1.0, 2.0, 2.001, 3.0, 6.0], None, vec![]).times(),
        [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0]
    );
    assert_eq!(grid(&[2.0, 4.0], Some(0.5), vec![]).times(), [0.0, 1.5, 2.0, 3.5, 4.0]);
    assert_eq!(grid(&[2.0, 4.0], None, vec![]).refined(2).times(), [0.0, 1.0, 2.0, 3.0, 4.0]);
}

#[test]
fn a_jump_has_a_node_on_each_side() {
    let (times, values) = (vec![0.0, 1.0, 2.0], vec![5.0, 7.0, 9.0]);
    let input = Input { times, values, interpolation: Interpolation::Step };
    let grid = grid(&[1.0, 2.0], None, vec![input]).refined(2);
    assert_eq!(grid.times(), [0.0, 0.5, 1.0, 1.0, 1.5, 2.0]);
    assert_eq!(grid.observing(1.0, None), [(3, 1.0)]);
    assert_eq!(grid.distinct(), [0, 1, 3, 4, 5]);
}

#[test]
fn weights_interpolate_and_integrate_a_line_exactly() {
    let (grid, mut random) = (Grid::from_times(vec![0.0, 0.3, 1.0, 1.0, 2.5, 4.0]), Random::new(1));
    let line = |weights: Vec<(usize, f64)>| {
        weights.iter().map(|&(i, w)| w * (1.0 + 2.0 * grid.times()[i])).sum()
    };
    for _ in 0..200 {
        let end = random.between(0.1, 4.0);
        let start = random.between(0.0, end);
        assert_close(line(grid.observing(end, None)), 1.0 + 2.0 * end, 1e-12, 1.0);
        assert_close(
            line(grid.observing(end, Some(end - start))),
            (end - start) * (1.0 + start + end),
            1e-12,
            1.0,
        );
    }
}

#[test]
fn a_cubic_input_reproduces_a_parabola_on_uneven_times() {
    let (times, parabola) = (vec![0.0, 0.4, 1.5, 2.0, 4.0], |t: f64| 1.0 - t + 0.7 * t * t);
    let values = times.iter().copied().map(parabola).collect();
    let input = Input { times, values, interpolation: Interpolation::Cubic };
    for t in [0.1, 0.9, 1.7, 3.3] {
        assert_close(input.at(t), parabola(t), 1e-12, 1.0);
    }
}

#[test]
fn each_transform_has_its_inverse_and_its_slope() {
    for bounds in [
        (f64::NEG_INFINITY, f64::INFINITY),
        (2.0, f64::INFINITY),
        (f64::NEG_INFINITY, 3.0),
        (-1.0, 4.0),
    ] {
        let transform = Transform::onto(bounds);
        let x = transform.natural(0.7);
        assert!(bounds.0 < x && x < bounds.1);
        assert_close(transform.unconstrained(x), 0.7, 1e-12, 0.0);
        assert_close(
            transform.slope(x),
            crate::testing::slope(1e-6, |h| transform.natural(0.7 + h)),
            1e-8,
            0.0,
        );
    }
}

#[test]
fn definitions_resolve_in_any_order_but_not_in_a_circle() {
    let model = |formulas: [&str; 2]| {
        let mut spec = decay(None);
        spec.states[0].equation = "-a".to_owned();
        let define = |(name, formula): (&str, &str)| Definition {
            name: name.to_owned(),
            formula: formula.to_owned(),
        };
        spec.definitions = ["a", "b"].into_iter().zip(formulas).map(define).collect();
        Model::new(spec)
    };
    let resolved = model(["b*x", "3*k"]).unwrap();
    assert_eq!(resolved.varying_definitions(), [true, false]);
    assert_eq!(resolved.proportional_observations(), [Some((0, 2.0))]);
    let mut rate = [0.0];
    Dynamics::new(&resolved).rates(
        Point { time: 0.0, states: &[5.0], parameters: &[2.0], inputs: &[], ..Point::default() },
        &mut rate,
    );
    assert_eq!(rate, [-30.0]);
    assert!(model(["b*k", "a"]).unwrap_err().message.contains("a -> b -> a"));
    assert!(model(["x", "k"]).unwrap_err().message.contains("`k` is not used"));
}
