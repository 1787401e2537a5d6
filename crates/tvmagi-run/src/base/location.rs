//! A place in a user's file, shown as a compiler shows it.

use std::fmt;
use std::ops::Range;

use unicode_width::UnicodeWidthStr;

use crate::text::printable;

/// How many characters are shown before the marked part of a line, of it, and after it.
const CONTEXT: usize = 48;

#[derive(Clone, Debug)]
pub(crate) struct Location {
    /// Such as `model.toml:7:5`.
    place: String,
    excerpt: Option<Excerpt>,
}

#[derive(Clone, Debug)]
struct Excerpt {
    line_number: Option<usize>,
    before: String,
    marked: String,
    after: String,
}

impl Location {
    /// The bytes `span` of the file `name`. Only the first line of the span is shown.
    pub(crate) fn in_file(name: &str, text: &str, span: Range<usize>) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line_start = text[..start].rfind('\n').map_or(0, |at| at + 1);
        let line = text[line_start..].split('\n').next().unwrap_or_default();
        let number = line_number(text, start);
        let column = text[line_start..start].chars().count() + 1;
        let span = start - line_start..span.end.saturating_sub(line_start);
        let mut location = Self::in_line(format!("{name}:{number}:{column}"), line, span);
        if let Some(excerpt) = &mut location.excerpt {
            excerpt.line_number = Some(number);
        }
        location
    }

    /// The bytes `span` of a line that has no number, such as an argument.
    pub(crate) fn in_line(place: String, line: &str, span: Range<usize>) -> Self {
        let start = line.floor_char_boundary(span.start);
        let end = line.floor_char_boundary(span.end).max(start);
        let before = match line[..start].char_indices().nth_back(CONTEXT) {
            Some((at, _)) => format!("...{}", printable(&line[at..start])),
            None => printable(&line[..start]),
        };
        let whole = line[start..end].chars().nth(CONTEXT).is_none();
        let after = if whole { clipped(&line[end..]) } else { String::new() };
        let marked = clipped(&line[start..end]);
        Self { place, excerpt: Some(Excerpt { line_number: None, before, marked, after }) }
    }

    /// A file as a whole.
    pub(crate) fn file(name: &str) -> Self {
        Self { place: name.to_owned(), excerpt: None }
    }

    pub(crate) fn place(&self) -> &str {
        &self.place
    }

    /// Writes the lines that follow a message, with the cure beside the carets.
    pub(crate) fn show(&self, f: &mut fmt::Formatter, help: Option<&str>) -> fmt::Result {
        let Some(Excerpt { line_number, before, marked, after }) = &self.excerpt else {
            write!(f, "\n --> {}", self.place)?;
            return help.map_or(Ok(()), |help| write!(f, "\n  help: {help}"));
        };
        let number = line_number.map_or(" ".to_owned(), |number| number.to_string());
        let gutter = " ".repeat(number.len());
        write!(f, "\n{gutter}--> {}\n{gutter} |\n{number} | {before}{marked}{after}", self.place)?;
        let (indent, carets) = (" ".repeat(before.width()), "^".repeat(marked.width().max(1)));
        write!(f, "\n{gutter} | {indent}{carets}")?;
        help.map_or(Ok(()), |help| write!(f, " {help}"))
    }
}

/// The line, counted from 1, that holds the byte at `offset`.
pub(crate) fn line_number(text: &str, offset: usize) -> usize {
    text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
}

/// A user's text as a message quotes it: short, and unable to steer a terminal.
pub(crate) fn quoted(text: &str) -> String {
    format!("`{}`", clipped(text))
}

/// The first few of `items`, quoted.
pub(crate) fn listed<'a>(items: impl IntoIterator<Item = &'a str>) -> String {
    const SHOWN: usize = 16;
    let mut items = items.into_iter();
    let shown = items.by_ref().take(SHOWN).map(quoted).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// The start of `text`, printable.
pub(crate) fn clipped(text: &str) -> String {
    match text.char_indices().nth(CONTEXT) {
        Some((at, _)) => format!("{}...", printable(&text[..at])),
        None => printable(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    fn shown(location: Location) -> String {
        Error::input("wrong").help("mend it").at(location).to_string()
    }

    #[test]
    fn carets_sit_under_the_span_whatever_the_width_of_the_characters() {
        let text = "first\n感染 = \"β*betta\"\nlast";
        let start = text.find("betta").unwrap();
        let expected =
            "wrong\n --> a.toml:2:9\n  |\n2 | 感染 = \"β*betta\"\n  |           ^^^^^ mend it";
        assert_eq!(shown(Location::in_file("a.toml", text, start..start + 5)), expected);
    }

    #[test]
    fn a_long_line_is_clipped_around_the_span() {
        let text = format!("{0}HERE{0}", "x".repeat(5000));
        let shown = shown(Location::in_file("a.csv", &text, 5000..5004));
        let lines: Vec<&str> = shown.lines().collect();
        assert_eq!(lines[1], " --> a.csv:1:5001");
        assert!(lines[3].len() < 120, "{shown}");
        assert_eq!(lines[3].find("HERE"), lines[4].find("^^^^ mend"));
    }

    #[test]
    fn control_characters_do_not_reach_the_terminal() {
        assert_eq!(quoted("a\x1b[2Jb\n"), "`a [2Jb `");
    }
}
