use std::path::Path;

use tvmagi_graph::model::Initial;

use super::*;
use crate::config::Config;

const CONFIG: &str = r#"
[constants]
N = 10
[equations]
x = "-rate*x"
[parameters]
k = { varying = true }
[definitions]
rate = "k/N"
[truth]
times = { from = 0, to = 0.7, every = 0.1 }
sigma = 0.1
initial = { x = "2*N" }
values = { k = "1 + t" }
"#;

fn truth(overrides: &[&str]) -> Result<Truth> {
    let overrides: Vec<String> = overrides.iter().map(ToString::to_string).collect();
    Config::parse(CONFIG, "model.toml", Path::new(""), &overrides)?.truth()
}

#[test]
fn an_even_schedule_keeps_its_last_time_and_lends_its_keys() {
    let even = truth(&[]).unwrap();
    assert_eq!(even.columns[0].times, [0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]);
    assert_eq!((even.start, &even.system.states[0].initial), (0.0, &Some(Initial::Known(20.0))));
    let own = truth(&["truth.columns.x.times={ from = 0.1, every = 0.3 }"]).unwrap();
    assert_eq!(own.columns[0].times, [0.1, 0.4, 0.7]);
    assert_eq!(own.start, 0.1);
    assert_eq!(truth(&["truth.times=[3, 1, 1]"]).unwrap().columns[0].times, [1.0, 1.0, 3.0]);
}

#[test]
fn a_definition_is_inherited_only_if_all_its_names_have_true_values() {
    let names = |truth: Truth| truth.system.definitions.iter().map(|d| d.name.clone()).collect();
    let inherited: Vec<String> = names(truth(&[]).unwrap());
    assert_eq!(inherited, ["k", "rate"]);
    assert!(names(truth(&["truth.equations.x=-x", "truth.values.k="]).unwrap()).is_empty());
}

#[test]
fn each_fault_is_named_and_placed() {
    for (overrides, expected) in [
        (&["truth.sigmas=1"][..], "did you mean `sigma`?"),
        (&["truth.values.k="], "`k` has no true value\n --> model.toml:5:7"),
        (&["truth.values.k=1 + tt"], "`tt` has no true value"),
        (&["truth.values.k=1 +"], "the command line"),
        (&["truth.values.k=rate"], "circular"),
        (&["truth.values.rat=1"], "did you mean `rate`?"),
        (&["truth.values.x=1"], "`x` is a state"),
        (&["truth.values.k={ times = [1, 0], values = [1, 2] }"], "rising `times`"),
        (&["truth.initial.x="], "no initial value for `x`"),
        (&["truth.initial.y=1"], "unknown key `y`"),
        (&["truth.sigma="], "no `sigma` for `x`"),
        (&["truth.sigma=-1"], "a noise level"),
        (&["truth.missing=1"], "a chance"),
        (&["truth.times="], "no `times` for `x`"),
        (&["truth.times=[]"], "at least one"),
        (&["truth.times.every=0"], "in steps of 0"),
        (&["truth.times.every=1e-12"], "at most 1000000 times"),
        (&["truth.columns.X.sigma=1"], "did you mean `x`?"),
        (&["truth.start=0.2"], "its columns need t = 0"),
        (&["truth.start=soon"], "an ISO date"),
        (&["truth="], "no [truth]"),
        (&["truth.groups=3"], "the fit has none"),
        (&["data.group=id"], "no `groups`"),
        (&["data.group=id", "truth.groups=2", "truth.values.k=[1, 2, 3]"], "a list of 3"),
        (&["data.group=id", "truth.groups=['a', 'a']"], "a name of its own"),
        (&["truth.values.k={ typical = 1 }"], "both `typical` and `spread`"),
        (&["truth.values.k={ typical = '1 + tt', spread = 1 }"], "`tt` has no true value"),
        (&["truth.values.k=normal(1, -1)"], "not a distribution"),
        (&["truth.initial.x=normal(1, 1)"], "draw `x0` from it"),
        (&["truth.samples=[3, 2]"], "a number or a range"),
        (&["truth.columns.x.weekday=[1, 2]"], "seven factors"),
        (&["constants.N={ column = 'n' }", "truth.initial.x=1"], "`N` has no true value"),
        (&["events=[{ column = 'dose', add.x = 'dose' }]"], "columns.dose.times"),
        (&["events=[{ time = -1, add.x = 1 }]", "truth.start=0"], "its events need t = -1"),
        (&["observations.x.trials=n"], "x.trials = 200"),
    ] {
        let error = truth(overrides).unwrap_err().to_string();
        assert!(error.contains(expected), "{overrides:?}: {error}");
    }
}
