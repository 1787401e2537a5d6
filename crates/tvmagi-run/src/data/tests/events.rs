//! Events, and NONMEM's layout.

use tvmagi_graph::model::{Censoring, Data, Dynamics, Point};

use super::{assert_refused, assert_warned, points, problem, warnings};

const DOSE: &str = "events=[{column = 'dose', add = {x = 'dose'}}]";
const AMT: [&str; 2] = ["events=[{column = 'AMT', add = {x = 'AMT'}}]", "observations.DV=x"];

fn listed(times: &str) -> String {
    format!("events=[{{time = {times}, add = {{x = 5}}}}]")
}

fn times(data: &Data) -> Vec<f64> {
    data.events.iter().map(|event| event.time).collect()
}

#[test]
fn a_measurement_follows_an_event_at_its_time_only_if_its_row_does() {
    let file = "t,dose,x\n0,10,\n1,0,5\n2,,4\n2,20,3\n2,,23\n4,,9\n9,30,";
    let read = problem(file, &[DOSE]);
    let data = &read.experiments[0];
    assert_eq!(
        (data.start, times(data), &*data.events[1].fields),
        (0.0, vec![0.0, 2.0], &[20.0][..])
    );
    let after: Vec<bool> = data.columns[0].iter().map(|m| m.after_event).collect();
    assert_eq!(after, [false, false, false, true, false]);
    assert_eq!(read.warnings, []);
    assert_refused(
        file,
        &[DOSE, "data.start=0.5"],
        &["event at 0, but `start` is 0.5", "table.csv:2:3"],
    );
    assert_warned(file, &[DOSE, "data.from=1"], &["before `from`", "`start`"]);
    assert_eq!(
        times(&problem(file, &[DOSE, "data.from=1", "data.start=0"]).experiments[0]),
        [0.0, 2.0]
    );
    assert_eq!(
        times(&problem(file, &[DOSE, "forecast.horizon=6"]).experiments[0]),
        [0.0, 2.0, 9.0]
    );
}

#[test]
fn a_listed_event_reaches_each_group_that_lasts_until_it() {
    let file = "id,t,x,lag\na,0.5,1,1\na,6,2,\nb,1,1,2\nb,30,2,";
    let with = |times: &str| {
        problem(file, &["data.group=id", "constants.lag.column=lag", &listed(times)]).experiments
    };
    let [a, b] = &with("[24, 0, 'lag + 2']")[..] else { panic!("two groups") };
    assert_eq!(
        (a.start, times(a), b.start, times(b)),
        (0.0, vec![0.0, 3.0], 0.0, vec![0.0, 4.0, 24.0])
    );
    assert_refused(file, &[&listed("31")], &["outside the model's time, which ends at 30"]);
    assert_refused(
        file,
        &[&listed("-5")],
        &["outside the model's time, which starts at 0.5", "`start`"],
    );
    assert_refused(file, &[&listed("0"), "data.start=0.25"], &["starts at 0.25"]);
    let dates = problem("date,x\n2020-03-01,1\n2020-03-09,2", &[&listed("['2020-03-05', 2]")]);
    assert_eq!(times(&dates.experiments[0]), [2.0, 4.0]);
}

#[test]
fn a_dose_that_may_have_been_copied_is_warned_of() {
    assert_warned("t,dose,x\n0,5,1\n0,5,2\n1,,3", &[DOSE], &["same event twice at 0"]);
    assert_warned("t,dose,x\n0,5,1\n1,5,2\n4,5,3", &[DOSE], &["same in every row", "[constants]"]);
    assert_warned("t,dose,x\n0,0,1\n1,,2", &[DOSE], &["no row that is kept gives an event"]);
    assert_eq!(warnings("t,dose,x\n0,5,1\n1,5,2\n2,5,3", &[DOSE]), "");
}

#[test]
fn only_a_measurements_row_is_measured() {
    let flags = "TIME,AMT,DV,EVID,MDV\n0,100,0,1,1\n1,0,5,0,0\n2,0,0,2,0\n3,.,0,0,1\n4,0,0,0,0";
    let bare = "TIME,AMT,DV\n0,100,0\n1,.,5\n4,0,0";
    for file in [flags, bare] {
        assert_eq!(points(file, &AMT), [(1.0, 5.0), (4.0, 0.0)]);
        let by_initial = problem(file, &[AMT[1], "states.x=100"]);
        assert_eq!((by_initial.experiments[0].start, by_initial.warnings.len()), (0.0, 0));
        assert_warned(file, &[AMT[1], "states.x=50"], &["does not read its amount"]);
        assert_refused(
            file.replace("4,0,0,0,0", "4,9,0,1,1\n5,0,1,0,0").replace("4,0,0", "4,9,0\n5,0,1"),
            &AMT[1..],
            &["no event gives", "[[events]]"],
        );
    }
    let censored = problem("TIME,AMT,DV,CENS\n0,9,.,0\n1,0,0.1,1", &AMT);
    assert_eq!(censored.experiments[0].columns[0][0].censoring, Some(Censoring::Below));
}

