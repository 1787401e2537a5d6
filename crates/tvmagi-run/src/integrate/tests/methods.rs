//! The two explicit methods, on plain right-hand sides.

use super::*;

fn integrate(
    rates: impl FnMut(f64, &[f64], &mut [f64]),
    initial: &[f64],
    end: f64,
) -> Result<Vec<f64>, Failure> {
    Ok(Integrator::new(Vec::new()).integrate(rates, 0.0, initial, &[end])?.at(0).to_vec())
}

/// Its solution from 1 is `exp(sin t)`.
fn swell(t: f64, x: &[f64], out: &mut [f64]) {
    out[0] = x[0] * t.cos();
}

#[test]
fn rk4_has_order_four() {
    let error = |steps: u32| {
        let (mut rk4, mut x, h) = (Rk4::default(), [1.0], 2.0 / f64::from(steps));
        (0..steps).map(f64::from).for_each(|k| rk4.step(swell, k * h, (k + 1.0) * h, &mut x));
        x[0] - 2f64.sin().exp()
    };
    assert_close((error(40) / error(80)).log2(), 4.0, 0.02);
}

#[test]
fn the_adaptive_pair_has_order_five() {
    // With no error control, the requested times are the steps.
    let error = |steps: u32| {
        let times: Vec<f64> = (1..=steps).map(|k| 10.0 * f64::from(k) / f64::from(steps)).collect();
        let mut integrator = Integrator::new(Vec::new()).with_tolerance(1.0);
        let path = integrator.integrate(swell, 0.0, &[1.0], &times).unwrap().series(0);
        path.iter().zip(&times).map(|(x, t)| (x - t.sin().exp()).abs()).fold(0.0, f64::max)
    };
    assert_close((error(128) / error(256)).log2(), 5.0, 0.05);
}

#[test]
fn the_error_follows_the_tolerance() {
    for tolerance in [1e-4, 1e-7, 1e-10] {
        let mut integrator = Integrator::new(Vec::new()).with_tolerance(tolerance);
        let path = integrator.integrate(swell, 0.0, &[1.0], &[20.0]).unwrap();
        assert_close(path.at(0)[0], 20f64.sin().exp(), 30.0 * tolerance);
    }
}

#[test]
fn units_change_neither_the_answer_nor_the_work() {
    let run = |time_unit: f64, unit: f64| {
        let mut calls = 0;
        let spring = |_, x: &[f64], out: &mut [f64]| {
            calls += 1;
            out.copy_from_slice(&[x[1] / unit / time_unit, -x[0] * unit / time_unit]);
        };
        let end = integrate(spring, &[0.0, unit], 10.0 * time_unit).unwrap();
        assert_close(end[0], 10f64.sin(), 1e-6);
        calls
    };
    assert_eq!(run(1.0, 1.0), run(4096.0, 0.5f64.powi(40)));
}

#[test]
fn a_long_chain_of_empty_compartments_fills() {
    let chain = |_, x: &[f64], out: &mut [f64]| {
        (0..x.len()).for_each(|i| out[i] = if i == 0 { -x[0] } else { x[i - 1] - x[i] });
    };
    let mut initial = [0.0; 10];
    initial[0] = 1.0;
    let poisson = 3f64.powi(9) * (-3f64).exp() / 362_880.0;
    assert_close(integrate(chain, &initial, 3.0).unwrap()[9], poisson, 1e-6);
}

#[test]
fn a_state_wakes_from_zero_at_a_kink() {
    let ramp = |t: f64, _: &[f64], out: &mut [f64]| out[0] = (t - 1.234).max(0.0);
    assert_close(integrate(ramp, &[0.0], 3.234).unwrap()[0], 2.0, 1e-7);
}

#[test]
fn a_span_of_one_rounding_error_is_crossed() {
    let path = Integrator::new(Vec::new()).integrate(swell, 10.0, &[1.0], &[10f64.next_up()]);
    assert_close(path.unwrap().at(0)[0], 1.0, 1e-14);
}

#[test]
fn failures_say_why_and_when() {
    let explosion = integrate(|_, x, out| out[0] = x[0] * x[0], &[1.0], 2.0).unwrap_err();
    assert!(matches!(explosion, Failure::NotFinite { .. }));
    assert_close(explosion.time(), 1.0, 1e-6);
    let undefined = integrate(|t, _, out| out[0] = (0.5 - t).sqrt(), &[1.0], 2.0).unwrap_err();
    assert!(matches!(undefined, Failure::NotFinite { .. }));
    assert_close(undefined.time(), 0.5, 1e-6);
    let at_once = integrate(|_, _, out| out[0] = f64::NAN, &[1.0], 2.0);
    assert_eq!(at_once, Err(Failure::NotFinite { time: 0.0 }));
    let stiff = integrate(|t, x, out| out[0] = 1e9 * (t.cos() - x[0]), &[1.0], 2.0);
    assert!(matches!(stiff, Err(Failure::OutOfSteps { .. })));
}
