//! Each stage against a closed form or finite differences.

use std::fmt::Write;
use std::path::Path;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use tvmagi_graph::posterior::{Instance, Rule, Ties, Unknown};

use super::candidate::Candidate;
use super::driver::{Driver, Finish};
use super::evidence::{self, Evidence};
use super::guesses::Guess;
use super::starts::Starts;
use super::tuning::{Aim, tune};
use super::{Mode, changes, defects, find_mode, noise, search, size, steps};
use crate::base::observer::Silent;
use crate::base::warning::Concern;
use crate::config::Config;
use crate::data::{Table, assemble};
use crate::problem::Problem;
use crate::problem::settings::Backend;

/// `config` with a column `y`, which is `truth` at `times` plus normal noise.
fn problem(config: &str, times: &[f64], sigma: f64, truth: impl Fn(f64) -> f64) -> Problem {
    let (mut rng, mut table) = (Xoshiro256PlusPlus::seed_from_u64(1), "t,y\n".to_owned());
    for &time in times {
        writeln!(table, "{time},{}", truth(time) + sigma * rng.sample::<f64, _>(StandardNormal))
            .unwrap();
    }
    let config =
        Config::parse(&format!("data.start = 0\n{config}"), "model.toml", Path::new(""), &[])
            .unwrap();
    assemble(&config, &Table::from_bytes(table.as_bytes(), "table.csv", &config).unwrap())
        .unwrap()
        .0
}

fn days(count: u32) -> Vec<f64> {
    (1..=count).map(f64::from).collect()
}

fn mode(problem: &Problem) -> Mode {
    find_mode(problem, &Backend::Fused, &Silent).unwrap()
}

/// The solution at the guesses, on the first grid, under firm ties.
fn at_the_guesses(driver: &mut Driver) -> Candidate {
    let mut starts = Starts::new(driver, true).unwrap();
    let (guess, grids) = (Guess::of_user(driver.problem), starts.grids.clone());
    let fit = starts.integrated(driver, &guess, &grids).unwrap();
    steps::tied(&fit, &driver.sizes, 1e-3)
}

#[track_caller]
fn assert_within(found: f64, expected: f64, margin: f64) {
    assert!((found - expected).abs() <= margin, "found {found}, expected {expected} ± {margin}");
}

const LINE: &str = "equations.y = \"k\"\nparameters.k = 3\nobservations.y.noise = \"normal\"\n";

/// The slope, its standard error for a noise level of 1, and the residual sum of squares.
fn regression(problem: &Problem) -> [f64; 3] {
    let rows = &problem.experiments[0].columns[0];
    let mean = |of: &dyn Fn(f64, f64) -> f64| {
        rows.iter().map(|m| of(m.time, m.value)).sum::<f64>() / rows.len() as f64
    };
    let (time, value) = (mean(&|t, _| t), mean(&|_, y| y));
    let slope = mean(&|t, y| (t - time) * y) / mean(&|t, _| (t - time).powi(2));
    let count = rows.len() as f64;
    let squares = count * mean(&|t, y| (y - value - slope * (t - time)).powi(2));
    [slope, (count * mean(&|t, _| (t - time).powi(2))).sqrt().recip(), squares]
}

#[test]
fn a_line_has_the_estimates_and_the_student_interval_of_regression() {
    let problem = problem(LINE, &days(12), 0.5, |t| 4.0 + 2.0 * t);
    let ([slope, unit_error, squares], mode) = (regression(&problem), mode(&problem));
    let (layout, sigma) = (mode.posterior.layout(), (squares / 10.0).sqrt());
    assert_within(mode.point[layout.value(0, 0)], slope, 0.02 * sigma * unit_error);
    assert_within(mode.point[layout.noise(0).unwrap()].exp(), sigma, 0.03 * sigma);
    // 2.228 is the quantile of Student's t with ten degrees of freedom.
    let half = 2.228 * sigma * unit_error;
    assert_within(1.96 * mode.laplace().unwrap().sd(layout.value(0, 0)), half, 0.05 * half);
}

#[test]
fn slack_adds_a_little_to_a_variance_and_no_more_than_its_budget() {
    let problem =
        problem(&format!("{LINE}observations.y.sigma = 0.5"), &days(40), 0.5, |t| 4.0 + 2.0 * t);
    let (exact, mode) = (0.5 * regression(&problem)[1], mode(&problem));
    let inflation =
        (mode.laplace().unwrap().sd(mode.posterior.layout().value(0, 0)) / exact).powi(2);
    assert!((1.005..1.055).contains(&inflation), "{inflation}");
}

