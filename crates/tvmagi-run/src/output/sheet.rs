//! The one writer of CSV files, which keeps users' text from becoming a spreadsheet's formula.

use std::borrow::Cow;

use crate::text::number::exact;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Cell<'t> {
    Text(&'t str),
    Number(f64),
}

impl Cell<'_> {
    /// Empty if there is no number.
    pub(crate) fn optional(value: Option<f64>) -> Self {
        value.map_or(Cell::Text(""), Cell::Number)
    }
}

/// A CSV file being built in memory.
pub(crate) struct Sheet(csv::Writer<Vec<u8>>);

const IN_MEMORY: &str = "writing to memory cannot fail";

impl Sheet {
    pub(crate) fn new<'t>(header: impl IntoIterator<Item = &'t str>) -> Self {
        let mut sheet = Self(csv::WriterBuilder::new().flexible(true).from_writer(Vec::new()));
        sheet.row(header.into_iter().map(Cell::Text));
        sheet
    }

    pub(crate) fn row<'t>(&mut self, cells: impl IntoIterator<Item = Cell<'t>>) {
        for cell in cells {
            let field = match cell {
                Cell::Text(text) => inert(text),
                Cell::Number(value) => exact(value).into(),
            };
            self.0.write_field(field.as_bytes()).expect(IN_MEMORY);
        }
        self.0.write_record(None::<&[u8]>).expect(IN_MEMORY);
    }

    pub(crate) fn into_bytes(self) -> Vec<u8> {
        self.0.into_inner().expect(IN_MEMORY)
    }
}

/// Puts `'` before whatever a spreadsheet would evaluate. Where the list separator is `;` or a
/// tab, a spreadsheet starts a new cell inside our field, so those places count too.
fn inert(text: &str) -> Cow<'_, str> {
    const TRIGGERS: [char; 4] = ['=', '+', '-', '@'];
    if !text.contains(TRIGGERS) || text.parse().is_ok_and(f64::is_finite) {
        return text.into();
    }
    let guard = |part: &str| {
        let content = part.trim_start_matches(|c: char| c.is_whitespace() || c == '"');
        if content.starts_with(TRIGGERS) { "'" } else { "" }
    };
    text.split_inclusive([';', '\t', '\r', '\n']).flat_map(|part| [guard(part), part]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_cannot_become_a_formula() {
        for (text, written) in [
            ("=1+1", "'=1+1"),
            (" @SUM(A1)", "' @SUM(A1)"),
            ("-2+cmd|x", "'-2+cmd|x"),
            ("\t+x", "\t'+x"),
            ("sigma[a;=1+1]", "sigma[a;'=1+1]"),
            ("-1.5", "-1.5"),
            ("2020-03-01", "2020-03-01"),
            ("sigma[CD4+]", "sigma[CD4+]"),
        ] {
            assert_eq!(inert(text), written);
        }
    }

    #[test]
    fn headers_and_cells_are_guarded_and_quoted() {
        let mut sheet = Sheet::new(["=name", "value"]);
        sheet.row([Cell::Text("a,\"b\""), Cell::Number(-0.5)]);
        assert_eq!(sheet.into_bytes(), b"'=name,value\n\"a,\"\"b\"\"\",-0.5\n");
    }
}
