//! Quantiles, their export to a hub, and backtests.

use crate::support::Sandbox;

const MODEL: &str = r#"
data.file = "data.csv"
equations.I = "growth*I"
states.I = { positive = true, initial = "lognormal(3, 2)" }
parameters.growth = { guess = 0.02, prior = "normal(0, 0.1)" }
observations.cases = { of = "I", over = 7, noise = "poisson" }
forecast.horizon = 28
"#;

/// The total of week `k`, which grows by a tenth each week.
fn total(week: u32) -> f64 {
    (200.0 * 1.1f64.powi(week as i32)).round()
}

/// With twenty weeks, which end on the Saturdays from 2023-01-07 to 2023-05-20.
fn with_weeks(total: impl Fn(u32) -> f64) -> Sandbox {
    let first = chrono::NaiveDate::from_ymd_opt(2023, 1, 7).unwrap();
    let row =
        |week| format!("{},{}\n", first + chrono::Days::new(u64::from(7 * week)), total(week));
    let sandbox = Sandbox::new();
    sandbox.write("model.toml", MODEL);
    sandbox.write("data.csv", format!("date,cases\n{}", (0..20).map(row).collect::<String>()));
    sandbox
}

#[test]
fn quantiles_cover_the_horizon_with_the_noise_in_them() {
    let sandbox = with_weeks(total);
    for (flags, out) in [("--no-sample", "laplace"), ("--chains 2 --draws 500", "sampled")] {
        sandbox
            .run(&format!("fit model.toml {flags} --set forecast.horizon=25 --out {out}"))
            .succeeds();
        let file = format!("{out}/quantiles.csv");
        assert!(sandbox.text(&file).starts_with("time,name,quantile,value,date\n"));
        let rows = sandbox.csv(&file);
        assert_eq!((rows.len(), rows[91].text("date")), (4 * 23, "2023-06-17"));
        for (week, rows) in (20..).zip(rows.chunks(23)) {
            assert!(rows.is_sorted_by_key(|row| (row.number("value"), row.number("quantile"))));
            let [low, median, high] = [1, 11, 21].map(|k| rows[k].number("value"));
            assert!((median / total(week) - 1.0).abs() < 0.01, "{median}");
            let poisson = 2.0 * 1.96 * total(week).sqrt();
            assert!((0.95..1.6).contains(&((high - low) / poisson)), "{low} {high}");
        }
        assert!(sandbox.text(&format!("{out}/report.html")).contains("<td>2023-06-17</td>"));
    }
}

#[test]
fn a_hub_gets_its_columns_its_horizons_and_its_file_name() {
    let sandbox = with_weeks(total);
    sandbox.run("fit model.toml --no-sample --out run").succeeds();
    let export =
        "export run --format hubverse --target flu --location 04 --model-id team-sir --out hub";
    sandbox.run(export).succeeds();
    let text = sandbox.text("hub/2023-05-27-team-sir.csv");
    let header =
        "reference_date,target,horizon,target_end_date,location,output_type,output_type_id,value";
    assert!(text.starts_with(&format!("{header}\n2023-05-27,flu,0,2023-05-27,04,quantile,0.01,")));
    let last = sandbox.csv("run/quantiles.csv").pop().unwrap();
    assert!(text.ends_with(&format!(
        "\n2023-05-27,flu,3,2023-06-17,04,quantile,0.99,{}\n",
        last.text("value")
    )));

    sandbox.run(export).exits(2).complains("--force");
    sandbox.run(&format!("{export} --reference-date 2023-06-03")).succeeds();
    assert_eq!(sandbox.csv("hub/2023-06-03-team-sir.csv")[0].text("horizon"), "-1");
    sandbox
        .run(&format!("{export} --reference-date 2023-06-01"))
        .exits(2)
        .complains("whole number of weeks");
    sandbox.run("export run --format hubverse --target deaths=x").exits(2).complains("`cases`");

    let undated = Sandbox::with_decay();
    undated.run("fit decay.toml --no-sample --out none").succeeds();
    undated.run("export none --format hubverse").exits(2).complains("[forecast]");
    undated.run("fit decay.toml --no-sample --set forecast.horizon=2 --out run").succeeds();
    undated.run("export run --format hubverse").exits(2).complains("takes dates");
}

