//! Small inputs that each stand for one way of being wrong, held to their right values.
//!
//! A right value is the simulation's truth, or a fit of the integrated equations under the same
//! priors. All the data in `cases/fits` are simulated.

use crate::support::{Row, Sandbox, in_repository};

use Expect::{At, Interval, MayWarn, Near, Swings};

enum Expect {
    /// A constant's interval holds this value, and its estimate is within this factor of it.
    Near(&'static str, f64, f64),
    /// A constant's interval is this one: on the log scale, its centre within so many standard
    /// deviations, and its width within this share.
    Interval { name: &'static str, ends: [f64; 2], sds: f64, width: f64 },
    /// At this time a curve's band holds this value, and its estimate is within this factor of it.
    At(&'static str, f64, f64, f64),
    /// A curve's band reaches these extremes, and its estimate swings within a factor 3 as far.
    Swings(&'static str, f64, f64),
    /// A concern that is true of this input. Any other is a false alarm.
    MayWarn(&'static str),
}

const MAP: &str = "--no-sample";
const SAMPLED: &str = "--seed=0";
const OPEN: Expect = MayWarn("unidentified");
const TWIN: Expect = MayWarn("modes");

macro_rules! cases {
    ($($case:ident, $flag:expr, $expected:expr;)*) => {$(
        #[test]
        fn $case() {
            check(stringify!($case), $flag, &$expected);
        }
    )*};
}

cases! {
    // A constant beside a curve. The data say little of it, so the factors are large.
    sir_gamma_runaway, MAP, [Near("gamma", 0.2, 3.0), Swings("Rt", 0.81, 1.63), OPEN];
    birth_death, MAP, [Interval { name: "m", ends: [0.24, 1.0], sds: 1.0, width: 0.4 }, OPEN];
    seir_priors_dragged, MAP, [Near("ve", 0.33, 1.3), Near("vi", 0.2, 1.3), OPEN];

    // The sampled density, against MCMC on the integrated equations.
    two_compartments_sampled, SAMPLED, [
        Interval { name: "k12", ends: [1.02, 1.76], sds: 0.3, width: 0.2 },
        Interval { name: "V", ends: [6.87, 9.29], sds: 0.3, width: 0.2 },
    ];

    // The search.
    flipflop_one_compartment, MAP, [Near("ka", 0.965, 1.05), Near("V", 7.83, 1.05), TWIN];
    flipflop_multiple_dose, MAP, [Near("ka", 1.47, 1.05), Near("V", 29.9, 1.05), TWIN];
    neutropenia_flat_fit, MAP, [
        Near("k", 0.79, 1.1),
        Near("sl", 0.101, 1.1),
        Near("g", 0.177, 1.1),
        Near("sigma[y]", 0.15, 1.5),
    ];
    sparse_cycles, MAP, [
        Near("a", 1.1, 1.15),
        Near("b", 0.4, 1.15),
        Near("c", 0.4, 1.15),
        Near("d", 0.1, 1.15),
        // The truth is 0.15. These are the levels of an exact fit, by restricted likelihood.
        Near("sigma[x_obs]", 0.134, 1.05),
        Near("sigma[y_obs]", 0.105, 1.05),
    ];
    transit_wrong_mode, MAP, [Near("k", 2.92, 1.05), Near("CL", 2.98, 1.05), Near("V", 28.9, 1.05)];
    // Its `k1` trades off with the curve's level.
    scale_factor_collapse, MAP, [
        Near("k1", 2.0, 2.0),
        Near("s1", 1.0, 1.3),
        Near("s2", 1.3, 1.5),
        OPEN,
    ];
    // The susceptibles' start is known only from its prior, and `beta` scales with it.
    sirs_slack, MAP, [
        At("beta", 115.0, 0.413, 1.25),
        At("beta", 160.0, 0.367, 1.25),
        Swings("beta", 0.367, 0.413),
        OPEN,
    ];
    lag_time_stuck, MAP, [Near("tlag", 0.79, 1.05), Near("ka", 1.44, 1.1), TWIN];

    // The grid.
    dose_pulse_missed, MAP, [Near("CL", 3.05, 1.05), Near("V", 28.7, 1.05)];
    fast_rate_pulled_down, MAP, [Near("k2", 1e4, 3.0), OPEN];
    stiff_collapse, MAP, [Near("k1", 0.304, 1.05), Near("k3", 0.049, 1.05), OPEN];
    catalytic_cycle, MAP, [
        Near("k1", 6.2e4, 2.0),
        Near("k2", 1015.0, 1.3),
        Near("k3", 1e4, 2.0),
        OPEN,
    ];
    enzyme_boundary_layer, MAP, [Near("kf", 20.0, 1.25), Near("kcat", 2.0, 1.1)];
    drifting_spring, MAP, [Near("c", 0.04, 1.1)];

    // The noise, against maximum likelihood. The zeros are no negative binomial's.
    negbin_zeros, MAP, [Near("sigma[x]", 2.28, 1.05), MayWarn("misfit")];
}

fn check(case: &str, flag: &str, expected: &[Expect]) {
    let config = in_repository("tests/cases/fits").join(case.replace('_', "-")).join("model.toml");
    let sandbox = Sandbox::new();
    sandbox.run_with(&["fit", config.to_str().unwrap(), "--out=out", flag]).succeeds();
    let mut misses: Vec<String> = expected.iter().filter_map(|each| each.miss(&sandbox)).collect();
    let summary = sandbox.json("out/summary.json");
    let list = |key: &str| summary[key].as_array().unwrap();
    for (concern, warning) in list("concerns").iter().zip(list("warnings")) {
        if !expected.iter().any(|each| matches!(each, MayWarn(allowed) if concern == allowed)) {
            misses.push(format!("a false alarm, {concern}: {warning}"));
        }
    }
    assert!(misses.is_empty(), "{}", misses.join("\n"));
}

impl Expect {
    /// What was found, if it is not what is expected.
    fn miss(&self, sandbox: &Sandbox) -> Option<String> {
        let constant = |name| sandbox.rows_named("out/constants.csv", name).remove(0);
        let curve = |name| sandbox.rows_named("out/curves.csv", name);
        match *self {
            Near(name, right, factor) => far_from(&constant(name), right, factor),
            At(name, time, right, factor) => {
                let gap = |row: &Row| (row.number("time") - time).abs();
                let nearest = curve(name).into_iter().min_by(|a, b| gap(a).total_cmp(&gap(b)));
                far_from(&nearest.unwrap(), right, factor)
            }
            Interval { name, ends, sds, width } => {
                let row = constant(name);
                let shape = |[low, high]: [f64; 2]| ((low * high).ln() / 2.0, (high / low).ln());
                let found = shape([row.number("lower"), row.number("upper")]);
                let right = shape(ends);
                let centred = (found.0 - right.0).abs() <= sds * right.1 / 3.92;
                let holds = centred && (found.1 / right.1 - 1.0).abs() <= width;
                (!holds).then(|| format!("{}, not {ends:?}", show(&row)))
            }
            Swings(name, low, high) => {
                let rows = curve(name);
                let values = |column| rows.iter().map(move |row| row.number(column));
                let least = |column| values(column).fold(f64::INFINITY, f64::min);
                let most = |column| values(column).fold(0.0, f64::max);
                let (from, to) = (least("map"), most("map"));
                let reaches = least("lower") <= low && most("upper") >= high;
                let holds = reaches && within((to / from).ln(), (high / low).ln(), 3.0);
                (!holds).then(|| format!("{name} swings from {from} to {to}, not {low} to {high}"))
            }
            MayWarn(_) => None,
        }
    }
}

fn within(found: f64, right: f64, factor: f64) -> bool {
    (right / factor..=right * factor).contains(&found)
}

fn far_from(row: &Row, right: f64, factor: f64) -> Option<String> {
    let holds = row.covers(right) && within(row.number("map"), right, factor);
    (!holds).then(|| format!("{}, not {right}", show(row)))
}

fn show(row: &Row) -> String {
    let [name, map, lower, upper] = ["name", "map", "lower", "upper"].map(|key| row.text(key));
    format!("{name} is {map} [{lower}, {upper}]")
}
