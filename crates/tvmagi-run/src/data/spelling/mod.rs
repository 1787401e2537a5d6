//! How one number, time or name may be written. Nothing here knows of a table.

pub(crate) mod date;
pub(crate) mod elapsed;
pub(crate) mod names;
pub(crate) mod number;
pub(crate) mod time_names;
pub(crate) mod week;

/// Whether a cell is data, and not a name or a note.
pub(crate) fn is_value(text: &str) -> bool {
    number::is_number(number::split_limit(text).1)
        || date::scan(text).is_some()
        || week::scan(text).is_some()
        || elapsed::scan(text).is_some()
}
