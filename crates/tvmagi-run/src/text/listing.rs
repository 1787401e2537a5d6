//! A table for people to read, on a terminal or in a page.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::printable;

#[derive(Clone, Debug, Default)]
pub(crate) struct Listing {
    pub(crate) header: Vec<String>,
    pub(crate) rows: Vec<Row>,
}

#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub cells: Vec<String>,
    /// Where the first cell leads in a page, relative to it.
    pub link: Option<String>,
}

impl Listing {
    /// With no `header`, it is a list of keys and values.
    pub(crate) fn new<T: Into<String>>(header: impl IntoIterator<Item = T>) -> Self {
        Self { header: header.into_iter().map(Into::into).collect(), rows: Vec::new() }
    }

    pub(crate) fn row<T: Into<String>>(&mut self, cells: impl IntoIterator<Item = T>) {
        self.rows.push(Row { cells: cells.into_iter().map(Into::into).collect(), link: None });
    }

    /// Makes the last row's first cell a link to a path that needs no escaping.
    pub(crate) fn link(&mut self, path: String) {
        if let Some(row) = self.rows.last_mut() {
            row.link = Some(path);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// For each column, whether it holds only numbers, which are set flush right.
    pub(crate) fn numeric(&self) -> Vec<bool> {
        let count = self.rows.iter().map(|row| row.cells.len()).fold(self.header.len(), usize::max);
        let is_number = |cell: &String| {
            matches!(&**cell, "" | "-") || cell.trim_end_matches('%').parse::<f64>().is_ok()
        };
        let all = |column| self.rows.iter().filter_map(|row| row.cells.get(column)).all(is_number);
        (0..count).map(|column| column > 0 && !self.header.is_empty() && all(column)).collect()
    }
}

/// `{:#}` indents it.
impl fmt::Display for Listing {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let lines: Vec<Vec<String>> = (std::iter::once(&self.header))
            .chain(self.rows.iter().map(|row| &row.cells))
            .filter(|cells| !cells.is_empty())
            .map(|cells| cells.iter().map(|cell| printable(cell)).collect())
            .collect();
        let numeric = self.numeric();
        let widest =
            |column| lines.iter().filter_map(|l| l.get(column)).map(|c: &String| c.width()).max();
        let widths: Vec<usize> = (0..numeric.len()).map(|c| widest(c).unwrap_or(0)).collect();
        for cells in &lines {
            let mut line = String::from(if f.alternate() { "  " } else { "" });
            for ((cell, width), &right) in cells.iter().zip(&widths).zip(&numeric) {
                let gap = " ".repeat(width - cell.width());
                line.extend(if right { [&gap, cell, "  "] } else { [cell, &*gap, "  "] });
            }
            writeln!(f, "{}", line.trim_end())?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_line_up_by_their_width_on_screen() {
        let mut listing = Listing::new(["name", "mean", "note"]);
        listing.row(["感染", "0.5", "a\nb"]);
        listing.row(["β", "12.25", "\u{1b}[0m"]);
        let expected = "name   mean  note\n感染    0.5  a b\nβ     12.25   [0m\n";
        assert_eq!(listing.to_string(), expected);
    }
}
