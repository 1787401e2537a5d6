use super::*;
use crate::testing::{Random, assert_close, slope};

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
        ("ln(a)", "ln"),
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
        "min(", "exp(", "pi", "²", "\u{301}", "💥", "\n", "=", "−",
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
}
