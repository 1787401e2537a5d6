//! Numbers, tables and models as people read them.

mod listing;
pub(crate) mod model;
pub(crate) mod number;

pub(crate) use listing::Listing;

/// One line without control characters, which would steer a terminal or break an SVG file.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), " ")
}
