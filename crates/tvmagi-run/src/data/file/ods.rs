//! What calamine leaves out of an `.ods` file: its merged cells, and how far its sheets reach.

use calamine::Dimensions;
use quick_xml::events::{BytesStart, Event};

/// calamine holds every sheet as a full rectangle, at 32 bytes a cell.
pub(crate) const MOST_CELLS: u64 = 20_000_000;

#[derive(Default)]
pub(crate) struct SheetOutline {
    pub merged: Vec<Dimensions>,
    /// The last row and the last column that hold something, from 0.
    pub corner: (u32, u32),
}

/// For each sheet of a `content.xml`. Damage ends the scan, and is calamine's to report.
pub(crate) fn outlines(content: &[u8]) -> Vec<SheetOutline> {
    let mut reader = quick_xml::Reader::from_reader(content);
    let mut sheets: Vec<SheetOutline> = Vec::new();
    let (mut rows, mut column) = (0..0_u32, 0_u32);
    loop {
        let tag = match reader.read_event() {
            Ok(Event::Start(tag) | Event::Empty(tag)) => tag,
            Ok(Event::Eof) | Err(_) => return sheets,
            Ok(_) => continue,
        };
        match (tag.name().as_ref(), sheets.last_mut()) {
            ("table:table", _) => {
                sheets.push(SheetOutline::default());
                rows = 0..0;
            }
            ("table:table-row", _) => {
                let end = rows.end.saturating_add(count(&tag, "table:number-rows-repeated"));
                (rows, column) = (rows.end..end, 0);
            }
            ("table:table-cell" | "table:covered-table-cell", Some(sheet)) => {
                let start = (rows.start, column);
                column = column.saturating_add(count(&tag, "table:number-columns-repeated"));
                let has = |key| matches!(tag.try_get_attribute(key), Ok(Some(_)));
                if has("office:value-type") || has("table:formula") {
                    sheet.corner = (rows.end.saturating_sub(1), sheet.corner.1.max(column - 1));
                }
                let last = |first: u32, key| first.saturating_add(count(&tag, key) - 1);
                let end = (
                    last(start.0, "table:number-rows-spanned"),
                    last(start.1, "table:number-columns-spanned"),
                );
                sheet.merged.extend((end != start).then_some(Dimensions { start, end }));
            }
            _ => {}
        }
    }
}

/// An attribute that counts rows or columns: at least 1.
fn count(tag: &BytesStart, key: &str) -> u32 {
    let given = tag.try_get_attribute(key).ok().flatten();
    given.and_then(|attribute| attribute.value.parse().ok()).unwrap_or(1).max(1)
}