#[test]
fn a_backtest_beats_the_flat_line_on_growth_and_sees_nothing_past_an_origin() {
    let backtest = |sandbox: Sandbox| {
        sandbox
            .run("backtest model.toml --origins 2 --no-sample --out scores")
            .succeeds()
            .prints("relative");
        (sandbox.csv("scores/backtest.csv"), sandbox.json("scores/summary.json"))
    };
    let (rows, summary) = backtest(with_weeks(total));
    assert_eq!(
        rows.iter().map(|row| row.number("observed")).collect::<Vec<_>>(),
        Vec::from_iter((12..20).map(total))
    );
    let sum = |column| rows.iter().map(|row| row.number(column)).sum::<f64>();
    let scores = &summary["scores"][0];
    let relative = scores["relative_wis"].as_f64().unwrap();
    assert!(relative < 0.2 && (relative - sum("wis") / sum("baseline_wis")).abs() < 1e-12);
    assert_eq!(scores["model"]["coverage_95"], 1.0);

    // The first origin is week 11.
    let (altered, _) =
        backtest(with_weeks(|week| total(week) + if week > 11 { 300.0 } else { 0.0 }));
    let medians = |rows: &[crate::support::Row]| {
        rows.iter().map(|row| row.number("median")).collect::<Vec<_>>()
    };
    assert_eq!(medians(&rows[..4]), medians(&altered[..4]));
    assert!(medians(&rows[4..]) < medians(&altered[4..]));

    let sandbox = with_weeks(total);
    sandbox.run("backtest model.toml --origins 14 --out scores").exits(2).complains("room for 13");
    assert!(!sandbox.path("scores").exists());
}

#[test]
fn the_log_likelihood_of_each_draw_is_that_of_its_own_path() {
    let sandbox = Sandbox::with_decay();
    sandbox.run("fit decay.toml --chains 2 --draws 100 --set fit.level=1 --out run").succeeds();
    let fit = tvmagi_run::load(sandbox.path("run")).unwrap();
    let (draws, rows) = (fit.draws().unwrap(), sandbox.csv("run/fitted.csv"));
    let found = fit.log_likelihood().unwrap().read("x").unwrap();
    let (paths, sigmas) = (draws.read("x").unwrap(), draws.read("sigma[x]").unwrap());
    for ((path, sigma), found) in
        paths.chunks(fit.times().len()).zip(sigmas).zip(found.chunks(rows.len()))
    {
        for (row, found) in rows.iter().zip(found) {
            let node = fit.times().iter().position(|&time| time == row.number("time")).unwrap();
            let (y, z) =
                (row.number("observed"), (row.number("observed") / path[node]).ln() / sigma);
            let exact = -0.5 * z * z - (y * sigma * std::f64::consts::TAU.sqrt()).ln();
            assert!((found - exact).abs() < 1e-8);
        }
    }
}

/// Simulates a config's `[truth]` into its data file, and fits it.
fn simulated(config: &str, flags: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("model.toml", format!("data.file = 'data.csv'\n{config}"));
    sandbox.run("simulate model.toml --out data.csv").succeeds();
    sandbox.run(&format!("fit model.toml --out run {flags}")).succeeds();
    sandbox
}

#[test]
fn a_stiff_forecast_takes_the_doses_at_its_start_and_after_it() {
    let config = "
        equations = { x = '-k*x', y = '1e5*(x - y)' }
        states = { x = 0, y = 0 }
        events = [{ time = [0, 10, 12.5], add.x = '5' }]
        parameters.k = { lower = 0, guess = 0.5 }
        observations.y = { sigma = 0.01 }
        forecast.horizon = 5
        truth = { start = 0, times = { from = 1, to = 10, every = 1 }, values.k = 0.3 }
        data.start = 0";
    let sandbox = simulated(config, "--no-sample");
    let k = sandbox.rows_named("run/constants.csv", "k")[0].number("map");
    let rows = sandbox.csv("run/predictions.csv");
    assert_eq!(rows.len(), 5);
    for row in rows {
        let ages = [0.0, 10.0, 12.5].map(|dosed| row.number("time") - dosed);
        let exact: f64 =
            ages.iter().filter(|&&age| age > 0.0).map(|age| 5.0 * (-k * age).exp()).sum();
        assert!((row.number("map") / exact - 1.0).abs() < 1e-3, "{row:?} for {exact}");
    }
}

#[test]
fn a_forecast_carries_its_delay_and_its_weekdays_on() {
    const FACTORS: [f64; 7] = [1.3, 1.2, 1.1, 1.0, 1.0, 0.8, 0.6];
    // 2024-01-01 was a Monday.
    let config = format!(
        "equations.I = 'growth*I'
        states.I = {{ positive = true, initial = 'lognormal(10, 2)' }}
        parameters.growth = 'normal(0, 0.1)'
        observations.cases = {{ of = 'I', over = 1, noise = 'poisson', weekday = true, delay = 'gamma(4, 0.8)' }}
        forecast.horizon = 7
        [truth]
        start = 2024-01-01
        times = {{ from = 28, to = 62, every = 1 }}
        initial.I = 1e4
        values.growth = 0.05
        columns.cases.weekday = {FACTORS:?}"
    );
    let sandbox = simulated(&config, "--no-sample");
    let sunday = &sandbox.rows_named("run/constants.csv", "weekday[cases, Sun]")[0];
    assert!(
        (sunday.number("mean") - 0.6).abs() < 4.0 * sunday.number("sd")
            && sunday.number("sd") < 0.002
    );
    let (past, future) = (sandbox.csv("run/fitted.csv"), sandbox.csv("run/predictions.csv"));
    assert_eq!((future.len(), future[0].text("date")), (7, "2024-03-04"));
    for (before, row) in past[past.len() - 7..].iter().zip(&future) {
        let weekly = row.number("map") / before.number("observed");
        assert!((weekly / 0.35f64.exp() - 1.0).abs() < 0.01, "{row:?} after {before:?}");
    }
}

