//! Spreadsheets: `.xlsx`, and also `.xls`, `.xlsb` and `.ods`.

use std::fmt;
use std::io::{Cursor, Read};

use calamine::{Data, Range, Reader, SheetType, SheetVisible, Sheets, open_workbook_auto_from_rs};
use zip::ZipArchive;

use super::cells::{Cells, Origin, cell_name};
use super::header::{self, Expected};
use super::limits;
use super::ods::{self, SheetOutline};
use super::worksheet::Worksheet;
use crate::base::error::{Error, Result};
use crate::base::location::{Location, clipped, quoted};
use crate::config::{Word, suggestion};
use crate::data::spelling::names;

struct Workbook<'b> {
    name: &'b str,
    sheets: Sheets<Cursor<&'b [u8]>>,
    /// An `.xlsx` file asks to be calculated when it is opened.
    awaits_calculation: bool,
    /// One for each sheet of an `.ods` file.
    outlines: Vec<SheetOutline>,
}

/// By the signatures of a zip archive and of the older Excel format, whatever the file is called.
pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The sheet named, or else the one visible sheet that has the columns expected, and its title.
pub(crate) fn read(
    bytes: &[u8],
    name: &str,
    sheet: Option<&Word>,
    expected: &Expected,
) -> Result<(Cells, String)> {
    let mut workbook = Workbook::open(bytes, name)?;
    let sheets = workbook.sheets.sheets_metadata().to_vec();
    let titles: Vec<&str> = sheets.iter().map(|sheet| &*sheet.name).collect();
    if let Some(wanted) = sheet {
        let numbered = wanted.text.parse::<usize>().ok().and_then(|n| n.checked_sub(1));
        let index = names::matches(&wanted.text, &titles, &[]).first().copied().or(numbered);
        return match index.filter(|&index| index < titles.len()) {
            Some(index) => Ok((workbook.load(index, titles[index])?, clipped(titles[index]))),
            None => Err((wanted.error(format!("`{name}` has no sheet {}", quoted(&wanted.text))))
                .help(suggestion(&wanted.text, &titles, "its sheets are"))),
        };
    }
    let mut best: Option<((bool, usize), &str, Cells)> = None;
    let mut rival = None;
    for (index, sheet) in sheets.iter().enumerate() {
        if sheet.visible != SheetVisible::Visible || sheet.typ != SheetType::WorkSheet {
            continue;
        }
        let cells = workbook.load(index, &sheet.name)?;
        let likeness = header::likeness(&cells, expected);
        let rank = (likeness.rows > 0, likeness.names);
        match &best {
            Some((leader, ..)) if rank < *leader => {}
            Some((leader, ..)) if rank == *leader => rival = rival.or(Some(titles[index])),
            _ => (best, rival) = (Some((rank, titles[index], cells)), None),
        }
    }
    match (best, rival) {
        (Some(((true, 2..), first, cells)), Some(second)) => {
            let (first, second) = (quoted(first), quoted(second));
            Err(cells
                .file_error(format!(
                    "the sheets {first} and {second} both have the model's columns"
                ))
                .help("choose one with `sheet` under [data]"))
        }
        (Some((_, title, cells)), _) => Ok((cells, clipped(title))),
        (None, _) => Err(Cells::new(name, Origin::Memory).no_rows()),
    }
}

