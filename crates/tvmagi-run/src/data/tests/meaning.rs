//! What columns and cells mean to the model.

use tvmagi_graph::model::Censoring::{Above, Below};

use super::{assert_refused, config, load, points, problem};
use crate::base::warning::Concern;
use crate::data::{Table, assemble};

fn observed(file: &str, overrides: &[&str]) -> Vec<String> {
    problem(file, overrides).model.observations.iter().map(|o| o.column.clone()).collect()
}

#[test]
fn states_take_the_columns_named_like_them_but_never_the_time_or_each_others() {
    assert_eq!(observed("t,Y,z\n0,1,2\n1,1,2", &[]), ["y"]);
    assert_eq!(observed("t,x,y\n0,1,\n1,1,NA", &[]), ["x"]);
    assert_eq!(observed("t,x\n0,1\n1,1", &["equations.T=k", "equations.X=k"]), ["x"]);
    assert_eq!(observed("T,time\n5,0\n6,1", &["equations.T=k"]), ["T"]);
    assert_eq!(points("T,t,x\n20,0,1\n25,1,2", &[]), [(0.0, 1.0), (1.0, 2.0)]);
    assert_eq!(points("T,Time,x\n20,0,1\n25,1,2", &[]), [(0.0, 1.0), (1.0, 2.0)]);
    assert_refused(
        "t,AB\n0,1\n1,1",
        &["equations.ab=k", "equations.Ab=k"],
        &["either of `ab`, `Ab`"],
    );
    assert_refused("t,a,b\n0,1,2", &[], &["named like a state (`x`, `y`)", "[observations]"]);
    assert_refused("t,Cases\n0,1", &["observations.casse=x"], &["no column `casse`", "`Cases`?"]);
    assert_refused(
        "t,x,y\n0,1,\n1,1,",
        &["observations.y={}"],
        &["`y`", "no rows with a measurement"],
    );
}

#[test]
fn replicates_limits_and_noise_levels_are_kept() {
    let file = "t,x,sd\n1,< 0.05,1\n0,>9,2\n1,3,0.5\n2,,\n";
    let column = &problem(file, &["observations.x.sigma=SD"]).experiments[0].columns[0];
    let read: Vec<_> = column.iter().map(|m| (m.time, m.value, m.censoring, m.sigma)).collect();
    let expected = [
        (0.0, 9.0, Some(Above), Some(2.0)),
        (1.0, 0.05, Some(Below), Some(1.0)),
        (1.0, 3.0, None, Some(0.5)),
    ];
    assert_eq!(read, expected);
    assert_refused(
        file.replace("0.5", ""),
        &["observations.x.sigma=sd"],
        &["is empty", "table.csv:4:5"],
    );
    assert_refused(file.replace("0.5", "0"), &["observations.x.sigma=sd"], &["`sd`", "is `0`"]);
}

#[test]
fn counts_are_whole_and_zero_is_one_of_them() {
    let poisson = ["observations.x.noise=poisson"];
    let expected = [(0.0, 0.0), (2.0, 5.0), (3.0, 5.0), (4.0, 12.0)];
    assert_eq!(points("t,x\n0,0\n1,\n2,<5\n3,<=4\n4,12.0", &poisson), expected);
    for cell in ["-1", "2.5", ">5", "<0", "<31"] {
        assert_refused(
            format!("t,x\n0,1\n1,{cell}"),
            &poisson,
            &[&format!("`{cell}`"), "table.csv:3:3"],
        );
    }
}

#[test]
fn lognormal_noise_takes_a_zero_only_where_the_state_is_known_to_be_zero() {
    let file = "t,x\n0,0\n1,2\n2,1\n";
    let starts_at_zero = "states.x={positive = true, initial = 0}";
    assert_refused(file, &["states.x.positive=true"], &["`0`", "not positive", "table.csv:2:3"]);
    assert_refused(file, &[starts_at_zero, "data.start=-1"], &["not positive"]);
    assert_refused(format!("{file}3,0"), &[starts_at_zero], &["not positive", "table.csv:5:3"]);
    assert_refused("t,x\n1,2\n2,1", &[starts_at_zero], &["exactly zero", "earlier `start`"]);

    let (problem, reading) = load(file, &[starts_at_zero]).unwrap();
    assert_eq!(
        (problem.experiments[0].start, problem.experiments[0].times()),
        (0.0, vec![1.0, 2.0])
    );
    assert!(reading.to_string().contains("Skipped: the zero of `x` at the start"));
    let scaled = "observations.x={of = 'x/k', noise = 'lognormal'}";
    assert_eq!(points(file, &[starts_at_zero, scaled]).len(), 2);
    assert_refused(file, &[starts_at_zero, &scaled.replace("x/k", "x + y")], &["not positive"]);
}

