//! The constants that each group takes from a column.

use super::context::{Context, Group};
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::Word;
use crate::data::roles::NamedColumn;

pub(crate) fn read(context: Context, group: &Group) -> Result<Vec<f64>> {
    let columns = context.config.covariates.iter().zip(&context.roles.covariates);
    columns.map(|(word, source)| constant(context, group, word, source)).collect()
}

/// It need be written only once, in any row of the group.
fn constant(context: Context, group: &Group, word: &Word, source: &NamedColumn) -> Result<f64> {
    let (table, column) = (context.table, source.column);
    let mut rows = context.filled(source, context.timeline.chosen(&group.rows));
    if rows.is_empty() {
        rows = context.filled(source, &group.rows);
    }
    // NONMEM writes a zero for no amount.
    let is_amount = context.roles.nonmem.amount == Some(column);
    let (name, place) = (quoted(source.label(table)), group.mention());
    let mut first = None;
    for row in rows.iter().map(|timed| timed.row) {
        let value = context.value(row, column)?;
        match first {
            _ if is_amount && value == 0.0 => {}
            None => first = Some((row, value)),
            Some((_, same)) if same == value => {}
            Some((earlier, _)) => {
                let [here, there] = [row, earlier].map(|row| quoted(table.text(row, column)));
                let line = table.cells().line(earlier);
                let message = format!(
                    "the column {name} gives a constant, but changes{place}: {here} here, and {there} on line {line}"
                );
                return Err(table.cells().error(row, column, message).help(match place.is_empty() {
                    true => "tell the experiments apart with `group` under [data], or move it to [inputs]",
                    false => "give each group one value, or move it to [inputs] if it changes with time",
                }));
            }
        }
    }
    first.map(|(_, value)| value).or((is_amount && !rows.is_empty()).then_some(0.0)).ok_or_else(
        || {
            word.error(format!("the column {name} gives a constant, but is empty{place}"))
                .help("write its value in at least one row")
        },
    )
}
