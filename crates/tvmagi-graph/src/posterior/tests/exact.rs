//! The ties, the operator and the curves' prior against closed forms.

use super::*;
use crate::kernel::Matern;
use crate::terms::{Linear, Trace};
use crate::testing::{Random, assert_close};

fn measured_at(times: impl IntoIterator<Item = f64>) -> Data {
    let column = times.into_iter().map(|time| Measurement::exact(time, 1.0)).collect();
    Data { columns: vec![column], ..Data::default() }
}

/// A point whose states are `path` of the state and the time, and whose other unknowns are zero.
fn along(posterior: &Posterior, path: impl Fn(usize, f64) -> f64) -> Vec<f64> {
    let (mut point, times) =
        (vec![0.0; posterior.dim()], posterior.design().experiments[0].grid.times());
    for d in 0..posterior.model().states.len() {
        posterior.layout().state(0, d).zip(times).for_each(|(at, &time)| point[at] = path(d, time));
    }
    point
}

#[test]
fn each_rule_has_its_order_on_an_uneven_grid() {
    let spec = ModelSpec {
        states: vec![state("x", "v"), state("v", "-x")],
        observations: vec![observation("x", Noise::Normal)],
        ..ModelSpec::default()
    };
    for rule in [Rule::Adams4, Rule::Adams3, Rule::Backward] {
        let last_defect = |scale: f64| {
            let times = [0.0, 0.9, 2.0, 2.01, 3.1, 4.0].map(|time| time * scale);
            let model = Model::new(spec.clone()).unwrap();
            let mut design = design(&model, vec![Grid::from_times(times.to_vec())]);
            design.experiments[0].ties = Ties::Steps { rules: vec![rule; 6], slack: vec![1.0; 12] };
            let built =
                Posterior::new(&model, &[measured_at(times)], design, &KernelStore::default());
            let point = along(&built, |d, time| if d == 0 { time.sin() } else { time.cos() });
            let defects = built.trace(&point).directions(built.tie_term());
            defects[5].hypot(defects[11])
        };
        assert_close(
            (last_defect(0.04) / last_defect(0.02)).log2(),
            rule.order() as f64 + 1.0,
            0.01,
            0.0,
        );
    }
}

#[test]
fn events_and_starts_are_tied_to_their_closed_forms() {
    let dose = |action, formula: &str| EventRule {
        changes: vec![Change { state: "x".to_owned(), action, formula: formula.to_owned() }],
    };
    let spec = ModelSpec {
        states: vec![
            State {
                positive: true,
                initial: Some(Initial::Formula("3*k".to_owned())),
                ..state("x", "-k*x")
            },
            State { initial: Some(Initial::Steady), ..state("y", "if(t < 0, 2, 4) - k*y") },
        ],
        parameters: vec![Parameter { lower: Some(0.0), ..parameter("k") }],
        observations: vec![observation("x", Noise::Normal)],
        fields: vec!["amount".to_owned()],
        events: vec![dose(Action::Add, "amount"), dose(Action::Set, "x/2")],
        ..ModelSpec::default()
    };
    let event = |time, rule, amount| Event { time, rule, fields: vec![amount] };
    let events = vec![event(0.0, 0, 1.0), event(1.0, 0, 5.0), event(1.0, 1, f64::NAN)];
    let built = posterior(spec, &[Data { events, ..measured_at([1.0, 2.0]) }], 200);
    let (grid, second) = (&built.design().experiments[0].grid, 0.5 * (4.0 * (-1f64).exp() + 5.0));
    let mut point = along(&built, |d, time| match d {
        0 if time < 1.0 => 4f64.ln() - time,
        0 => second.ln() - (time - 1.0),
        _ => 4.0 - 2.0 * (-time).exp(),
    });
    (point[0], point[grid.break_at(1.0).unwrap()]) = (3f64.ln(), 4f64.ln() - 1.0);
    let defects = built.trace(&point).directions(built.tie_term());
    assert!(defects.iter().all(|defect| defect.abs() < 1e-7), "{defects:?}");
    assert_eq!(built.tie_blocks().unwrap().concat().len(), built.layout().states().len());
    // A measurement at an event's time comes before it.
    assert_close(
        Readout::new(&built).at(&point).fitted()[0][0][0].mean,
        4.0 * (-1f64).exp(),
        1e-12,
        0.0,
    );
}

