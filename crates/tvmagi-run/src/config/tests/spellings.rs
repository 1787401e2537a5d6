//! What people write in place of the config's own forms: it is taken, or the cure is named.

use tvmagi_graph::model::{Dynamics, Point};

use super::*;

const SIR: &str = r#"
[constants]
N = 100
[equations]
S = "-beta*S*I/N"
I = "beta*S*I/N - gamma*I"
[parameters]
beta = { varying = true, lower = 0 }
gamma = { lower = 0, upper = 1 }
[observations]
Infected = "I"
"#;

#[test]
fn a_key_with_one_meaning_gives_the_same_model() {
    let expected = parse(SIR, &[]).unwrap().model().unwrap();
    let states = [
        "dS/dt",
        "dS / dt",
        "\"dS/dt\"",
        "d/dt(S)",
        "S'",
        "\"S'\"",
        "dS",
        "dSdt",
        "dS_dt",
        "S_dot",
    ];
    let states = states.map(|key| ("\nS =", format!("\n{key} =")));
    let keys = [("lower", "min"), ("upper", "max"), ("varying", "time_varying")];
    for (usual, other) in states.into_iter().chain(keys.map(|(a, b)| (a, b.to_owned()))) {
        let config = parse(&SIR.replace(usual, &other), &[]).unwrap_or_else(|e| panic!("{e}"));
        assert_eq!(*config.model().unwrap(), *expected, "{other}");
    }
}

#[test]
fn a_state_may_have_a_name_that_starts_with_d() {
    let text = "[equations]\ndrug = '-drug'\ndx = 'x'\nx = '1'\ndead = 'drug'";
    let model = parse(text, &[]).unwrap().model().unwrap();
    assert_eq!(
        model.states.iter().map(|s| &*s.name).collect::<Vec<_>>(),
        ["drug", "dx", "x", "dead"]
    );
}

#[test]
fn a_formula_with_one_meaning_has_that_value() {
    for (formula, expected) in [
        ("e^(-t)", (-2f64).exp()),
        ("exp(-time)", (-2f64).exp()),
        ("ifelse(t > 1, 3, 4)", 3.0),
        ("heaviside(t - 10) + 5*(t > 1)", 5.0),
        ("pow(t, 3) * ln(exp(1))", 8.0),
    ] {
        let model = parse(&format!("equations.x = '{formula}'"), &[]).unwrap().model().unwrap();
        let mut rate = [0.0];
        Dynamics::new(&model)
            .rates(Point { time: 2.0, states: &[0.0], ..Point::default() }, &mut rate);
        assert!((rate[0] - expected).abs() < 1e-14, "{formula}");
    }
}

#[test]
fn any_other_is_given_its_own_cure() {
    for (usual, other, cure) in [
        ("-beta*S*I", "-beta*S*I(t-5)", "chain of extra states"),
        ("-beta*S*I", "-beta*SI", "write `S*I`"),
        ("-beta", "-β", "did you mean `beta`?"),
        ("-beta", "-e^2*beta", "`exp(x)`"),
        ("-beta", "-step(t - 10)*beta", "if(t < 10, k1, k2)"),
        ("-beta*S*I/N", "t > 10 ? 0 : 1", "if(t < 10, k1, k2)"),
        ("-beta*S*I/N", "(0 < t < 5)*beta", "with `and`"),
        ("\nS =", "\nS'' =", "two states"),
        ("Infected = \"I\"", "I = \"Infected\"", "Infected = \"I\""),
        ("Infected = \"I\"", "I = \"New cases\"", "\"New cases\" = \"I\""),
        ("Infected =", "New cases =", "put it in quotes: \"New cases\""),
        ("upper = 1", "fixed = true", "[constants]"),
        ("upper = 1", "bounds = [0, 1]", "`lower` and `upper`"),
    ] {
        assert_refused(&SIR.replace(usual, other), &[], &[cure, "model.toml:"]);
    }
}

#[test]
fn constants_chain_in_any_order_up_to_the_limit() {
    let chain = |count: usize| {
        let lines: Vec<String> = (1..count).map(|k| format!("c{k} = 'c{} + 1'", k + 1)).collect();
        format!("{DECAY}[constants]\n{}\nc{count} = 1", lines.join("\n"))
    };
    let model = parse(&chain(10_000), &[]).unwrap().model().unwrap();
    assert!(model.constants.contains(&("c1".to_owned(), 10_000.0)));
    assert_refused(&chain(10_001), &[], &["10001 entries; the limit is 10000", "model.toml:5"]);
}

#[test]
fn a_horizon_is_limited_by_the_span_of_the_data() {
    let config = parse(DECAY, &["forecast.horizon=1000"]).unwrap();
    assert!(config.check_horizon(10.0).is_ok());
    assert!(config.check_horizon(9.0).unwrap_err().to_string().contains("limit of 100 times"));
}