#[test]
fn a_noise_level_is_found_from_a_guess_that_is_far_off() {
    for guess in ["1e-6", "1e6"] {
        let config = format!(
            "equations.y = \"0*k\"\nstates.y.initial = 0\nparameters.k = 1\nobservations.y.sigma = \"s\"\n\
             parameters.s = {{ guess = {guess}, prior = \"loguniform(1e-9, 1e9)\" }}"
        );
        let problem = problem(&config, &days(200), 0.5, |_| 0.0);
        let values: Vec<f64> = problem.experiments[0].columns[0].iter().map(|m| m.value).collect();
        let mut fit = at_the_guesses(&mut Driver::new(&problem, &Backend::Fused, &Silent));
        noise::match_residuals(&mut fit);
        let found = fit.paths().natural(Instance::shared(1), 0.0);
        assert_within(found, tvmagi_graph::numeric::spread(&values, 0.0), 0.01);
    }
}

#[test]
fn the_evidence_has_the_gradient_of_finite_differences() {
    let config = "equations.y = \"(b - m)*y\"\nstates.y.positive = true\n\
                  parameters.b = { varying = true, lower = 0, guess = 0.5 }\nparameters.m = { lower = 0, guess = 0.5 }";
    let problem = problem(config, &days(30), 0.5, |t| 20.0 * (0.4 * t).sin().exp());
    let mut driver = Driver::new(&problem, &Backend::Fused, &Silent);
    let fit = at_the_guesses(&mut driver);
    let outer = evidence::outer(&fit);
    let mut at =
        |fit: Candidate| Evidence::new(driver.climb(fit, &outer, Finish::Fine).unwrap().unwrap());
    let here = at(fit);
    let curve = Instance::shared(0);
    for unknown in
        [Unknown::Value(Instance::shared(1)), Unknown::Noise(0), Unknown::Amplitude(curve)]
    {
        let index = here.peak.fit.layout().find(unknown).unwrap();
        let [lower, higher] = [-0.02, 0.02].map(|step| {
            let mut moved = here.peak.fit.clone();
            moved.point[index] += step;
            at(moved).value
        });
        // Gauss-Newton stands in for the curvature where the peak's move is worked out.
        assert_within(here.gradient[index], (higher - lower) / 0.04, 0.3);
    }
}

const DECAY: &str = "equations.y = \"-k*y\"\nstates.y = { initial = 1, positive = false }\nobservations.y.sigma = 0.01\n";

#[test]
fn a_defect_is_what_the_rule_leaves_of_the_exact_solution() {
    let problem =
        problem(&format!("{DECAY}parameters.k = 0.5"), &days(5), 0.0, |t| (-0.5 * t).exp());
    let mut driver = Driver::new(&problem, &Backend::Fused, &Silent);
    driver.end_search();
    let fit = at_the_guesses(&mut driver);
    let (found, x) =
        (defects::defects(&mut driver, &fit, defects::WINDOW), |t: f64| (-0.5 * t).exp());
    assert_within(found[1], x(1.0) - x(0.0) + 0.25 * (x(0.0) + x(1.0)), 1e-7);
    let rates = 9.0 * x(4.0) + 19.0 * x(3.0) - 5.0 * x(2.0) + x(1.0);
    assert_within(found[4], x(4.0) - x(3.0) + 0.5 * rates / 24.0, 1e-7);
}

#[test]
fn a_step_that_is_long_against_a_rate_takes_backward_differences() {
    for (rate, expected) in [(0.5, Rule::Adams4), (1.5, Rule::Adams3), (1e4, Rule::Backward)] {
        let problem = problem(&format!("{DECAY}parameters.k = {rate}"), &days(5), 0.0, |_| 0.0);
        let fit = at_the_guesses(&mut Driver::new(&problem, &Backend::Fused, &Silent));
        let Ties::Steps { rules, .. } = &fit.design().experiments[0].ties else {
            panic!("not steps")
        };
        assert_eq!(rules[1..], [expected; 5]);
    }
}

#[test]
fn a_grid_is_refined_at_a_pulse_and_left_alone_far_from_it() {
    let config = "equations.y = \"exp(-0.5*((t - 10.5)/0.01)^2)/(0.01*sqrt(2*pi)) - k*y\"\n\
                  states.y = { initial = 0, positive = false }\nobservations.y.sigma = 0.01\n\
                  parameters.k = { lower = 0, guess = 0.2 }";
    let truth = |t: f64| if t > 10.5 { (-0.1 * (t - 10.5)).exp() } else { 0.0 };
    let mode = mode(&problem(config, &days(30), 0.0, truth));
    let (times, k) =
        (mode.posterior.design().experiments[0].grid.times(), mode.posterior.layout().value(0, 0));
    assert_within(mode.point[k], 0.1f64.ln(), 0.15 * mode.laplace().unwrap().sd(k));
    assert_eq!(times.iter().filter(|&&t| !(9.5..14.5).contains(&t)).count(), 26);
}

