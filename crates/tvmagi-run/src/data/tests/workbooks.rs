//! Spreadsheets, and what they hide.

use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;

use super::spellings::CLEAN;
use super::{assert_refused, load};

const WORKBOOK: &[u8] = include_bytes!("../../../../../tests/fixtures/decay.xlsx");

#[test]
fn a_workbook_is_read_from_the_sheet_that_has_the_columns() {
    let (problem, reading) = load(WORKBOOK, &["data.decimal=,"]).unwrap();
    assert_eq!(problem.experiments[0], super::problem(CLEAN, &[]).experiments[0].clone());
    assert_eq!(problem.when(0.5), "2024-02-01T12:00:00");
    assert!(reading.to_string().contains("sheet Run 1"));
    assert_refused(WORKBOOK, &["data.sheet=draft"], &["`#DIV/0!`", "sheet Draft, cell B3"]);
    assert_refused(WORKBOOK, &["data.sheet=4"], &["`1.234`", "thousands", "sheet Pasted, cell B2"]);
    assert_refused(WORKBOOK, &["data.sheet=Run 2"], &["did you mean `Run 1`?"]);
    assert_refused(&WORKBOOK[..500], &[], &["cannot read `table.csv` as a workbook"]);
}

fn archive(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        zip.start_file(*name, SimpleFileOptions::default()).unwrap();
        zip.write_all(content.as_bytes()).unwrap();
    }
    zip.finish().unwrap().into_inner()
}

/// From lines of cells. `=5` is a formula with that result, and `~0.5` has the format `h:mm:ss`.
/// `settings` go into the workbook, and `more` after the sheet's rows.
fn xlsx(table: &str, settings: &str, more: &str) -> Vec<u8> {
    let cell = |text: &str| match text.split_at_checked(1) {
        None => "<c/>".to_owned(),
        Some(("=", result)) => format!("<c><f>A1</f><v>{result}</v></c>"),
        Some(("~", days)) => format!("<c s=\"1\"><v>{days}</v></c>"),
        _ if text.parse::<f64>().is_ok() => format!("<c><v>{text}</v></c>"),
        _ => format!("<c t=\"inlineStr\"><is><t>{text}</t></is></c>"),
    };
    let row = |line: &str| format!("<row>{}</row>", line.split(',').map(cell).collect::<String>());
    let rows: String = table.lines().map(row).collect();
    let schema = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |kind: &str, target: &str| {
        format!(
            "<Relationships><Relationship Id=\"rId1\" Type=\"{schema}/{kind}\" Target=\"{target}\"/></Relationships>"
        )
    };
    let sheets = "<sheets><sheet name=\"Data\" sheetId=\"1\" r:id=\"rId1\"/></sheets>";
    archive(&[
        ("_rels/.rels", &link("officeDocument", "xl/workbook.xml")),
        ("xl/_rels/workbook.xml.rels", &link("worksheet", "worksheets/sheet1.xml")),
        (
            "xl/workbook.xml",
            &format!("<workbook xmlns:r=\"{schema}\">{settings}{sheets}</workbook>"),
        ),
        (
            "xl/styles.xml",
            "<styleSheet><cellXfs><xf numFmtId=\"0\"/><xf numFmtId=\"21\"/></cellXfs></styleSheet>",
        ),
        (
            "xl/worksheets/sheet1.xml",
            &format!("<worksheet><sheetData>{rows}</sheetData>{more}</worksheet>"),
        ),
    ])
}

fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        "<office:document-content><table:table table:name=\"Data\">{rows}</table:table></office:document-content>"
    );
    archive(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ])
}

#[track_caller]
fn points(file: &[u8], overrides: &[&str]) -> Vec<(f64, f64)> {
    let (problem, _) = load(file, overrides).unwrap_or_else(|error| panic!("{error}"));
    problem.experiments[0].columns[0].iter().map(|m| (m.time, m.value)).collect()
}

