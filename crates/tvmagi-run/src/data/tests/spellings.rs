//! One table, as people and programs write it.

use super::{assert_refused, load, points, problem};

pub(super) const CLEAN: &str = "t,x,y\n0,1234.5,7\n0.5,2.125,\n2,0.25,9\n";

#[test]
fn every_dialect_gives_the_clean_tables_data() {
    let files = [
        "t;x;y\r\n0;1234,5;7\r\n0,5;2,125;\r\n2;0,25;9",
        "sep=;\nt;x;y\n0;1.234,5;7\n0,5;2,125;NA\n2;0,25;9\n",
        "t\tx\ty\n0\t1 234,5\t7\n0,5\t2,125\t-\n2\t,25\t9\n",
        "t,x,y\n0,\"1,234.5\",7\n0.5,2.125,NaN\n2,2.5E-01,+9\n",
        "t,x,y\n\"0\",\"1234,5\",\"7\"\n\"0,5\",\"2,125\",\"#N/A\"\n\"2\",\"0,25\",\"9\"\n",
        "  t       x   y\n  0  1234.5   7\n0.5   2.125  NA\n  2    0.25   9\n",
        "| t | x | y |\n|---|---|---|\n| 0 | 1234.5 | 7 |\n| 0.5 | 2.125 | |\n| 2 | 0.25 | 9 |\n",
        "\"Time (h)\", \"X\", \"y [mg]\"\n0, 1234.5, 7\n0.5, 2.125\n2,\u{a0}0.25 , 9\n",
        "# t, x and y; 5\" dishes\n\nt,x,y\n\n0,1234.5,7\n#1,5,5\n,,\n0.5,2.125,\n2,0.25,9\n\n",
        "Decay; second run,,\nDate,2024-01-05,\nDose,5,\n,,\nt,x,y\nh,mg,mg\n0,1234.5,7\n0.5,2.125,\n2,0.25,9\nTotal,1236.875,16\nSource: the lab\n",
        "# t x y\n0 1234.5 7\n0.5 2.125 nan\n2 0.25 9\n",
        "#,t,x,y\n1,0,1234.5,7\n2,0.5,2.125,\n3,2,0.25,9\n",
        "\"\",\"hours\",\"x\",\"y\"\n\"1\",0,1234.5,7\n\"2\",0.5,2.125,NA\n\"3\",2,0.25,9\n",
        "\"hours\" \"x\" \"y\"\n\"1\" 0 1234.5 7\n\"2\" 0.5 2.125 NA\n\"3\" 2 0.25 9\n",
        ",x,y\n0,1234.5,7\n0.5,2.125,\n2,0.25,9\n",
        "t,x,y\n0,1234.5,7,\n0.5,2.125,,\nt,x,y\n2,0.25,9,\n",
        "note,y,x,t\n\"late,\n\"\"very\"\"\",9,0.25,2\n5\" dish,7,1234.5,0\n,,2.125,0.5\n",
        "t,x,y,note\n0,１２３４．５,7\0,late\0\n0.5,2.125,,\n2,0.25,9,\n",
        "t,x,y\n0,1234.5,7 # first, of 3\n0.5,2.125, # y lost\n2,0.25,9\n",
        "\"# a note, quoted\",,,\ndish,t,x,y\n\"#1\",0,1234.5,7\n\"#2\",0.5,2.125,\nspare,2,0.25,9\n",
        "t,dish,x,y\n0,Dish # 1,1234.5,7\n0.5,Dish #2,2.125,\n2,#3,0.25,9\n",
        "t,name,value\n0,x,1234.5\n0,y,7\n0,z,text\n0.5,X,2.125\n2,y,9\n2,x,0.25\n",
    ];
    let clean = problem(CLEAN, &[]).experiments[0].clone();
    assert_eq!(points(CLEAN, &[]), [(0.0, 1234.5), (0.5, 2.125), (2.0, 0.25)]);
    for file in files {
        assert_eq!(problem(file, &[]).experiments[0].clone(), clean, "{file}");
    }
}

#[test]
fn keys_settle_what_the_file_cannot() {
    let expected = [(0.0, 5.0), (2.0, 3.0)];
    assert_eq!(
        points("t,x\n0,5\n1,-999.0\n2,3\n3,lost", &["data.missing=[-999, 'lost']"]),
        expected
    );
    assert_eq!(points("t,x\n0,1\n1,1\nt,x\n0,5\n2,3", &["data.header=4"]), expected);
    assert_eq!(points("h,id,v\n0,x,5\n2,x,3", &["data.name=id", "data.value=v"]), expected);
    assert_refused("h,id,v\n0,x,5\n2,x,3", &[], &["long table", "`id`"]);
    let cyrillic = load(b"t,\xe6\n0,5\n2,3", &["data.encoding=windows-1251", "observations.ж=x"]);
    assert_eq!(cyrillic.unwrap().0.experiments[0].columns[0].len(), 2);
}

