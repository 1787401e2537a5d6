//! Counts as they are published: totals, running totals, weeks and months, delays and trials.

use super::{assert_refused, assert_warned, dated, problem, warnings};

const PREVIOUS: &str = "observations.x.over=previous";
const RUNNING: &str = "observations.x.cumulative=true";
const DAILY: &str = "observations.x.over=1";

/// The time, the window and the value of each measurement.
#[track_caller]
fn totals(file: &str, overrides: &[&str]) -> Vec<(f64, f64, f64)> {
    let problem = problem(file, overrides);
    let window =
        |m: &tvmagi_graph::model::Measurement| m.window(&problem.model.observations[0]).unwrap();
    problem.experiments[0].columns[0].iter().map(|m| (m.time, window(m), m.value)).collect()
}

fn table(rows: impl IntoIterator<Item = (u32, u32)>) -> String {
    rows.into_iter().fold("t,x\n".to_owned(), |text, (t, x)| format!("{text}{t},{x}\n"))
}

#[test]
fn a_total_reaches_back_to_the_previous_value() {
    let file = "t,x\n2,5\n4,6\n5,\n7,9\n7,8";
    let later = [(4.0, 2.0, 6.0), (7.0, 3.0, 9.0), (7.0, 3.0, 8.0)];
    assert_eq!(totals(file, &[PREVIOUS]), [&[(2.0, 2.0, 5.0)], &later[..]].concat());
    assert_eq!(totals(file, &[PREVIOUS, "data.start=1"])[0], (2.0, 1.0, 5.0));
    assert_eq!(totals(file, &[PREVIOUS, "data.from=3"]), later);
    assert_eq!(totals(file, &[PREVIOUS, "data.start=-30"]), later);
    assert!(
        problem(file, &[PREVIOUS, "data.start=-30"]).provenance.notes[0]
            .contains("first value of `x`")
    );
}

#[test]
fn a_running_total_is_differenced() {
    let file = "t,x\n0,100\n1,110\n2,\n3,135\n4,135";
    assert_eq!(totals(file, &[RUNNING]), [(1.0, 1.0, 10.0), (3.0, 2.0, 25.0), (4.0, 1.0, 0.0)]);
    assert_eq!(totals(file, &[RUNNING, "data.from=3"])[0], (3.0, 2.0, 25.0));
    assert_eq!(warnings(file, &[RUNNING]), "");
    assert_refused(format!("{file}\n4,7"), &[RUNNING], &["second running total", "line 6"]);
    assert_refused(table((0..20).map(|t| (t, 50 + t % 2))), &[RUNNING], &["no running total"]);
}

#[test]
fn every_count_that_a_correction_leaves_is_the_true_one() {
    /// How far off the total is at each time.
    type Miscount = fn(u32) -> i32;
    let with = |error: Miscount| {
        table((0..30).map(|t| (t, (1000_u32 + 10 * t).wrapping_add_signed(error(t)))))
    };
    let cases: [(Miscount, f64, &str); 5] = [
        (|t| if t == 12 { 500 } else { 0 }, 30.0, "11 to 13 is fitted as one count of 20"),
        (|t| if t == 12 { -900 } else { 0 }, 30.0, "11 to 13 is fitted as one count of 20"),
        (
            |t| if (12..16).contains(&t) { 80 } else { 0 },
            30.0,
            "11 to 16 is fitted as one count of 50",
        ),
        (
            |t| if t >= 12 { -300 } else { 0 },
            29.0,
            "by 290 at 12 (line 14), so that row's count is unknown",
        ),
        (|t| if t >= 12 { -14 } else { 0 }, 29.0, "by 4 at 12"),
    ];
    for (error, days, said) in cases {
        let rows = totals(&with(error), &[RUNNING]);
        assert!(rows.iter().all(|&(_, window, count)| count == 10.0 * window), "{rows:?}");
        assert_eq!(rows.iter().map(|row| row.1).sum::<f64>(), days - 1.0);
        assert_warned(&with(error), &[RUNNING], &["1 correction", said]);
    }
}

#[test]
fn a_busy_weekday_is_not_taken_for_the_jump_that_a_fall_undoes() {
    let total = |t: u32| 1000 + 10 * t + 15 * (t / 7) - if t >= 12 { 15 } else { 0 };
    let rows = totals(&table((0..30).map(|t| (t, total(t)))), &[RUNNING]);
    assert!(rows.len() == 28 && rows.iter().all(|row| row.1 == 1.0), "{rows:?}");
}