#[test]
fn the_volume_is_the_determinant_of_the_ties() {
    let known =
        |name, equation| State { initial: Some(Initial::Known(0.0)), ..state(name, equation) };
    let spec = ModelSpec {
        states: vec![
            known("a", "-9*a + b*c"),
            known("b", "4*a - b^3 + 2*c"),
            State { initial: Some(Initial::Steady), ..state("c", "a - 3*b - 5*c - c^3") },
        ],
        observations: vec![Observation {
            sigma: Sigma::Known(1e9),
            ..observation("a", Noise::Normal)
        }],
        ..ModelSpec::default()
    };
    let built = posterior(spec, &[measured_at([1.0, 2.0, 3.0])], 1);
    let point = Random::new(1).vector(built.dim(), 1.0);
    // With nothing but ties, the curvature is JᵀJ/sd².
    let factor = Linear::new(built.trace(&point)).curvature(&[]).cholesky().unwrap();
    let expected = 0.5 * factor.log_det() + (built.dim() - 2) as f64 * 0.3f64.ln();
    assert_close(Trace::new(built.volume(), &point).log_density(), expected, 1e-10, 0.0);
}

#[test]
fn windows_and_delays_match_their_integrals() {
    // For x = exp(r·t), a gamma delay multiplies by its Laplace transform.
    let (r, delay) = (0.1, Delay::Gamma { shape: 4.0, rate: 0.8 });
    let delayed = (0.8f64 / (0.8 + r)).powi(4);
    let total = |window: f64| (1.0 - (-r * window).exp()) / r;
    for (over, delay, factor) in [
        (Some(2.5), None, total(2.5)),
        (None, Some(Delay::Fixed(1.3)), (-1.3 * r).exp()),
        (None, Some(delay), delayed),
        (Some(7.0), Some(delay), delayed * total(7.0)),
    ] {
        let spec = ModelSpec {
            states: vec![state("x", "0.1*x")],
            observations: vec![Observation { over, delay, ..observation("x", Noise::Normal) }],
            ..ModelSpec::default()
        };
        let built = posterior(spec, &[measured_at((30..40).map(f64::from))], 1);
        let fitted = Readout::new(&built).at(&along(&built, |_, time| (r * time).exp())).fitted();
        assert_close(fitted[0][0][9].mean, factor * (r * 39.0).exp(), 1e-3, 0.0);
    }
}

#[test]
fn a_curve_has_the_density_of_its_gaussian_process() {
    let spec = ModelSpec {
        states: vec![state("x", "b")],
        parameters: vec![Parameter { varying: Some(Varying::default()), ..parameter("b") }],
        observations: vec![observation("x", Noise::Normal)],
        ..ModelSpec::default()
    };
    let built = posterior(spec, &[measured_at([4.0])], 1);
    let built = built.with(Design { memory: Memory::Exact, ..built.design().clone() });
    let (layout, of) = (built.layout(), Instance::shared(0));
    let mut point = Random::new(2).vector(built.dim(), 1.0);
    let [amplitude, length] =
        [Unknown::Amplitude(of), Unknown::Length(of)].map(|u| layout.find(u).unwrap());
    point[length] = 0.0;
    let deviations: Vec<f64> = layout
        .curve(of)
        .unwrap()
        .values
        .clone()
        .map(|at| point[at] - point[layout.value(0, 0)])
        .collect();
    // By dense elimination, but for the constant.
    let dense = |log_length: f64| {
        let kernel = Matern {
            nu: DEFAULT_NU,
            amplitude: point[amplitude].exp(),
            length_scale: log_length.exp(),
        };
        let row =
            |i: usize| (0..9).map(|j| kernel.covariance(0.5 * (i as f64 - f64::from(j)))).collect();
        let (mut matrix, mut rest, mut sum): (Vec<Vec<f64>>, _, _) =
            ((0..9).map(row).collect(), deviations.clone(), 0.0);
        for k in 0..9 {
            let (pivot, value) = (matrix[k].clone(), rest[k]);
            sum -= 0.5 * (value * value / pivot[k] + (std::f64::consts::TAU * pivot[k]).ln());
            for i in k + 1..9 {
                rest[i] -= pivot[i] / pivot[k] * value;
                matrix[i]
                    .iter_mut()
                    .zip(&pivot)
                    .for_each(|(entry, p)| *entry -= pivot[i] / pivot[k] * p);
            }
        }
        sum
    };
    let ties = built.layout().node_count() - 1;
    let constant =
        built.network().constant + ties as f64 * (0.3 * std::f64::consts::TAU.sqrt()).ln();
    let rows: f64 = built.trace(&point).densities(built.prior_terms().start).iter().sum();
    assert_close(rows + constant, dense(0.0), 1e-9, 0.0);
    let slope = built.at(&point).gradient[length] - 0.2 / 4.0;
    assert_close(slope, crate::testing::slope(1e-5, dense), 1e-3, 0.0);
}

#[test]
fn knots_carry_the_cubic_of_an_input() {
    let (knots, mut random) = (Knots { start: -1.0, step: 0.7, count: 6 }, Random::new(3));
    let values = random.vector(6, 1.0);
    let input = Input {
        times: knots.times().collect(),
        values: values.clone(),
        interpolation: Interpolation::Cubic,
    };
    for time in random.vector(100, 3.0) {
        assert_close(knots.interpolate(&values, time), input.at(time), 1e-12, 1.0);
    }
}
