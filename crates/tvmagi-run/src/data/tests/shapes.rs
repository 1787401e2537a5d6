//! Tables with the times across the top, and tables that are too large.

use super::{assert_refused, assert_warned, config, dated, points, problem};
use crate::data::Table;

const HOPKINS: &str = "Province/State,Country/Region,Lat,Long,1/22/20,1/23/20,1/24/20\n\
    ,Italy,41.9,12.6,2,5,9\n,\"Korea, South\",35.9,127.8,1,1,bad\nA,Canada,53.9,-116.6,0,1,2\nB,Canada,49.3,-123.1,3,4,6\n";
const VALUE: &str = "observations.value=x";

#[test]
fn each_row_under_the_times_is_a_series() {
    let italy = [VALUE, "data.where.Country/Region=Italy"];
    assert_eq!(dated(HOPKINS, &italy), ["2020-01-22 2", "2020-01-23 5", "2020-01-24 9"]);
    assert_refused(HOPKINS, &[VALUE], &["`bad` in the column `value`", "table.csv:3:32"]);
    assert_warned(
        HOPKINS,
        &[VALUE, "data.where.Country/Region=Canada"],
        &["`--by Province/State`"],
    );

    let file = HOPKINS.replace("bad", "3");
    let grouped = problem(&file, &[VALUE, "data.group=['Country/Region', 'Province/State']"]);
    let names: Vec<&str> = grouped.experiments.iter().map(|data| &*data.name).collect();
    assert_eq!(names, ["Italy/", "Korea, South/", "Canada/A", "Canada/B"]);
    let table = Table::from_bytes(file.as_bytes(), "table.csv", &config(&[VALUE])).unwrap();
    assert_eq!(table.split_by("Country/Region").unwrap().len(), 3);
}

#[test]
fn plate_readers_write_their_times_in_many_ways() {
    let expected = [(0.0, 0.1), (0.5, 0.2), (1.0, 0.4)];
    for (top, label) in [
        ("Well,0,0.5,1", "Well"),
        ("Plate 7\nRead by,Ann\nWell,0:00:00,0:30:00,1:00:00", "Well"),
        ("Well,0 h,0.5 h,1 h", "Well"),
        (",0,0.5,1", "name"),
        ("Cycle Nr.,1,2,3\nTime [h],0,0.5,1\nTemp.,37,37.1,37", "name"),
    ] {
        let file = format!("{top}\nA1,0.1,0.2,0.4\nA2,1,2,3\n");
        assert_eq!(points(&file, &[VALUE, &format!("data.where.{label}=A1")]), expected, "{top}");
    }
    assert_eq!(points("t;0;0,5;1\nx;0,1;0,2;0,4\ny;1;2;3", &[]), expected);
    assert_refused("Well,0,1,2\nA1,1,2,3,4\n", &[VALUE], &["5 cells, but the header has 4"]);
}

#[test]
fn columns_that_are_named_by_numbers_stay_columns() {
    assert_eq!(
        points("time,1,2,3\n0,5,6,7\n4,1,2,3", &["observations.2=x"]),
        [(0.0, 6.0), (4.0, 2.0)]
    );
    assert_refused("time,1,2,3\n0,5,6,7\n4,1,2,3", &[], &["it has `time`, `1`, `2`, `3`"]);
}

#[test]
fn a_table_past_a_limit_is_refused() {
    assert_refused(format!("t,x\n{}", "\n".repeat(5_000_001)), &[], &["over 5000000 rows"]);
    assert_refused(format!("t,x{}\n0,1\n1,2", ",z".repeat(20_000)), &[], &["over 20000 columns"]);
}