#[test]
fn additional_doses_come_after_a_measurement_at_their_time() {
    let read = problem("TIME,AMT,ADDL,II,DV\n0,5,9,0.1,.\n0.3,.,.,.,1\n0.45,.,.,.,2", &AMT);
    assert_eq!(times(&read.experiments[0]), [0.0, 0.1, 0.2, 0.3, 0.4]);
    assert!(!read.experiments[0].columns[0][0].after_event);
}

#[test]
fn an_infusion_delivers_its_amount_at_its_rate() {
    let file = "TIME,AMT,RATE,ADDL,II,DV\n0,6,2,1,2,.\n1,4,0,0,0,.\n9,.,.,.,.,1";
    let read = problem(file, &["events=[{column = 'AMT', add = {x = 'k*AMT/2'}}]", AMT[1]]);
    let data = &read.experiments[0];
    let rates = [-0.5, 0.0, 1.9, 2.0, 2.9, 3.0, 4.9, 5.0].map(|time| data.inputs[0].at(time));
    assert_eq!(
        (data.start, times(data), rates),
        (0.0, vec![1.0], [0.0, 2.0, 2.0, 4.0, 4.0, 2.0, 2.0, 0.0])
    );
    let (point, mut out) = (
        Point { states: &[1.0, 0.0], parameters: &[3.0], inputs: &[4.0], ..Point::default() },
        [0.0; 2],
    );
    Dynamics::new(&read.model).rates(point, &mut out);
    assert_eq!(out, [-3.0 + 3.0 * 4.0 / 2.0, 3.0]);
    for change in ["add = {x = 'sqrt(AMT)'}", "add = {x = 100}", "set = {x = 'AMT'}"] {
        assert_refused(
            file,
            &[&format!("events=[{{column = 'AMT', {change}}}]"), AMT[1]],
            &["given at a rate", "table.csv:2:3"],
        );
    }
}

#[test]
fn each_dose_goes_into_its_own_compartment() {
    let file = "TIME,AMT,CMT,DV\n0,10,1,.\n1,20,2,.\n2,.,2,5";
    for events in [
        "{column = 'AMT', add = {x = 'AMT', y = 'AMT'}}",
        "{column = 'AMT', add = {y = 'AMT'}}, {column = 'AMT', add = {x = 'AMT'}}",
        "{column = 'AMT', where = {CMT = 1}, add = {x = 'AMT'}}, {column = 'AMT', where = {CMT = 2}, add = {y = 'AMT'}}",
        "{column = 'AMT', add = {x = 'if(CMT == 1, AMT, 0)', y = 'if(CMT == 2, AMT, 0)'}}",
    ] {
        let read = problem(file, &[&format!("events=[{events}]"), AMT[1]]);
        let mut states = [0.0; 2];
        for event in &read.experiments[0].events {
            let before = states;
            let point = Point {
                states: &before,
                parameters: &[1.0],
                fields: &event.fields,
                ..Point::default()
            };
            Dynamics::new(&read.model).event(event.rule, point, &mut states);
        }
        assert_eq!(states, [10.0, 20.0], "{events}");
    }
    assert_refused(file, &AMT, &["`2` in the column `CMT`", "no event gives"]);
    assert_refused(file.replace("20,2", "20,3"), &AMT, &["`3`", "names no state"]);
}

#[test]
fn what_nonmem_means_and_is_not_supported_is_refused_by_name() {
    for (columns, first, second, fault) in [
        ("SS,II", "0,0", "1,12", "`SS`"),
        ("RATE", "0", "-2", "estimated rate"),
        ("EVID", "4", "4", "resets"),
        ("EVID", "1", "101", "`EVID`"),
        ("EVID", "1", "0", "is no dose"),
        ("ADDL,II", "0,0", "3,0", "II"),
        ("ADDL,II", "0,0", "1e9,1", "limit of 10000"),
        ("ID", "1", "2", "group = \"ID\""),
    ] {
        let file = format!("TIME,AMT,DV,{columns}\n0,5,.,{first}\n1,5,.,{second}\n2,.,1");
        assert_refused(file, &AMT, &[fault, "table.csv:3:"]);
    }
    let commented = "C,TIME,AMT,DV\n.,0,5,.\nC,1,.,99\n.,2,.,1";
    assert_refused(commented, &AMT, &["would ignore", "where = { C = \".\" }"]);
    assert_eq!(points(commented, &[AMT[0], AMT[1], "data.where.C='.'"]), [(2.0, 1.0)]);
    let two_kinds = "TIME,AMT,CMT,DV\n0,5,1,0\n1,.,1,4\n1,.,2,1";
    assert_refused(two_kinds, &AMT, &["more than one thing", "name = \"CMT\""]);
    let long = [AMT[0], "data.name=CMT", "data.value=DV", "observations.1=x", "observations.2=y"];
    assert_eq!(points(two_kinds, &long), [(1.0, 4.0)]);
}
