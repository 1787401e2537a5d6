//! Noticing several series in one table, which would otherwise be pooled as replicates.

use std::collections::HashSet;

use crate::base::location::{clipped, quoted};
use crate::data::table::Table;
use crate::data::time::Timed;

/// `rows` are those of one observed column, in order of time.
pub(crate) fn message(table: &Table, rows: &[Timed], unused: &[usize]) -> Option<String> {
    let moments = || rows.chunk_by(|a, b| a.tick == b.tick);
    let times = moments().count();
    if 2 * rows.len() < 3 * times {
        return None;
    }
    // An identifier tells apart the rows of one time, and each of its values recurs at most times.
    let series = |column: usize| {
        let ids = |rows: &[Timed]| {
            rows.iter().map(|timed| table.text(timed.row, column)).collect::<HashSet<_>>().len()
        };
        let (count, pairs) = (ids(rows), moments().map(ids).sum::<usize>());
        (2 * pairs >= 3 * times && 2 * pairs >= count * times && pairs > count)
            .then_some((column, count))
    };
    let (column, count) = unused.iter().find_map(|&column| series(column))?;
    let (name, example) = (&table.names()[column], table.text(rows[0].row, column));
    Some(format!(
        "the times repeat for each of {count} values of {}, and all these rows are fitted as \
         replicates of one series. If they are separate series, pick one with `--where {1}={2}`, fit \
         each with `--by {1}`, or fit them together with `group` under [data]; if that column is the time, name it with `time` under [data]",
        quoted(name),
        clipped(name),
        clipped(example),
    ))
}