#[test]
fn a_number_that_reads_both_ways_is_decided_by_the_others_or_refused() {
    let last = |file: &str, overrides: &[&str]| points(file, overrides)[1].1;
    assert_eq!(last("t,x\n0,987\n1,1.234", &[]), 1.234);
    assert_eq!(last("t,x\n0,987\n1,\"1,234\"", &[]), 1234.0);
    assert_eq!(last("t\tx\n0\t2.345\n1\t1.234", &[]), 1.234);
    assert_eq!(last("t;x\n0;1.000.000\n1;1.234", &[]), 1234.0);
    assert_eq!(last("t;x\n0;1\n0,5;1.234", &[]), 1234.0);
    assert_eq!(last("t;x\n0;0,5\n1;1,234", &[]), 1.234);
    let doubtful = [
        "t;x\n0;987\n1;1.234",
        "t;x\n0;987\n1;1,234",
        "t\tx\n0\t987\n1\t1.234",
        "t,x\n0,0\n1,\"1,234\"",
    ];
    for file in doubtful {
        assert_refused(file, &[], &["234`", "table.csv:3:3", "decimal = \",\""]);
    }
    assert_eq!(last(doubtful[0], &["data.decimal=,"]), 1234.0);
    assert_eq!(last(doubtful[0], &["data.decimal=."]), 1.234);
    assert_refused("t;x\n0;0.5\n1;1", &["data.decimal=,"], &["`0.5`", "check `decimal`"]);
}

#[test]
fn a_broken_shape_is_refused_and_never_read_shifted() {
    assert_refused("t,x\n0,1,5\n1,2,5\n", &[], &["3 cells, but the header has 2", "table.csv:2:5"]);
    assert_refused("t,x,note\n0,1,\"oops\n1,2,\n2,3,\n", &[], &["never closed", "table.csv:2:5"]);
    assert_refused("t,x,n\n0,1,\"a\n1,2,\n2,3,\"b\n3,4,", &[], &["never closed", "table.csv:2:5"]);
    assert_refused("t,x\n0,1\n1;2\n2,3\n", &[], &["`1;2` is one cell", "table.csv:3:1"]);
    assert_refused("0,1\n1,2\n2,3\n", &[], &["no header"]);
    assert_refused("t,x,x\n0,1,2\n1,2,3\n", &[], &["two columns could be `x`", "table.csv:1:5"]);
    assert_refused("x,y\n5,1\n4,2\n", &[], &["no time column"]);
    assert_refused(",x,y\n1,5,1\n2,4,2\n", &[], &["no time column"]);
    for empty in ["", "\n\n", "t,x\n", "# nothing\nt,x\n,\n"] {
        assert_refused(empty, &[], &["no rows"]);
    }
}

#[test]
fn a_cell_is_pointed_at_past_comments_and_cells_of_several_lines() {
    let file = "# note\n\nn,t,x\n\"a,\nb\",0,1\n\n\"c,d\",1, 2 mg\n";
    assert_refused(
        file,
        &[],
        &["`2 mg` in the column `x`", "table.csv:7:10", "^^^^ write the number alone"],
    );
}

#[test]
fn a_percentage_is_its_fraction() {
    assert_eq!(
        points("t,x\n0,0\n1,8.65%\n2,<0.5 %", &[]),
        [(0.0, 0.0), (1.0, 0.0865), (2.0, 0.005)]
    );
    assert_eq!(points("t;x\n0;1,5%\n1;2,125%", &[]), [(0.0, 0.015), (1.0, 0.02125)]);
    assert_refused("t,x\n0,5%\n1,7", &[], &["`7`", "has no %", "table.csv:3:3"]);
}

#[test]
fn a_spreadsheets_error_value_is_a_cell_and_never_a_comment() {
    for error in ["#SPILL!", "#CALC!", "#GETTING_DATA", "#BUSY!", "#WERT!", "#NAME?"] {
        assert_refused(format!("t,x\n0,1\n{error},2\n2,3"), &[], &[error, "table.csv:3:1"]);
    }
}

#[test]
fn the_provenance_names_the_file_its_time_and_its_units() {
    let provenance = problem("Time (h),x [mg/L]\n0,1\n1,2\n", &[]).provenance;
    assert_eq!((&*provenance.file, &*provenance.time_column), ("table.csv", "Time (h)"));
    assert_eq!((provenance.time_unit.as_deref(), &*provenance.units["x"]), (Some("hours"), "mg/L"));
    assert_eq!(
        provenance.sha256.unwrap(),
        "3d8dce0b35ed06888b21f6e9b60867e8ca821d5e327cdbe17ea86a9743dcdfc1"
    );
}
