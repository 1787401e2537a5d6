//! Other spellings of keys, which are taken because they can mean only one thing.

use std::collections::HashSet;

use tvmagi_graph::expr::is_name;

use super::node::{Node, Value};

/// A section, a key of its entries, and that key's other spellings.
const SYNONYMS: [(&str, &str, &[&str]); 7] = [
    ("parameters", "lower", &["min", "minimum", "lb", "lower_bound"]),
    ("parameters", "upper", &["max", "maximum", "ub", "upper_bound"]),
    ("parameters", "varying", &["time_varying", "time-varying", "timevarying"]),
    ("parameters", "guess", &["initial_guess"]),
    ("states", "initial", &["init", "initial_value"]),
    ("events", "time", &["times"]),
    ("observations", "of", &["formula"]),
];

pub(super) fn standardise(root: &mut Node) {
    let mut used = HashSet::new();
    let equations = root.section("equations").unwrap_or_default();
    for section in
        ["equations", "definitions", "observations"].iter().filter_map(|key| root.get(key))
    {
        collect_names(section, &mut used);
    }
    used.extend(root.section("states").unwrap_or_default().iter().map(|entry| entry.key.clone()));
    let declared: HashSet<&str> = ["constants", "equations", "parameters", "inputs", "definitions"]
        .iter()
        .flat_map(|key| root.section(key).unwrap_or_default())
        .map(|entry| &*entry.key)
        .collect();
    // `dS` may be a state's own name, unless the formulas use an `S` that nothing else declares.
    let state = |key: &str| {
        let is_lacking = |name: &&str| used.contains(*name) && !used.contains(key);
        let loose = key.strip_suffix("_dot").or(key.strip_prefix('d')).into_iter();
        let loose =
            loose.flat_map(|name| [Some(name), name.strip_suffix("_dt"), name.strip_suffix("dt")]);
        let name = differentiated(key).or(loose.flatten().find(is_lacking))?;
        (!declared.contains(name)).then(|| name.to_owned())
    };
    let states: Vec<Option<String>> = equations.iter().map(|entry| state(&entry.key)).collect();

    for section in children(root) {
        let name = section.key.clone();
        if name == "equations" {
            for (entry, state) in children(section).iter_mut().zip(&states) {
                state.iter().for_each(|state| entry.key.clone_from(state));
            }
        }
        for (_, key, others) in SYNONYMS.iter().filter(|synonym| synonym.0 == name) {
            for entry in children(section).iter_mut().filter(|entry| entry.get(key).is_none()) {
                let other = children(entry).iter_mut().find(|node| others.contains(&&*node.key));
                other.into_iter().for_each(|node| node.key = (*key).to_owned());
            }
        }
    }
}

/// The `S` of `dS/dt`, `d(S)/dt`, `d/dt(S)` or `S'`.
pub(super) fn differentiated(key: &str) -> Option<&str> {
    let key = key.trim();
    let name = (key.strip_suffix(['\'', '′']))
        .or_else(|| key.strip_prefix("d/dt"))
        .or_else(|| key.strip_prefix('d')?.strip_suffix("dt")?.trim_end().strip_suffix('/'))?;
    Some(name.trim_matches(['(', ')', ' '])).filter(|name| is_name(name))
}

fn children(node: &mut Node) -> &mut [Node] {
    match &mut node.value {
        Value::Table(nodes) | Value::List(nodes) => nodes,
        _ => &mut [],
    }
}

fn collect_names(node: &Node, names: &mut HashSet<String>) {
    match &node.value {
        Value::Table(nodes) => nodes.iter().for_each(|node| collect_names(node, names)),
        _ => names.extend(node.names()),
    }
}
