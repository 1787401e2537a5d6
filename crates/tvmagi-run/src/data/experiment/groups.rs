//! `data.group`: which rows make one experiment.

use std::collections::HashMap;

use super::context::{Context, Group};
use crate::base::error::Result;
use crate::base::location::{listed, quoted};
use crate::data::remarks::Remarks;
use crate::data::spelling::number;
use crate::data::time::Timed;

const MOST_GROUPS: usize = 5000;

/// In order of first appearance, and without those that have no row between `from` and `to`.
pub(crate) fn split(context: Context, remarks: &mut Remarks) -> Result<Vec<Group>> {
    let mut groups = match context.roles.groups.is_empty() {
        true => vec![Group { name: String::new(), rows: context.timeline.rows.clone() }],
        false => by_columns(context)?,
    };
    let all = groups.len();
    groups.retain(|group| !context.timeline.chosen(&group.rows).is_empty());
    remarks.skip(all - groups.len(), "group", "outside `from` and `to`");
    if let (Some(word), true) = (context.options().group.first(), groups.len() > MOST_GROUPS) {
        let (file, count) = (&context.table.cells().name, groups.len());
        return Err(word
            .error(format!("`{file}` has {count} groups; the limit is {MOST_GROUPS}"))
            .help("check that this column names the groups, choose some with `where`, or fit each alone with --by"));
    }
    for group in &groups {
        let up_to_end =
            group.rows.partition_point(|timed| timed.tick <= *context.timeline.chosen.end());
        context.roles.nonmem.check(context.table, context.options(), &group.rows[..up_to_end])?;
    }
    warn_of_twins(&groups, remarks);
    if let Some(group) = groups.iter().find(|group| context.table.is_garbled(&group.name)) {
        remarks.warn("encoding", "", || {
            let name = quoted(&group.name);
            format!("the file is not UTF-8, and a group's name reads {name}. Set `encoding` under [data]")
        });
    }
    Ok(groups)
}

fn by_columns(context: Context) -> Result<Vec<Group>> {
    let Context { table, roles, timeline, .. } = context;
    roles.groups.iter().try_for_each(|&column| table.check_labels(column))?;
    let mut members: HashMap<Vec<&str>, Vec<Timed>> = HashMap::new();
    for &timed in &timeline.rows {
        let labels: Vec<&str> = roles.groups.iter().map(|&c| table.text(timed.row, c)).collect();
        // Among several columns one may be empty, as a country's province is.
        if labels.iter().any(|label| !label.is_empty()) {
            members.entry(labels).or_default().push(timed);
        } else if roles.has_data(table, timed.row) {
            let names = listed(roles.groups.iter().map(|&column| &*table.names()[column]));
            return Err((table.cells().error(
                timed.row,
                roles.groups[0],
                format!("this row has no {names}"),
            ))
            .help("fill the cell in, so that the row belongs to a group"));
        }
    }
    let first_row = |rows: &[Timed]| rows.iter().map(|timed| timed.row).min().unwrap_or_default();
    let mut groups: Vec<Group> =
        members.into_iter().map(|(labels, rows)| Group { name: labels.join("/"), rows }).collect();
    groups.sort_by_cached_key(|group| first_row(&group.rows));
    let mut seen = HashMap::new();
    match groups.iter().find(|group| seen.insert(&group.name, ()).is_some()) {
        Some(Group { name, rows }) => Err(table
            .cells()
            .error(
                first_row(rows),
                roles.groups[0],
                format!("two groups would both be called {}", quoted(name)),
            )
            .help("write their labels without a /")),
        None => Ok(groups),
    }
}

/// `North` and `north`, or `1` and `1.0`, are more likely a slip than two groups.
fn warn_of_twins(groups: &[Group], remarks: &mut Remarks) {
    let mut seen = HashMap::new();
    for Group { name, .. } in groups {
        let whole = number::parse(name, '.').filter(|x| x.fract() == 0.0 && x.abs() < 9e15);
        let plain = whole.map_or_else(|| name.to_lowercase(), |number| number.to_string());
        if let Some(other) = seen.insert(plain, name) {
            remarks.warn("twins", "", || {
                let (first, second) = (quoted(other), quoted(name));
                format!("{first} and {second} are fitted as two groups. If they are one, spell them alike")
            });
        }
    }
}