#[test]
fn of_two_peaks_that_fit_alike_the_nearer_wins_and_the_other_is_named() {
    for (guess, nearer, other) in [(0.4, 0.5, "k = 2"), (2.4, 2.0, "k = 0.5")] {
        let config = format!(
            "{}parameters.k = {{ guess = {guess}, prior = \"loguniform(0.01, 100)\" }}",
            DECAY.replace("-k*y", "-0.1*(k + 1/k)*y").replace("0.01", "1e-4")
        );
        let mode = mode(&problem(&config, &days(10), 0.0, |t| (-0.25 * t).exp()));
        let paths = tvmagi_graph::posterior::Paths::new(&mode.posterior, &mode.point);
        assert_within(paths.natural(Instance::shared(0), 0.0), nearer, 1e-3);
        let named =
            mode.warnings.iter().any(|w| w.concern == Concern::Modes && w.message.contains(other));
        assert!(named, "{:?}", mode.warnings);
    }
}

#[test]
fn the_evidence_tells_a_parameter_that_changes_from_one_that_does_not() {
    let config = "equations.y = \"k\"\nparameters.k = { varying = true, lower = 0, guess = 1 }\nobservations.y.noise = \"normal\"";
    let factor = |swing: f64| {
        let problem = problem(config, &days(40), 0.5, |t| 2.0 * t + swing * (0.3 * t).sin());
        mode(&problem).search.changes[0].log_bayes_factor
    };
    assert!(factor(0.0) < 0.0 && factor(2.0) > 5.0, "{} and {}", factor(0.0), factor(2.0));
}

#[test]
fn only_a_curve_that_leads_by_far_is_weighed_coarsely() {
    let config = "equations.y = \"k\"\nparameters.k = { varying = true, lower = 0, guess = 2 }\nobservations.y.noise = \"normal\"";
    let factors = |swing: f64| {
        let problem = problem(config, &days(300), 0.5, |t| 2.0 * t + swing * (0.05 * t).sin());
        let driver = &mut Driver::new(&problem, &Backend::Fused, &Silent);
        let start = search::search(driver).unwrap().leading(0.0).remove(0).fit;
        let fitted = tune(driver, start, Aim::COMPARISON).unwrap().unwrap().evidence;
        [0.6, 0.0].map(|tolerance| {
            let before = driver.work.factorisations;
            changes::weigh_from(driver, &fitted, tolerance).unwrap();
            (driver.changes.pop().unwrap().log_bayes_factor, driver.work.factorisations - before)
        })
    };
    // A close call is fitted again, so it takes more work and has the fine fit's factor.
    let [coarse, fine] = factors(0.2);
    assert!(coarse.0 == fine.0 && fine.0 < 60.0 && coarse.1 > fine.1, "{coarse:?} and {fine:?}");
    let [coarse, fine] = factors(10.0);
    assert!(fine.0 > 200.0 && coarse.1 <= fine.1, "{coarse:?} and {fine:?}");
    assert_within(coarse.0, fine.0, 0.1 * fine.0);
}

#[test]
fn refining_counts_the_nodes_that_a_window_couples() {
    let affords = |window: &str, level: usize| {
        let problem = problem(&format!("{LINE}{window}"), &days(4), 0.1, |t| t);
        size::affords(&problem, &[size::coarsest_grids(&problem)[0].refined(level)])
    };
    let total = "observations.y.over = 1";
    assert!(affords("", 4_000) && affords(total, 40) && !affords(total, 4_000));
}

#[test]
fn slack_does_not_fit_a_measurement_far_below_its_state_s_peak() {
    let config = "equations = { g = \"-5*g\", y = \"5*g - k*y\" }\nparameters.k = { lower = 0, guess = 1 }\n\
                  states = { g.initial = 1, y = { positive = true, initial = 0 } }\n\
                  observations.y = { noise = \"lognormal\", sigma = 0.05 }";
    let exact = |k: f64, t: f64| 5.0 / (5.0 - k) * ((-k * t).exp() - (-5.0 * t).exp());
    let last_is_low = |t: f64| exact(0.8, t) * if t == 10.0 { 0.85 } else { 1.0 };
    let mode = mode(&problem(config, &days(10), 0.0, last_is_low));
    let reading = tvmagi_graph::posterior::Readout::new(&mode.posterior);
    let k = mode.point[mode.posterior.layout().value(0, 0)].exp();
    assert_within(reading.at(&mode.point).fitted()[0][0][9].mean / exact(k, 10.0), 1.0, 0.03);
}
