//! Expected measurements, against closed forms.

use super::*;

/// The one measurement of a column of `x = exp(0.2 t)`, at t = 60.
fn grown(keys: &str, row: Measurement, weekdays: &[[f64; 7]]) -> Expected {
    let model = model(&format!("equations.x = '0.2*x'\n[observations.x]\n{keys}"));
    let data = Data { columns: vec![vec![Measurement { time: 60.0, ..row }]], ..Data::default() };
    let (expectation, mut solver) = (Expectation::new(&model, &data), Solver::new(&model, &data));
    expectation.values(&mut solver, 0.0, &[1.0], constant(&[]), weekdays).unwrap()[0][0]
}

#[test]
fn windows_and_delays_scale_an_exponential_by_their_transforms() {
    let window = |length: f64| (1.0 - (-0.2 * length).exp()) / 0.2;
    let gamma = (0.8f64 / (0.8 + 0.2)).powi(4);
    let lognormal: f64 = (-600..600)
        .map(|k| f64::from(k) / 100.0)
        .map(|z| {
            (-0.5 * z * z - 0.2 * (1.0 + 0.5 * z).exp()).exp()
                / 100.0
                / std::f64::consts::TAU.sqrt()
        })
        .sum();
    for (keys, factor, tolerance) in [
        ("over = 7", window(7.0), 1e-6),
        ("delay = 3", (-0.6f64).exp(), 1e-6),
        ("delay = 3\nover = 0.5", (-0.6f64).exp() * window(0.5), 1e-6),
        ("delay = 'gamma(4, 0.8)'", gamma, 5e-4),
        ("delay = 'gamma(4, 0.8)'\nover = 1", gamma * window(1.0), 5e-4),
        ("delay = 'gamma(0.5, 20)'\nover = 30", (20.0f64 / 20.2).sqrt() * window(30.0), 5e-4),
        ("delay = 'lognormal(1, 0.5)'\nover = 7", lognormal * window(7.0), 5e-4),
    ] {
        assert_close(
            grown(keys, Measurement::default(), &[]).mean,
            factor * 12f64.exp(),
            tolerance,
        );
    }
}

#[test]
fn a_row_has_its_own_window_weekday_scale_and_noise_level() {
    let keys = "over = 1\nweekday = true\nscale = 'complete'\nsigma = 'share*x'";
    let row = Measurement {
        over: Some(5.0),
        weekday: Some(6),
        fields: vec![0.1, 0.5],
        ..Measurement::default()
    };
    let found = grown(keys, row, &[[1.1, 1.1, 1.1, 1.1, 1.1, 1.1, 0.4]]);
    assert_close(
        found.mean,
        (4.0 * 1.1 + 0.4) / 5.0 * 0.5 * (12f64.exp() - 11f64.exp()) / 0.2,
        1e-6,
    );
    assert_close(found.sigma.unwrap(), 0.1 * 12f64.exp(), 1e-6);
}

#[test]
fn replicates_at_an_event_are_before_it_unless_they_say_otherwise() {
    let model = model("equations.x = '0'\nevents = [{ time = 1, add = { x = 5 } }]");
    let mut data = Data { events: vec![event(1.0, 0, &[])], ..measured_at(&[1.0, 1.0, 1.0, 2.0]) };
    data.columns[0][2].after_event = true;
    let mut solver = Solver::new(&model, &data);
    let found =
        Expectation::new(&model, &data).values(&mut solver, 0.0, &[1.0], constant(&[]), &[]);
    assert_eq!(
        found.unwrap()[0].iter().map(|row| row.mean).collect::<Vec<_>>(),
        [1.0, 1.0, 6.0, 6.0]
    );
}