impl<'b> Workbook<'b> {
    fn open(bytes: &'b [u8], name: &'b str) -> Result<Self> {
        let (mut awaits_calculation, mut outlines) = (false, Vec::new());
        if let Ok(mut archive) = ZipArchive::new(Cursor::new(bytes)) {
            let sizes =
                (0..archive.len()).filter_map(|i| Some(archive.by_index_raw(i).ok()?.size()));
            limits::BYTES.check(sizes.fold(0, u64::saturating_add) as usize, name)?;
            let mut part = |path| {
                let mut content = Vec::new();
                let part = archive.by_name(path).ok()?;
                part.take(limits::BYTES.most as u64).read_to_end(&mut content).ok().map(|_| content)
            };
            let settings = part("xl/workbook.xml").unwrap_or_default();
            let settings = String::from_utf8_lossy(&settings);
            awaits_calculation = ["1", "true"]
                .iter()
                .any(|on| settings.contains(&format!("fullCalcOnLoad=\"{on}\"")));
            outlines = ods::outlines(&part("content.xml").unwrap_or_default());
        }
        let area = |&(row, column): &(u32, u32)| {
            (u64::from(row) + 1).saturating_mul(u64::from(column) + 1)
        };
        let corners = outlines.iter().map(|sheet| sheet.corner);
        if corners.clone().map(|corner| area(&corner)).fold(0, u64::saturating_add)
            > ods::MOST_CELLS
        {
            let (row, column) = corners.max_by_key(area).unwrap_or_default();
            let corner = cell_name(row as usize + 1, column as usize);
            return Err(Error::input(format!("a sheet of `{name}` reaches to the cell {corner}"))
                .at(Location::file(name))
                .help("clear any stray cell in that row or column, or save the file as .xlsx"));
        }
        let sheets = open_workbook_auto_from_rs(Cursor::new(bytes));
        let sheets = sheets.map_err(|cause| unreadable(name, cause))?;
        Ok(Self { name, sheets, awaits_calculation, outlines })
    }

    fn load(&mut self, index: usize, title: &str) -> Result<Cells> {
        let name = self.name;
        let mut sheet = Worksheet::new(name);
        let (merged, from_1904) = match &mut self.sheets {
            Sheets::Xlsx(book) => {
                let fail = |cause| unreadable(name, cause);
                let mut reader = book.worksheet_cells_reader(title).map_err(fail)?;
                while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(fail)? {
                    match cell.formula {
                        Some(_) => sheet.add_formula(cell.pos, cell.value.into())?,
                        None => sheet.add(cell.pos, cell.value.into())?,
                    }
                }
                drop(reader);
                (book.merge_cells_by_sheet_name(title).map_err(fail)?, book.has_1904_epoch())
            }
            Sheets::Xlsb(book) => {
                let fail = |cause| unreadable(name, cause);
                let mut reader = book.worksheet_cells_reader(title).map_err(fail)?;
                while let Some(cell) = reader.next_cell().map_err(fail)? {
                    sheet.add(cell.get_position(), cell.get_value().clone().into())?;
                }
                drop(reader);
                (book.merge_cells_by_sheet_name(title).map_err(fail)?, book.has_1904_epoch())
            }
            Sheets::Xls(book) => {
                let fail = |cause| unreadable(name, cause);
                add_range(&mut sheet, &book.worksheet_range(title).map_err(fail)?)?;
                (book.merge_cells_by_sheet_name(title).map_err(fail)?, book.has_1904_epoch())
            }
            Sheets::Ods(book) => {
                let fail = |cause| unreadable(name, cause);
                let values = book.worksheet_range(title).map_err(fail)?;
                add_range(&mut sheet, &values)?;
                let formulas = book.worksheet_formula(title).map_err(fail)?;
                let (top, left) = formulas.start().unwrap_or_default();
                for (row, column, _) in formulas.used_cells() {
                    let at = (top + row as u32, left + column as u32);
                    sheet.add_formula(at, values.get_value(at).cloned().unwrap_or_default())?;
                }
                (self.outlines.get(index).map_or(Vec::new(), |sheet| sheet.merged.clone()), false)
            }
        };
        if self.awaits_calculation {
            sheet.doubt_zero_results()?;
        }
        merged.into_iter().try_for_each(|area| sheet.spread(area))?;
        sheet.into_cells(title, from_1904)
    }
}

fn add_range(sheet: &mut Worksheet, range: &Range<Data>) -> Result<()> {
    let (top, left) = range.start().unwrap_or_default();
    range.used_cells().try_for_each(|(row, column, data)| {
        sheet.add((top + row as u32, left + column as u32), data.clone())
    })
}

fn unreadable(name: &str, cause: impl fmt::Display) -> Error {
    Error::input(format!("cannot read `{name}` as a workbook: {cause}"))
        .at(Location::file(name))
        .help("save it again as .xlsx with no password, or as CSV")
}