#[test]
fn a_season_halves_the_error_half_a_period_ahead() {
    let truth = |time: f64| 0.3 + 0.15 * (std::f64::consts::TAU * time / 52.0).cos();
    let error = |period: &str| {
        let sandbox = simulated(
            &format!(
                "equations.x = '10 - k*x'
                states.x.positive = true
                parameters.k = {{ varying = true, lower = 0, guess = 0.2{period} }}
                forecast.horizon = 26
                [truth]
                times = {{ from = 0, to = 156, every = 2 }}
                sigma = 0.1
                initial.x = 22
                values.k = '0.3 + 0.15*cos(2*pi*t/52)'"
            ),
            "--no-sample",
        );
        let last = sandbox.rows_named("run/curves.csv", "k").pop().unwrap();
        assert_eq!(last.number("time"), 182.0);
        (last.number("mean") - truth(182.0)).abs()
    };
    let (with, without) = (error(", period = 52"), error(""));
    assert!(with < 0.5 * without && with < 0.02, "{with} against {without}");
}

#[test]
fn groups_end_every_table_and_each_has_its_own_forecast() {
    let config = "
        data.group = 'site'
        equations.x = 'inflow - k*x'
        states.x = { positive = true, initial = 1 }
        parameters.inflow = { varying = true, lower = 0, guess = 1, groups = 'pooled' }
        parameters.k = { lower = 0, guess = 1, groups = 'pooled' }
        forecast.horizon = 2
        [truth]
        groups = ['01', '02', '03']
        times = { from = 1, to = 12, every = 1 }
        sigma = 0.03
        values.inflow = { typical = '5 + t', spread = 0.1, length_scale = 6 }
        values.k = { typical = 0.5, spread = 0.3 }";
    let sandbox = simulated(config, "--no-sample");
    for table in ["curves", "constants", "fitted", "predictions", "quantiles"] {
        let text = sandbox.text(&format!("run/{table}.csv"));
        assert!(text.lines().next().unwrap().ends_with(",group"), "{table}");
    }
    let groups = |file: &str, name: &str| {
        let rows = sandbox.rows_named(&format!("run/{file}.csv"), name);
        let mut groups: Vec<String> = rows.iter().map(|row| row.text("group").to_owned()).collect();
        groups.dedup();
        groups.join(",")
    };
    assert_eq!([groups("constants", "k"), groups("curves", "inflow")], [",01,02,03"; 2]);
    assert_eq!([groups("constants", "spread[k]"), groups("constants", "sigma[x]")], [""; 2]);
    assert_eq!(groups("quantiles", "x"), "01,02,03");
    let (past, future) = (sandbox.csv("run/fitted.csv"), sandbox.csv("run/predictions.csv"));
    for (past, future) in past.chunks(12).zip(future.chunks(2)) {
        let growth = future[0].number("mean") / past[11].number("fitted");
        assert!((1.0..1.15).contains(&growth), "{growth}");
    }
    assert!(sandbox.path("run/plots/groups-k.svg").exists());

    sandbox.run("backtest model.toml --origins 1 --no-sample --out scores").succeeds();
    assert_eq!(sandbox.csv("scores/backtest.csv").len(), 6);
}

#[test]
fn a_backtest_knows_the_doses_that_follow_its_origin() {
    let config = "
        equations.x = '-k*x'
        states.x = 0
        events = [{ column = 'dose', add.x = 'dose' }]
        parameters.k = { lower = 0, guess = 0.5 }
        observations.x = { sigma = 0.01 }
        [truth]
        start = 0
        times = { from = 1, to = 12, every = 1 }
        values = { k = 0.3, dose = 5 }
        columns.dose.times = [0, 9.5]";
    let sandbox = simulated(config, "--no-sample");
    sandbox.run("backtest model.toml --origins 1 --no-sample --out scores").succeeds();
    let rows = sandbox.csv("scores/backtest.csv");
    assert_eq!(rows.len(), 4);
    assert!(
        rows.iter().all(|row| (row.number("median") - row.number("observed")).abs() < 0.05),
        "{rows:?}"
    );
}
