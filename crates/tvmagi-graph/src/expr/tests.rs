use super::*;
use crate::testing::{Random, assert_all_close, assert_close, slope};

fn value(text: &str) -> f64 {
    Formula::parse(text).unwrap().value(|name| (name == "β").then_some(3.0)).unwrap()
}

fn at(expr: Expr, x: f64) -> f64 {
    let mut out = [0.0];
    Program::new(&[expr]).eval(|_| x, &mut Vec::new(), &mut out);
    out[0]
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("1 + 2*3", 7.0),
        ("-β^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("8/4/2", 1.0),
        ("1 - 2 - 3", -4.0),
        ("(-2)^3", -8.0),
        ("max(1, β, 2) + min(.5, 1e3)", 3.5),
        ("log10(1000) + cos(pi) + tan(pi/4)", 3.0),
        ("(β < 3) + 2*(β <= 3) + 4*(β > 3) + 8*(β >= 3) + 16*(β == 3) + 32*(β != 3)", 26.0),
        ("1 + 1 < β or β > 9 and 0", 1.0),
        ("if(β > 2 and β < 2.5, log(-1), 7)", 7.0),
        ("ln(e^β) + pow(2, β) + heaviside(β - 4)", 11.0),
    ];
    for (text, expected) in cases {
        assert_close(value(text), expected, 1e-14, 0.0);
    }
}

#[test]
fn syntax_errors_point_at_the_fault() {
    let cases = [
        ("a + * b", "*"),
        ("2 x", "x"),
        ("(a", "("),
        ("a)", ")"),
        ("lg(a)", "lg"),
        ("1 < a <= 2", "<="),
        ("if(a, 1)", "if"),
        ("1.2.3", "1.2.3"),
    ];
    for (text, fault) in cases {
        assert_eq!(&text[Formula::parse(text).unwrap_err().span], fault);
    }
}

