//! Spreadsheets: `.xlsx`, and also `.xls`, `.xlsb` and `.ods`.

use std::io::Cursor;

use calamine::{Data, Range, Reader, SheetVisible, open_workbook_auto_from_rs};

use super::grid::{Cell, Grid, Origin};
use super::header::{self, Expected};
use super::names;
use crate::base::error::{Error, Result};
use crate::base::location::{Location, clipped, quoted};
use crate::config::{Word, suggestion};

/// By the signatures of a zip archive and of the older Excel format, whatever the file is called.
pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The sheet named, or else the one visible sheet that has the columns expected.
pub(super) fn read(
    bytes: &[u8],
    name: &str,
    sheet: Option<&Word>,
    expected: &Expected,
) -> Result<Grid> {
    let unreadable = |cause: calamine::Error| {
        Error::input(format!("cannot read `{name}` as a workbook: {cause}"))
            .at(Location::file(name))
            .help("save it again as .xlsx with no password, or as CSV")
    };
    let mut workbook = open_workbook_auto_from_rs(Cursor::new(bytes)).map_err(unreadable)?;
    let sheets = workbook.sheets_metadata().to_vec();
    let mut load = |title: &str| {
        workbook.worksheet_range(title).map(|range| grid(name, title, &range)).map_err(unreadable)
    };
    if let Some(wanted) = sheet {
        let titles: Vec<&str> = sheets.iter().map(|sheet| &*sheet.name).collect();
        let numbered = wanted.text.parse::<usize>().ok().and_then(|n| n.checked_sub(1));
        let index = names::matches(&wanted.text, &titles, &[]).first().copied().or(numbered);
        return match index.and_then(|index| titles.get(index)) {
            Some(title) => load(title),
            None => Err((wanted.error(format!("`{name}` has no sheet {}", quoted(&wanted.text))))
                .help(suggestion(&wanted.text, &titles, "its sheets are"))),
        };
    }
    let mut grids = Vec::new();
    for sheet in sheets.iter().filter(|sheet| sheet.visible == SheetVisible::Visible) {
        let grid = load(&sheet.name)?;
        let fit = header::fit(&grid, expected);
        grids.push(((fit.rows > 0, fit.names), &sheet.name, grid));
    }
    grids.sort_by_key(|(fit, ..)| std::cmp::Reverse(*fit));
    if let [(best @ (true, 2..), first, grid), (next, second, _), ..] = &grids[..]
        && best == next
    {
        let (first, second) = (quoted(first), quoted(second));
        return Err(grid
            .file_error(format!("the sheets {first} and {second} both have the model's columns"))
            .help("choose one with `sheet` under [data]"));
    }
    let empty = || Grid::new(name, Origin::Sheet(String::new()));
    Ok(grids.into_iter().next().map_or_else(empty, |(.., grid)| grid))
}

fn grid(name: &str, title: &str, range: &Range<Data>) -> Grid {
    let mut grid = Grid::new(name, Origin::Sheet(clipped(title)));
    let (top, left) = range.start().unwrap_or_default();
    for (index, row) in range.rows().enumerate() {
        let texts: Vec<String> = row.iter().map(spell).collect();
        let cells = row.iter().zip(&texts).map(|(data, text)| Cell {
            text,
            typed: matches!(data, Data::Int(_) | Data::Float(_)),
        });
        let margin = std::iter::repeat_n(Cell::default(), left as usize);
        grid.push(top as usize + index + 1, margin.chain(cells));
    }
    grid
}

fn spell(data: &Data) -> String {
    let Data::DateTime(stamp) = data else { return data.to_string() };
    // A spreadsheet counts days in a float, so a time of day is a few microseconds off.
    let seconds = (stamp.as_f64() * 86_400.0).round();
    if stamp.is_duration() || seconds < 86_400.0 {
        let seconds = seconds as i64;
        return format!("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, milli) = stamp.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, milli) {
        (0, 0, 0, 0) => date,
        (.., 0) => format!("{date}T{hour:02}:{minute:02}:{second:02}"),
        _ => format!("{date}T{hour:02}:{minute:02}:{second:02}.{milli:03}"),
    }
}
