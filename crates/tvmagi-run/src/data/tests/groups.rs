//! Several experiments in one table.

use super::{assert_refused, assert_warned, load, problem, warnings};

const GROUP: &str = "data.group=id";
const WEIGHT: [&str; 3] = [GROUP, "constants.w.column=Wt", "equations.y=k*x/w"];

#[test]
fn each_group_has_its_own_times_start_and_inputs() {
    let file = "id,date,x,y,u\nb,2020-03-03,1,,5\na,2020-03-01,2,7,1\nb,2020-03-06,3,,6\na,2020-03-02,4,8,2";
    let problem = problem(file, &[GROUP, "inputs.u={}"]);
    let [b, a] = &problem.experiments[..] else { panic!("two groups") };
    assert_eq!(
        (&*b.name, b.start, b.times(), &*b.inputs[0].values),
        ("b", 2.0, vec![2.0, 5.0], &[5.0, 6.0][..])
    );
    assert_eq!(
        (&*a.name, a.start, a.times(), &*a.inputs[0].values),
        ("a", 0.0, vec![0.0, 1.0], &[1.0, 2.0][..])
    );
    assert_eq!(
        (b.columns[1].len(), a.columns[1].len(), problem.when(0.0)),
        (0, 2, "2020-03-01".into())
    );
    assert_eq!(problem.warnings, []);
    assert_refused(
        file.replace(",,6", ",,"),
        &[GROUP, "inputs.u={}"],
        &["does not span", "group `b`"],
    );
}

#[test]
fn no_row_or_group_is_lost_without_a_word() {
    assert_refused("id,t,x\na,0,1\n,1,2", &[GROUP], &["this row has no `id`", "table.csv:3:1"]);
    let file = "id,t,x\na,0,1\na,1,2\nb,0,\nc,0,3\nA,0,1\nA,1,1";
    assert_warned(
        file,
        &[GROUP],
        &["group `b`, nothing is measured", "group `c`, all", "`a` and `A`"],
    );
    assert_eq!(problem(file, &[GROUP, "data.start=-1"]).experiments.len(), 3);
    assert_refused("id,t,x\na,5,1\nb,5,2", &[GROUP], &["only one time", "`start`"]);
    let many: String = (0..5001).map(|id| format!("{id},0,1\n")).collect();
    assert_refused(
        format!("id,t,x\n{many}"),
        &[GROUP],
        &["5001 groups; the limit is 5000", "--by"],
    );
}

#[test]
fn a_constant_takes_one_value_from_each_group() {
    let file = "id,t,x,Wt\n1,0,1,70\n1,1,2,\n2,0,1,55.5\n2,1,2,55.50";
    let weights: Vec<f64> =
        problem(file, &WEIGHT).experiments.iter().map(|data| data.covariates[0]).collect();
    assert_eq!(weights, [70.0, 55.5]);
    assert_refused(
        file.replace("55.50", "56"),
        &WEIGHT,
        &["changes in the group `2`", "line 4", "table.csv:5:7", "[inputs]"],
    );
    assert_refused(file.replace("70", ""), &WEIGHT, &["empty in the group `1`"]);
    assert_refused(file, &WEIGHT[1..], &["changes", "`group` under [data]"]);
}

#[test]
fn an_initial_value_at_starts_that_differ_is_questioned() {
    let file = "id,t,x\na,0.5,1\na,2,2\nb,1,1\nb,2,2";
    assert_warned(file, &[GROUP, "states.y=100"], &["`a` at 0.5 and `b` at 1", "`start`"]);
    assert_eq!(warnings(file, &[GROUP, "states.y=100", "data.start=0"]), "");
}

#[test]
fn a_formula_reads_the_columns_of_its_own_row() {
    let (file, scale) = ("t,x,share\n0,4,100%\n1,2,50%\n2,,\n3,0,0", "observations.x.scale=share");
    let read = problem(file, &[scale]);
    let fields: Vec<_> = read.experiments[0].columns[0].iter().map(|m| m.fields[0]).collect();
    assert_eq!(fields, [1.0, 0.5]);
    assert_refused(file.replace("50%", ""), &[scale], &["`share` is empty", "table.csv:3:5"]);
    assert_refused(file, &["observations.x.sigma=k*shore"], &["did you mean `share`?"]);
    assert_refused(
        file.replace("3,0", "3,5"),
        &[scale, "observations.x.noise=poisson"],
        &["`scale` is 0"],
    );
}

#[test]
fn names_in_a_code_page_that_was_guessed_wrongly_are_warned_of() {
    let warned = |name: &[u8], more: &str| {
        let file = [b"id,t,x\n", name, b",0,1\n", name, b",1,2"].concat();
        !load(file, &[GROUP, more]).unwrap().0.warnings.is_empty()
    };
    assert!(warned(b"\xce\xec\xf1\xea", GROUP));
    assert!(
        !warned(b"\xce\xec\xf1\xea", "data.encoding=windows-1251") && !warned(b"Z\xfcrich", GROUP)
    );
}
