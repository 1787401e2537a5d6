//! Dates, windows of rows, and the model's start.

use super::{assert_refused, assert_warned, dated, points, problem, warnings};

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
    assert_refused("t,x\n6:30 AM,1\n1:30 PM,2", &[], &["`6:30 AM`", "give the date too"]);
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

#[test]
fn the_time_column_is_the_one_whose_name_or_content_says_so() {
    let headers = [
        "sample,hours,x",
        "T,hours,x",
        "T,Time_min,x",
        "temp,T (h),x",
        "run,elapsed,x",
        "dose,studyDay,x",
        "sample,age,x",
        "cases_per_day,Zeit [s],x",
        "T,sampling time,x",
    ];
    for header in headers {
        let file = format!("{header}\n21,0,9\n22,2,8\n24,8,7");
        assert_eq!(points(&file, &[]), [(0.0, 9.0), (2.0, 8.0), (8.0, 7.0)], "{header}");
    }
    assert_eq!(dated("id,data,x\n7,2020-02-24,1\n9,2020-02-26,2", &[])[1], "2020-02-26 2");
    assert_eq!(points("T,x\n0,1\n3,2", &[])[1].0, 3.0);
    assert_eq!(points("age,weight,x\n1,9,1\n3,7,2\n4,8,2", &[])[1].0, 3.0);
    assert_eq!(points("day,week,x\n1,1,1\n2,1,2\n9,2,2", &[])[2].0, 9.0);
}

#[test]
fn an_unclear_time_column_is_asked_for() {
    for header in ["hours,minutes", "age,weight", "start_time,end_time", "sample,T"] {
        let file = format!("{header},x\n1,20,9\n2,21,8\n3,24,7");
        assert_refused(&file, &[], &["unclear which column", "time = \""]);
    }
    assert_refused("day,hour,x\n1,0,9\n1,12,8\n2,0,7", &[], &["`day`, `hour`"]);
    assert_refused("sample,x\n1,9\n2,8", &[], &["no time column"]);
    assert_refused("T,x\n21,9\n20,8\n22,7\n21,5", &[], &["unclear"]);
}

#[test]
fn weeks_are_seven_days_apart_across_a_new_year() {
    let files = [
        "year,week,x\n2023,52,1\n2024,1,2",
        "week,x\n202352,1\n202401,2",
        "week,x\n2023-52,1\n2024-01,2",
        "date,x\n2023-W52,1\n2024W01,2",
        "Year,Month,Week,x\n2023.0,12,52.0,1\n2024.0,1,1.0,2",
        "year,year_week,x\n2023,2023/52,1\n2024,2024/1,2",
    ];
    for file in files {
        assert_eq!(dated(file, &["data.weeks=iso"]), ["2023-12-28 1", "2024-01-04 2"], "{file}");
        assert_eq!(dated(file, &["data.weeks=mmwr"]), ["2023-12-27 1", "2024-01-03 2"], "{file}");
    }
    assert_eq!(dated("date,x\n2024-01,1\n2024-02,2", &["data.weeks=iso"])[1], "2024-01-11 2");
    let narrowed = ["data.weeks=iso", "data.from=202402", "data.to='2024-W03'"];
    assert_eq!(
        points("week,x\n202401,1\n202402,2\n202403,3\n202404,4", &narrowed),
        [(0.0, 2.0), (7.0, 3.0)]
    );
}

#[test]
fn the_two_counts_of_weeks_are_never_confused() {
    assert_eq!(dated("date,x\n2021-W01,1\n2021-W02,2", &[])[0], "2021-01-07 1");
    assert_eq!(dated("MMWR Year,MMWR Week,x\n2021,1,1\n2021,2,2", &[])[0], "2021-01-06 1");
    let long_year = "year,week,x\n2014,52,1\n2014,53,2\n2015,1,3";
    assert_eq!(dated(long_year, &[]), ["2014-12-24 1", "2014-12-31 2", "2015-01-07 3"]);
    assert_refused(long_year, &["data.weeks=iso"], &["no ISO week", "table.csv:3:1", "mmwr"]);
    assert_refused(
        "year,week,x\n2015,1,1\n2015,2,2",
        &[],
        &["how its weeks are counted", "weeks = \"mmwr\""],
    );
    assert_refused("week,x\n51,1\n52,2\n1,3\n2,4", &[], &["starts the count again", "`year`"]);
    assert_refused("week,x\n202352,1\n202354,2", &[], &["`202354`", "not a week"]);
}

#[test]
fn six_digits_are_months_only_where_that_is_clear() {
    for file in ["month,x\n202401,1\n202402,2", "date,x\n202312,0\n202401,1\n202402,2"] {
        assert!(
            dated(file, &[]).ends_with(&["2024-01-16 1".into(), "2024-02-15 2".into()]),
            "{file}"
        );
    }
    assert_refused("date,x\n202401,1\n202402,2", &[], &["a month, a week or a number"]);
    assert_refused("t,x\n202352,1\n202401,2", &[], &["could be a week"]);
    assert_eq!(points("t (s),x\n202401,1\n202402,2", &[])[0].0, 202_401.0);
}

#[test]
fn ilinet_is_read_as_it_is() {
    let file = "PERCENTAGE OF VISITS FOR INFLUENZA-LIKE-ILLNESS REPORTED BY SENTINEL PROVIDERS\n\
        REGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,AGE 0-4,ILITOTAL,TOTAL PATIENTS\n\
        National,X,2021,1,1.1,X,500,50000\nNational,X,2021,2,X,X,X,X\nNational,X,2021,3,1.3,X,700,50000\n";
    assert_eq!(
        dated(file, &["observations.ILITOTAL={of='x', over=7}"]),
        ["2021-01-09 500", "2021-01-23 700"]
    );
}

#[test]
fn stopwatch_times_count_hours_or_the_unit_of_their_column() {
    let file = "Time,x\n0:00:00,4\n0:15:00,3\n25:30:00,2";
    assert_eq!(points(file, &[]), [(0.0, 4.0), (0.25, 3.0), (25.5, 2.0)]);
    assert_eq!(points(file, &["data.from='0:10:00'"]).len(), 2);
    assert_eq!(points(&file.replace("Time", "Time (min)"), &[])[1].0, 15.0);
    assert_eq!(problem(file, &[]).provenance.time_unit.as_deref(), Some("hours"));
    assert_refused("t,x\n0:30,1\n1:30,2\n2,3", &[], &["`2`", "in one way"]);
    for days in [["1", "2"], ["2020-03-01", "2020-03-02"]] {
        let file =
            format!("Day,Time,x\n{0},8:00,1\n{0},9:00,2\n{1},8:00,3\n{1},9:30,4", days[0], days[1]);
        assert_refused(&file, &[], &["time of day", "`Day` changes", "table.csv:4:"]);
        assert_eq!(problem(&file, &["data.group=Day"]).experiments.len(), 2);
    }
    assert_refused("t,x\n22:00,1\n23:30,2\n0:30,3", &[], &["starts the count again", "`date`"]);
}

#[test]
fn an_initial_value_far_from_its_measurement_names_the_start() {
    let file = "day,x\n7,140\n10,312\n13,435\n16,544\n19,926\n22,1126";
    let state = |initial: u32| format!("states.x={{positive = true, initial = {initial}}}");
    assert_warned(file, &[&state(10)], &["`initial` of `x` is 10", "140", "`data.start`"]);
    assert_eq!(warnings(file, &[&state(10), "data.start=0"]), "");
    assert_eq!(warnings(file, &[&state(170)]), "");
}
