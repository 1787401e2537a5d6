//! Where the lines and cells of delimited text were written.

use std::ops::Range;

/// Where the line with this number begins, or the end of the text.
pub(crate) fn line_start(text: &str, line: usize) -> usize {
    text.split_inclusive('\n').take(line - 1).map(str::len).sum()
}

/// Where each cell of the row at `start` is written, its quotes included.
pub(crate) fn of_row(
    text: &str,
    start: usize,
    delimiter: u8,
) -> impl Iterator<Item = Range<usize>> + Clone {
    let mut next = Some(start);
    let cells = std::iter::from_fn(move || {
        let start = next?;
        let (quoted, mut inside) = (text[start..].starts_with('"'), false);
        let length = text[start..].bytes().position(|byte| {
            inside ^= quoted && byte == b'"';
            !inside && (byte == delimiter || byte == b'\n')
        });
        let end = length.map_or(text.len(), |length| start + length);
        next = (text.as_bytes().get(end) == Some(&delimiter)).then_some(end + 1);
        let start = end - text[start..end].trim_start().len();
        Some(start..start + text[start..end].trim_end().len())
    });
    cells.filter(move |span| delimiter != b' ' || !span.is_empty())
}
