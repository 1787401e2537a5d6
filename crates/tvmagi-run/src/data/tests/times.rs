//! Dates, windows of rows, and the model's start.

use super::{assert_refused, points, problem};

#[test]
fn dates_become_days_since_the_start() {
    let files = [
        "date,x\n2020-02-28,1\n2020-03-01,2\n",
        "date,x\n01/03/2020,2\n28/02/2020,1\n",
        "date,x\n2/28/20,1\n3/1/20,2\n",
        "date,x\n43889,1\n43891,2\n",
        "date,x\n20200228,1\n20200301,2\n",
        "date,x\n\"Feb 28, 2020\",1\n1 March 2020,2\n",
        "day,Date,x\nFri,2020-02-28,1\nSun,2020-03-01,2\n",
        "year,month,day,x\n2020,2,28,1\n2020,Mar,1,2\n",
        "Date,Time,x\n28.02.2020,00:00,1\n01.03.2020,12:00 AM,2\n",
        "time,x\n2020-02-28T00:00+01:00,1\n2020-03-01T01:00+02:00,2\n",
    ];
    for file in files {
        assert_eq!(points(file, &[]), [(0.0, 1.0), (2.0, 2.0)], "{file}");
        assert_eq!(problem(file, &[]).when(1.0), "2020-02-29", "{file}");
    }
    assert_eq!(points(files[0], &["data.start=2020-02-20T12:00:00"]), [(7.5, 1.0), (9.5, 2.0)]);
}

#[test]
fn numbers_stay_numbers_unless_the_column_says_dates() {
    assert_eq!(points("t,x\n43889,1\n43891,2", &[])[0].0, 43889.0);
    assert_eq!(points("date,x\n43889,1\n43891,2", &["data.to=44000"])[0].0, 43889.0);
    assert_eq!(points("date,x\n2020.5,1\n2021,2", &[])[0].0, 2020.5);
}

#[test]
fn day_and_month_are_never_guessed() {
    let file = "date,x,site\n01/02/2024,1,a\n01/03/2024,2,a\n";
    assert_refused(file, &[], &["`01/02/2024`", "table.csv:2:1", "date_order"]);
    assert_eq!(points(file, &["data.date_order=dmy"])[1].0, 29.0);
    assert_eq!(points(file, &["data.date_order=mdy"])[1].0, 1.0);
    let settled = format!("{file}25/03/2024,3,b\n");
    assert_eq!(points(&settled, &["data.where.site=a"])[1].0, 29.0);
    assert_refused(&settled, &["data.date_order=mdy"], &["`25/03/2024`", "month first"]);
    assert_refused("date,x\n13/1/68,1\n13/1/69,2", &[], &["either century"]);
}

#[test]
fn a_row_with_values_needs_a_time() {
    assert_refused("t,x\n0,1\n,2\n2,3", &[], &["no time", "table.csv:3:1"]);
    assert_refused("t,x\n0,1\n1,2\n2O,3", &[], &["`2O`", "table.csv:4:1"]);
    assert_refused("t,x\n0:30,1\n1:30,2", &[], &["`0:30`", "an hour and a half"]);
    assert_refused("date,x\n2021-02-28,1\n2021-02-29,2", &[], &["`2021-02-29`", "table.csv:3:1"]);
    assert_refused("date,x\n2021-02-28,1\n5,2", &[], &["`5`", "not a date"]);
    assert_refused("t,x\n1,1\n1,2", &[], &["only one time, 1"]);
}

#[test]
fn the_window_includes_its_ends_and_nothing_outside_it_is_judged() {
    let file = "date,x\n2020-03-01T18:00,bad\n2020-03-02T18:00,1\n2020-03-03T18:00,2\n2020-03-04T00:00,bad,cell";
    assert_eq!(
        points(file, &["data.from=2020-03-02", "data.to='3 Mar 2020'"]),
        [(0.0, 1.0), (1.0, 2.0)]
    );
    assert_eq!(
        points("t,x\n0,?!\n1,1\n2,2\n3,?!", &["data.from=1", "data.to='2'"]),
        [(1.0, 1.0), (2.0, 2.0)]
    );
    assert_refused(
        file,
        &["data.from=2021-01-01"],
        &["no rows from `2021-01-01`", "run from 2020-03-01T18"],
    );
    assert_refused(file, &["data.to=5"], &["`5` is not a clear date"]);
    assert_refused("t,x\n0,1\n1,2", &["data.to=2020-03-01"], &["`2020-03-01` is not a number"]);
}

#[test]
fn a_total_moves_the_start_back_but_not_past_one_that_is_given() {
    let (file, over) = ("t,x\n7,1\n14,2", "observations.x.over=7");
    assert_eq!(problem(file, &[over]).experiments[0].start, 0.0);
    assert_eq!(problem(file, &[over, "data.start=-3"]).experiments[0].start, -3.0);
    assert_refused(file, &[over, "data.start=1"], &["total over 7, from 0, but `start` is 1"]);
    assert_refused(file, &["data.start=8"], &["measured at 7", "`from`"]);
    let rounded = problem("t,x\n0.3,1\n0.6,2", &["observations.x.over=0.1", "data.start=0.2"]);
    assert!(rounded.experiments[0].start <= 0.3 - 0.1);
    let dated = problem("date,x\n2020-03-08,1\n2020-03-15,2", &[over]);
    assert_eq!(
        (dated.when(0.0).as_str(), dated.experiments[0].times()),
        ("2020-03-01", vec![7.0, 14.0])
    );
}

#[test]
fn an_initial_value_that_may_be_meant_for_an_earlier_row_is_questioned() {
    let file = "t,x\n0,\n1,2\n2,1";
    assert!(problem(file, &["states.y=5"]).warnings[0].message.contains("`start`"));
    assert_eq!(problem(file, &["states.y=5", "data.start=0"]).warnings, []);
    assert_eq!(problem(file, &[]).warnings, []);
}