#[test]
fn the_limits_hold_and_formulas_within_them_work() {
    let nested = |depth| format!("{}1{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(value(&nested(MAX_NESTING)), 1.0);
    assert!(Formula::parse(&nested(MAX_NESTING + 1)).unwrap_err().message.contains("nested"));
    assert!(Formula::parse(&"1".repeat(MAX_LENGTH + 1)).unwrap_err().message.contains("longer"));

    let (pool, terms) = (Pool::default(), MAX_LENGTH / 2);
    let x = pool.variable(0).exp();
    let sum = Formula::parse(&vec!["x"; terms].join("+")).unwrap().build(&pool, |_| Some(x));
    assert_close(at(sum.over(x), 0.3), terms as f64, 1e-10, 0.0);
    assert_close(at(sum.derivative(0), 0.0), terms as f64, 1e-10, 0.0);
}

#[test]
fn no_text_panics_the_parser() {
    let pieces = [
        "(", ")", "+", "-", "*", "**", "/", "^", ",", " ", ".", "e", "E-", "1", "1e999", "x", "β",
        "min(", "exp(", "pi", "²", "\u{301}", "💥", "\n", "=", "−", "<", "and", "if(",
    ];
    let (mut random, mut parsed) = (Random::new(1), 0);
    for _ in 0..20_000 {
        let text: String = (0..random.below(8)).map(|_| random.pick(&pieces)).collect();
        match Formula::parse(&text) {
            Ok(formula) => parsed += usize::from(formula.value(|_| Some(1.0)).is_ok()),
            Err(error) => assert!(text.get(error.span).is_some(), "{text:?}"),
        }
    }
    assert!(parsed > 500);
}

#[test]
fn rewrites_and_derivatives_agree_with_plain_arithmetic() {
    let mut random = Random::new(2);
    for _ in 0..500 {
        let formula = Formula::parse(&random.formula(&["x"], 3)).unwrap();
        let plain = |u: f64| formula.value(|_| Some(u.exp())).unwrap();
        let (pool, u) = (Pool::default(), random.between(-1.0, 1.0));
        let x = pool.variable(0).exp();
        let built = formula.build(&pool, |_| Some(x));
        assert_close(at(built.over(x), u), plain(u) / u.exp(), 1e-10, 1.0);
        assert_close(at(built.derivative(0), u), slope(1e-6, |h| plain(u + h)), 1e-6, 1.0);
    }
}

#[test]
fn a_state_cancels_from_its_own_rate() {
    let pool = Pool::default();
    let [x, y] = [0, 1].map(|variable| pool.variable(variable).exp());
    assert_eq!((x * 2.0 - x * 0.5 * y).over(x).variables(), [1]);
}

#[test]
fn special_functions_match_the_c_library() {
    let pool = Pool::default();
    let x = pool.variable(0);
    for value in [1e-3, 0.5, 1.0, 7.3, 250.0, 1e7] {
        assert_close(at(x.ln_gamma(), value), libm::lgamma(value), 1e-11, 1.0);
        assert_close(at(x.asinh(), -value), -value.asinh(), 1e-12, 1.0);
    }
    for value in [-30.0, -6.0, -1.0, 0.0, 0.4, 5.0] {
        let exact = |x: f64| (0.5 * libm::erfc(-x / 2f64.sqrt())).ln();
        assert_close(at(x.ln_normal_cdf(), value), exact(value), 1e-8, 1.0);
        let expected = slope(1e-5, |h| exact(value + h));
        assert_close(at(x.ln_normal_cdf().derivative(0), value), expected, 1e-6, 1.0);
    }
    assert!(at(x.ln_normal_cdf(), -1e4).is_finite());
}

#[test]
fn a_slip_of_the_hand_finds_its_name() {
    assert_eq!(nearest("betta", ["gamma", "beta"]), Some("beta"));
    assert_eq!(nearest("s", ["I", "S"]), Some("S"));
    assert_eq!(nearest("q", ["I", "S"]), None);
    assert_eq!(nearest("β", ["I", "beta"]), Some("beta"));
    assert_eq!(nearest("β", ["I", "S"]), None);
}

#[test]
fn an_unused_branch_spoils_neither_a_value_nor_a_slope() {
    use candle_core::{Device, Var};

    let text = "if(x > 0, log(x) + sqrt(x) + 1/x + x^1.5, if(x < -1, log(-1 - x), exp(900*x) + x))";
    let points = [-3.0, -1.0, -0.5, 0.0, 2.0];
    let exact = |x: f64| match x {
        _ if x > 0.0 => [
            x.ln() + x.sqrt() + 1.0 / x + x.powf(1.5),
            1.0 / x + 0.5 / x.sqrt() - x.powi(-2) + 1.5 * x.sqrt(),
        ],
        ..-1.0 => [(-1.0 - x).ln(), 1.0 / (1.0 + x)],
        _ => [(900.0 * x).exp() + x, 900.0 * (900.0 * x).exp() + 1.0],
    };
    let pool = Pool::default();
    let formula = Formula::parse(text).unwrap().build(&pool, |_| Some(pool.variable(0)));
    let outputs = [formula, formula.derivative(0)];
    let program = Program::new(&outputs);

    let mut arena = Arena::default();
    let rows = Slot::Rows(arena.hold(points));
    let tape = Tape::new(&program, |_| rows, &mut arena);
    let memory: Vec<_> = arena.contents.into_iter().map(std::cell::Cell::new).collect();
    tape.run(pulp::Scalar::new(), &memory, 0, points.len());

    let x = Var::new(&[points], &Device::Cpu).unwrap();
    let tensors = program.tensors(&Device::Cpu, |_| Ok(x.as_tensor().clone())).unwrap();
    let gradients = tensors[0].sum_all().unwrap().backward().unwrap();
    let row = |tensor: &candle_core::Tensor| tensor.to_vec2::<f64>().unwrap().remove(0);

    for (i, point) in points.into_iter().enumerate() {
        for (output, expected) in exact(point).into_iter().enumerate() {
            let taped = tape.outputs[output].view(&memory, 0, points.len()).get(i);
            for found in [at(outputs[output], point), taped, row(&tensors[output])[i]] {
                assert_close(found, expected, 1e-12, 1.0);
            }
        }
        assert_close(row(gradients.get(&x).unwrap())[i], exact(point)[1], 1e-12, 1.0);
    }
}

#[test]
fn a_switch_that_is_averaged_over_cells_has_its_exact_integral() {
    let times = [0.0, 0.5, 2.0, 2.25, 4.0];
    let integral = |text: &str, lag: f64| {
        let pool = Pool::default();
        let variable =
            |name: &str| Some(pool.variable(["t", "lag", "v"].iter().position(|n| *n == name)?));
        let cell = Cell { before: pool.variable(3), after: pool.variable(4) };
        let formula = Formula::parse(text).unwrap().build(&pool, variable);
        let formula = formula.averaged_over(cell, |gap| Some(gap.derivative(0)));
        let program = Program::new(&[formula, formula.derivative(1)]);
        let mut sums = [0.0; 2];
        for (i, t) in times.into_iter().enumerate() {
            let [before, after] =
                [t - times[i.max(1) - 1], times[(i + 1).min(4)] - t].map(|gap| gap / 2.0);
            let mut out = [0.0; 2];
            program.eval(|index| [t, lag, -4.0, before, after][index], &mut Vec::new(), &mut out);
            sums = [0, 1].map(|k| sums[k] + (before + after) * out[k]);
        }
        sums
    };
    for lag in [0.1, 0.7, 1.9, 2.0, 2.2, 3.3] {
        assert_all_close(&integral("t > lag", lag), &[4.0 - lag, -1.0], 1e-12);
        assert_all_close(
            &integral("if(2*t < 2*lag, 8/v, 4/v^2)", lag),
            &[1.0 - 2.25 * lag, -2.25],
            1e-12,
        );
        assert_all_close(
            &integral("if(t >= lag and t < 9, 3, 0)", lag),
            &[12.0 - 3.0 * lag, -3.0],
            1e-12,
        );
        assert!(integral("if(t > lag, sqrt(t - lag), 0)", lag).iter().all(|sum| sum.is_finite()));
    }
}
