//! Groups, events, and formulas for starts and noise.

use tvmagi_graph::model::{Delay, Sharing};

use super::*;

const DOSED: &str = r#"
[constants]
weight = { column = "Wt" }
second = "12 + weight/10"
first = 0

[equations]
gut = "-ka*gut"
C = "ka*gut/V - 0.1*C"
R = "1 - C*R"

[states]
C = { initial = "weight/V" }
R = { initial = "steady" }

[parameters]
ka = { varying = true, period = 24, groups = "separate" }
V = { guess = 30, groups = "pooled" }
a = { prior = "loguniform(0.01, 1)" }

[[events]]
time = ["first", "second", 2021-03-01, "1/3/2021", "1/4"]
add = { gut = "100*weight" }

[[events]]
column = "dose"
add = { gut = "dose" }

[observations]
conc = { of = "C", sigma = "sqrt(a^2 + (cv*C)^2)", delay = "gamma(4, 0.8)", scale = "complete" }
"#;

#[test]
fn the_keys_of_an_experiment_are_read() {
    let config = parse(DOSED, &[]).unwrap();
    let model = config.model().unwrap();
    assert_eq!((&*model.covariates[0], &*config.covariates[0].text), ("weight", "Wt"));
    assert_eq!(model.fields, ["dose", "cv", "complete"]);
    assert_eq!(model.states[1].initial, Some(Initial::Formula("weight/V".to_owned())));
    assert_eq!(model.states[2].initial, Some(Initial::Steady));
    let groups: Vec<_> = model.parameters.iter().map(|parameter| parameter.groups).collect();
    assert_eq!(groups, [Sharing::Separate, Sharing::Pooled, Sharing::Shared]);
    assert_eq!(model.parameters[0].varying.unwrap().period, Some(24.0));
    assert_eq!(model.observations[0].delay, Some(Delay::Gamma { shape: 4.0, rate: 0.8 }));
    let times = |config: &Config| -> Vec<_> {
        config.listed_times(0, &[70.0]).unwrap().iter().map(|time| time.number).collect()
    };
    assert_eq!(times(&config), [Some(0.0), Some(19.0), None, None, Some(0.25)]);
    let daily = parse(DOSED, &["events.1.time={ from = 0, to = 48, every = 24 }"]).unwrap();
    assert_eq!(times(&daily), [0.0, 24.0, 48.0].map(Some));
}

#[test]
fn a_noise_level_is_a_column_unless_it_can_only_be_a_formula() {
    let sigma = |text: &str| {
        let config = parse(DECAY, &[&format!("observations.x.sigma={text}")]).unwrap();
        config.observed[0].observation.sigma.clone()
    };
    for column in ["sd", "x-sd", "x.sd", "SD (10^6/mL)", "k sd"] {
        assert_eq!(sigma(column), Sigma::PerRow, "{column}");
    }
    for formula in ["k", "0.1*x", "sd/2"] {
        assert_eq!(sigma(formula), Sigma::Formula(formula.to_owned()));
    }
}

#[test]
fn what_an_experiment_cannot_do_is_refused_with_the_way_around_it() {
    let cases: [(&str, &str, &[&str]); 16] = [
        ("\"first\",", "\"V\",", &["the estimate `V`", "if(t > V,", ":22:9"]),
        ("\"first\",", "\"C\",", &["the state `C`", "switch under [equations]"]),
        ("column = \"dose\"", "when = \"C < 2\"", &["cannot set an event off", ":26:1"]),
        ("gut = \"dose\"", "Gut = \"dose\"", &["not a state", "did you mean `gut`?", ":27:"]),
        ("gut = \"dose\"", "V = \"dose\"", &["not a state", "if(t < 10, before, after)"]),
        ("100*weight", "100*wieght", &["did you mean `weight`?", ":23:20"]),
        ("100*weight", "100*", &["ends too early", ":23:"]),
        ("first = 0", "first = 0\ndose = 5", &["both the event's column and a name"]),
        ("column = \"dose\"", "", &["does not say when"]),
        ("column = \"dose\"", "column = \"dose\"\ntime = 1", &["both a `time` and a `column`"]),
        ("\"steady\"", "\"stedy\"", &["did you mean `steady`?"]),
        ("(cv*C)^2)", "(cv*C)^2", &["`(` is never closed"]),
        ("weight/V", "gut/V", &["cannot depend on the state `gut`", ":13:18"]),
        ("12 + weight/10", "V*weight", &["`V` is not a constant"]),
        ("gamma(4, 0.8)", "normal(4, 1)", &["`normal` is not a delay", "`gamma`"]),
        ("\"complete\"", "\"C\"", &["move that factor into `of`"]),
    ];
    for (usual, other, parts) in cases {
        assert_refused(&DOSED.replace(usual, other), &[], parts);
    }
    let often =
        "equations.x = 0\nevents = [{ time = { from = 0, to = 1e5, every = 1 }, add.x = 1 }]";
    assert_refused(often, &[], &["100001 times; the limit is 10000"]);
    assert_refused(DOSED, &["events.3.time=1"], &["a number from 1 to 2"]);
}
