//! `groups` and `samples` of `[truth]`.

use crate::base::error::Result;
use crate::config::node::{Node, Value};
use crate::config::stated::Stated;

/// As many as a fit takes.
const MAX_GROUPS: usize = 5000;

/// Without `groups`, there is one for each entry of the longest list in `values`.
pub(super) fn labels(stated: &Stated, table: &Node, longest_list: usize) -> Result<Vec<String>> {
    let numbered = |count: usize| (1..=count).map(|number| number.to_string()).collect();
    let node = table.get("groups");
    let labels: Vec<String> = match node {
        Some(Node { value: Value::List(items), .. }) => {
            items.iter().map(Node::text).collect::<Result<_>>()?
        }
        Some(node) => numbered(node.count(1..=MAX_GROUPS)?),
        None => numbered(longest_list),
    };
    let refuse =
        |message: &str, help: &str| Err(node.unwrap_or(table).key_spot.error(message).help(help));
    let is_repeated =
        |(index, label): (usize, &String)| label.is_empty() || labels[..index].contains(label);
    match (stated.groups.is_empty(), labels.len()) {
        (true, 0 | 1) => Ok(vec![String::new()]),
        (true, _) => refuse(
            "[truth] has groups, but the fit has none",
            "add group = \"subject\" under [data]",
        ),
        (false, 0) => {
            refuse("[truth] has no `groups`", "add their number or their names, as in groups = 12")
        }
        (false, count) if count < longest_list => refuse(
            &format!("[truth] has {count} groups, but a list of {longest_list} values"),
            "give a list one value for each group, or fewer to be repeated",
        ),
        (false, count) if count > MAX_GROUPS || labels.iter().enumerate().any(is_repeated) => {
            refuse(
                "the groups of [truth] cannot be told apart",
                &format!("give each of at most {MAX_GROUPS} a name of its own"),
            )
        }
        _ => Ok(labels),
    }
}

pub(super) fn samples(node: &Node) -> Result<[usize; 2]> {
    let counts = node.items().iter().map(|item| item.count(1..=1_000_000));
    match counts.collect::<Result<Vec<_>>>()?[..] {
        [count] => Ok([count; 2]),
        [least, most] if least <= most => Ok([least, most]),
        _ => Err(node.expected("a number or a range").help("write it like 4 or [2, 6]")),
    }
}