#[test]
fn a_column_that_is_not_the_total_it_is_taken_for_is_warned_of() {
    let count = |t: u32| 50 + t * 7 % 11;
    assert_warned(
        &table((1..20).map(|t| (t, t * t))),
        &[DAILY],
        &["never falls", "`cumulative = true`"],
    );
    let weekly = table((1..9).map(|week| (7 * week, count(week))));
    let thinned = table((1..30).chain((30..55).step_by(2)).map(|t| (t, count(t))));
    let weekdays = || (0..70).filter(|t| t % 7 < 5);
    let mondays = table(weekdays().map(|t| (t, count(t) * if t % 7 == 0 { 3 } else { 1 })));
    for file in [&weekly, &thinned, &mondays] {
        assert_warned(file, &[DAILY], &["`over = \"previous\"`"]);
        assert_eq!(warnings(file, &[PREVIOUS]), "");
    }
    assert_eq!(warnings(&table(weekdays().map(|t| (t, count(t)))), &[DAILY]), "");
}

#[test]
fn a_total_covers_the_month_or_the_week_of_its_label() {
    for file in [
        "date,x\n2016-01,1\n2016-02,2",
        "date,x\nJan 2016,1\nFeb 2016,2",
        "year,month,x\n2016,1,1\n2016,2,2",
    ] {
        for over in ["observations.x.over=30.4", PREVIOUS] {
            assert_eq!(totals(file, &[over]), [(31.0, 31.0, 1.0), (60.0, 29.0, 2.0)], "{file}");
            assert_eq!(dated(file, &[over, "data.start=2016-01-01"])[0], "2016-01-31 1");
        }
    }
    let weeks = "date,x,u\n2021-W01,1,5\n2021-W02,2,6";
    let with_input = ["observations.x.over=7", "inputs.u.interpolation=step"];
    assert_eq!(dated(weeks, &with_input), ["2021-01-10 1", "2021-01-17 2"]);
    assert_eq!(problem(weeks, &with_input).experiments[0].inputs[0].times, [0.0, 7.0]);
}

#[test]
fn a_flag_in_a_totals_formula_is_sent_to_scale() {
    let (file, input) = ("t,x,we\n0,,0\n1,9,0\n2,4,1\n3,8,0", "inputs.we.interpolation=step");
    let scaled = "observations.x.of=(1 - k*we)*x";
    assert_warned(file, &[DAILY, input, scaled], &["`we`", "next row's total", "`scale`"]);
    assert_eq!(warnings(file, &[DAILY, input, scaled, "equations.y=we*x"]), "");
    let read = problem(file, &[DAILY, input, "observations.x.scale=1 - k*we"]);
    let flags: Vec<f64> = read.experiments[0].columns[0].iter().map(|m| m.fields[0]).collect();
    assert_eq!((flags, read.warnings), (vec![0.0, 1.0, 0.0], vec![]));
}

#[test]
fn rounding_in_decimal_years_refuses_nothing() {
    for (decimals, over) in [(6, "0.0383304"), (3, "0.0383304"), (2, "0.0385"), (5, "0.039")] {
        let rows: String = (0..30)
            .map(|i| format!("{:.decimals$},1,1\n", 1950.0 + f64::from(i) * 0.038_330_4))
            .collect();
        let over = format!("observations.x.over={over}");
        for start in ["data.start=1950", "data.to=1960"] {
            let read = problem(
                &format!("t,u,x\n{rows}"),
                &["inputs.u={}", "data.from=1950.02", &over, start],
            );
            assert_eq!((read.experiments[0].columns[0].len(), read.warnings), (29, vec![]));
        }
    }
}

#[test]
fn a_row_knows_its_weekday_and_its_trials() {
    let (file, weekday) =
        ("date,x,n\n2021-01-03,1,4\n2021-01-04,2,2\n2021-01-05,0,0", "observations.x.weekday=true");
    let read = problem(file, &[weekday, "observations.x.trials=n"]);
    let rows: Vec<_> =
        read.experiments[0].columns[0].iter().map(|m| (m.weekday, m.trials)).collect();
    assert_eq!(rows, [(Some(6), Some(4.0)), (Some(0), Some(2.0))]);
    assert_refused(
        file.replace("2,2", "3,2"),
        &["observations.x.trials=n"],
        &["more than its 2 trials"],
    );
    assert_refused(
        file.replace("2,2", "2,"),
        &["observations.x.trials=n"],
        &["not a number of trials"],
    );
    assert_refused("date,x\n2021-01-03,1\n2021-01-10,2", &[weekday], &["one day of the week"]);
}

#[test]
fn a_delay_moves_the_start_back_by_its_reach() {
    let (file, delay) = (
        "date,x,u\n2021-01-09,,1\n2021-01-10,1,1\n2021-01-11,2,1",
        "observations.x.delay=gamma(1, 1)",
    );
    // 99.9% of such delays end within log(1000) = 6.9 days.
    assert_eq!(problem(file, &[DAILY, delay, "inputs.u={}"]).when(0.0), "2021-01-02");
    let dose =
        [DAILY, delay, "events=[{time = '2021-01-09', add.x = 1}]", "states.x=0", "states.y=0"];
    assert_eq!(problem(file, &dose[..4]).when(0.0), "2021-01-02");
    assert_eq!(problem(file, &dose).when(0.0), "2021-01-09");
    assert_warned(file, &[DAILY, delay, "data.start=2021-01-09"], &["37% of the delays"]);
}