#[test]
fn inputs_span_the_forecast_with_rows_from_outside_the_window() {
    let file = "t,x,U\n-9,,bad\n-1,bad,4\n0,1,\n2,2,6\n2,3,6\n5,,7\n9,,bad\n";
    let with = |horizon| ["inputs.u={}", "data.from=0", "data.to=2", horizon];
    let data = problem(file, &with("forecast.horizon=3")).experiments[0].clone();
    assert_eq!((data.start, data.end()), (0.0, 2.0));
    assert_eq!(
        (&*data.inputs[0].times, &*data.inputs[0].values),
        (&[-1.0, 2.0, 5.0][..], &[4.0, 6.0, 7.0][..])
    );
    assert_refused(
        file,
        &with("forecast.horizon=8"),
        &["`u` does not span", "0 to 10, the forecast included"],
    );
    assert_refused("t,x,u\n0,1,\n1,1,1", &["inputs.u={}"], &["does not span", "its value at 0"]);
    assert_refused("t,x,u\n0,1,1\n1,1,1\n1,1,2", &["inputs.u={}"], &["two values at 1", "line 3"]);
}

#[test]
fn an_input_may_be_a_switch() {
    let data = problem("t,x,u\n0,1,FALSE\n1,1,TRUE\n2,1,no", &["inputs.u.interpolation=step"])
        .experiments[0]
        .clone();
    assert_eq!(data.jumps(), [1.0, 2.0]);
}

#[test]
fn a_column_that_nearly_names_a_hidden_state_is_warned_of() {
    let warnings = problem("t,x,lnyx\n0,1,2\n1,1,2", &["equations.lynx=k"]).warnings;
    assert!(warnings[0].message.contains("`lynx` is hidden, and the column `lnyx`"));
    assert_eq!(problem("t,x,note\n0,1,2\n1,1,2", &["equations.lynx=k"]).warnings, []);
}

const STACKED: &str = "site,t,x\n1.0,0,1\n0,0,2\n1.0,1,3\n0,1,bad\nEnd of file\n,Total,6\n";

#[test]
fn a_filter_compares_text_and_numbers_and_judges_only_its_rows() {
    assert_eq!(points(STACKED, &["data.where.site=1"]), [(0.0, 1.0), (1.0, 3.0)]);
    assert_eq!(points("r,t,x\nNorth,0,1\nEast,0,9\nNorth,1,3", &["data.where.R=north"]).len(), 2);
    assert_refused(
        "r,t,x\nNorth,0,1",
        &["data.where.r=Nroth"],
        &["no rows", "did you mean `North`?"],
    );
    assert_refused(STACKED, &["data.where.stie=1"], &["no column `stie`", "did you mean `site`?"]);
}

#[test]
fn groups_come_in_order_of_appearance_and_keep_their_lines() {
    let config = config(&[]);
    let table = Table::from_bytes(STACKED.as_bytes(), "table.csv", &config).unwrap();
    let [(first, good), (second, bad)] = &table.split_by("Site").unwrap()[..] else {
        panic!("two groups")
    };
    assert_eq!([first, second], ["1.0", "0"]);
    assert_eq!(assemble(&config, good).unwrap().0.experiments[0].times(), [0.0, 1.0]);
    assert!(assemble(&config, bad).unwrap_err().to_string().contains("table.csv:5:5"));
    assert!(table.split_by("stie").unwrap_err().to_string().contains("did you mean `site`?"));
}

#[test]
fn stacked_series_are_warned_of_and_plain_replicates_are_not() {
    let stacked = STACKED.replace("bad", "4");
    let [warning] = &problem(&stacked, &[]).warnings[..] else { panic!("one warning") };
    assert_eq!(warning.concern, Concern::Data);
    assert!(
        warning.message.contains("`--where site=1.0`") && warning.message.contains("`--by site`")
    );
    assert_eq!(problem(&stacked, &["data.where.site=[0, 1]"]).warnings, []);
    let replicates = "t,x,weight,lab\n0,1,61,a\n0,2,62,a\n1,3,63,a\n1,4,64,a\n2,5,65,a\n2,6,66,a";
    assert_eq!(problem(replicates, &[]).warnings, []);
}

#[test]
fn the_reading_shows_what_was_read_and_what_was_not() {
    let file = "Title\ndate;x;note\n13.01.2024;1,5;\n14.01.2024;<2,5;\n15.01.2024;9;\nSum;13";
    let shown = load(file, &["data.to=2024-01-14"]).unwrap().1.to_string();
    let words = shown.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in [
        "parted by semicolons; header on line 2",
        "dates (day first)",
        "x 2 2024-01-13 2024-01-14 1.5 2 2.5 x, normal, 1 censored",
        "Hidden states: y",
        "1 row outside `from` and `to`",
        "totals: 6",
        "does not use: `note`",
    ] {
        assert!(words.contains(part), "wanted {part:?} in\n{shown}");
    }
}