#[test]
fn a_formula_that_was_never_calculated_is_refused_where_it_is_used() {
    let fresh = "<calcPr fullCalcOnLoad=\"1\"/>";
    for (table, settings) in
        [("t,x\n0,5\n1,=", ""), ("t,x\n0,5\n1,=0", fresh), ("x,t\n5,0\n=,=\n4,2", "")]
    {
        assert_refused(xlsx(table, settings, ""), &[], &["never calculated", "cell B3"]);
    }
    let fine =
        [("t,x\n0,5\n1,=0", ""), ("t,x\n0,=5\n1,=0", fresh), ("t,x,z\n0,5,=\n1,0,=\nTotal,=", "")];
    for (table, settings) in fine {
        assert_eq!(points(&xlsx(table, settings, ""), &[]), [(0.0, 5.0), (1.0, 0.0)], "{table}");
    }
}

#[test]
fn a_label_may_begin_as_a_comment_does() {
    let file = xlsx("# Plate 3\ndish,t,x\n#1,0,5\n# refilled\n#2,1,4\nspare,2,3", "", "");
    assert_eq!(points(&file, &[]), [(0.0, 5.0), (1.0, 4.0), (2.0, 3.0)]);
}

#[test]
fn a_merged_cell_labels_all_its_rows_but_measures_once() {
    let merged =
        ["A1:C1", "A3:A5", "C4:C5"].map(|area| format!("<mergeCell ref=\"{area}\"/>")).concat();
    let file = xlsx(
        "Title\nsite,t,x\nA,0,5\n,1,4\n,2,\nB,0,9",
        "",
        &format!("<mergeCells>{merged}</mergeCells>"),
    );
    assert_eq!(points(&file, &["data.where.site=A"]), [(0.0, 5.0), (1.0, 4.0)]);
}

#[test]
fn day_numbers_follow_the_workbooks_epoch_and_durations_pass_a_day() {
    let date = |table, settings| load(xlsx(table, settings, ""), &[]).unwrap().0.when(0.0);
    assert_eq!(date("date,x\n43891,1\n43892,2", ""), "2020-03-01");
    assert_eq!(date("date,x\n42429,1\n42430,2", "<workbookPr date1904=\"1\"/>"), "2020-03-01");
    assert_eq!(points(&xlsx("t,x\n~0.25,1\n~1.5,2", "", ""), &[]), [(6.0, 1.0), (36.0, 2.0)]);
}

#[test]
fn a_far_cell_is_passed_over_or_named() {
    let far =
        "4</t></is></c></row><row r=\"1048576\"><c r=\"XFD1048576\" t=\"inlineStr\"><is><t>stray";
    assert_eq!(points(&xlsx(&format!("t,x\n0,5\n1,{far}"), "", ""), &[]), [(0.0, 5.0), (1.0, 4.0)]);

    let cell = |text: &str, more: &str| match text {
        "" => format!("<table:covered-table-cell {more}/>"),
        _ => format!(
            "<table:table-cell office:value-type=\"string\" office:string-value=\"{text}\" {more}/>"
        ),
    };
    let row = |first: String, rest: [&str; 2]| {
        format!(
            "<table:table-row>{first}{}</table:table-row>",
            rest.map(|text| cell(text, "")).concat()
        )
    };
    let rows = row(cell("site", ""), ["t", "x"])
        + &row(cell("A", "table:number-rows-spanned=\"2\""), ["0", "5"])
        + &row(cell("", ""), ["1", "4"]);
    assert_eq!(points(&ods(&rows), &["data.where.site=A"]), [(0.0, 5.0), (1.0, 4.0)]);
    let stray = row(cell("", "table:number-columns-repeated=\"99\""), ["stray", ""]);
    let far = format!("{rows}<table:table-row table:number-rows-repeated=\"899996\"/>{stray}");
    assert_refused(ods(&far), &[], &["reaches to the cell CV900000"]);
}
