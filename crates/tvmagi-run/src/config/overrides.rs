//! `--set` and `--where`, applied to the config's tree before it is read.

use super::families::names_distribution;
use super::node::{Node, Value, suggestion};
use super::source::{Spot, Word};
use super::syntax;
use crate::base::error::Result;
use crate::base::location::quoted;

/// Applies each `KEY=VALUE`; an empty value removes the key. Shorthands are spelt out first, so
/// that an override changes one key of an entry and keeps the others.
pub(super) fn apply(root: &mut Node, overrides: &[String]) -> Result<()> {
    spell_out(root);
    for text in overrides {
        let (key, value) = split(&Spot::argument("--set", text), "fit.level=4")?;
        let mut path = dotted(&key)?;
        let Some(last) = path.pop() else { continue };
        if value.text().is_empty() {
            let entries = table_at(root, &path)?;
            let Some(index) = entries.iter().position(|entry| entry.key == last.text) else {
                let message = format!("the config has no {} to remove", quoted(key.text()));
                return Err(key.error(message).help("give it a value after the `=`"));
            };
            entries.remove(index);
            continue;
        }
        let mut node = syntax::argument(&last.text, &last.spot, &value)?;
        if let [section] = &path[..]
            && let Some(key) = shorthand(&section.text, &node)
        {
            node.key = key.to_owned();
            path.push(last);
        }
        put(table_at(root, &path)?, node);
        spell_out(root);
    }
    Ok(())
}

/// Each `COLUMN=VALUE` replaces what `[data] where` says of that column. Several values for one
/// column are alternatives.
pub(super) fn apply_filters(root: &mut Node, filters: &[String]) -> Result<()> {
    let mut columns: Vec<Node> = Vec::new();
    for text in filters {
        let (key_spot, spot) = split(&Spot::argument("--where", text), "region=North")?;
        let (key, value) = (key_spot.text().to_owned(), Value::Text(spot.text().to_owned()));
        let item = Node { key, key_spot, value, spot };
        match columns.iter_mut().find(|column| column.key == item.key) {
            Some(Node { value: Value::List(items), .. }) => items.push(item),
            _ => columns.push(Node { value: Value::List(vec![item.clone()]), ..item }),
        }
    }
    for column in columns {
        let word = |text: &str| Word { text: text.to_owned(), spot: column.key_spot.clone() };
        let entries = table_at(root, &[word("data"), word("where")])?;
        entries.retain(|entry| !entry.key.eq_ignore_ascii_case(&column.key));
        entries.push(column);
    }
    Ok(())
}

/// A constant that an override adds and nothing uses is a misspelling, and would change nothing.
pub(super) fn check_new_constants(root: &Node) -> Result<()> {
    let constants = root.section("constants")?;
    let stray = |c: &&Node| c.key_spot.is_argument() && !mentions(root, &c.key);
    let Some(unused) = constants.iter().find(stray) else { return Ok(()) };
    let others: Vec<&str> =
        constants.iter().map(|c| &*c.key).filter(|k| *k != unused.key).collect();
    let error =
        unused.key_spot.error(format!("no formula uses a constant {}", quoted(&unused.key)));
    Err(match others.is_empty() {
        true => error.help("remove this override"),
        false => error.help(suggestion(&unused.key, &others, "the constants are")),
    })
}

fn mentions(node: &Node, name: &str) -> bool {
    match &node.value {
        Value::List(nodes) | Value::Table(nodes) => nodes.iter().any(|node| mentions(node, name)),
        Value::Text(text) => text
            .split(|c: char| c.is_ascii() && !c.is_alphanumeric() && c != '_' || "−×·".contains(c))
            .any(|word| word == name),
        _ => false,
    }
}

/// The key that a bare value stands for in an entry of `section`, as `guess` does in `k = 0.3`.
fn shorthand(section: &str, entry: &Node) -> Option<&'static str> {
    match (section, &entry.value) {
        (_, Value::Table(_) | Value::List(_) | Value::Flag(_)) => None,
        ("parameters", Value::Text(text)) if names_distribution(text) => Some("prior"),
        ("parameters", _) => Some("guess"),
        ("states", _) => Some("initial"),
        ("inputs", _) => Some("column"),
        ("observations", _) => Some("of"),
        _ => None,
    }
}

fn spell_out(root: &mut Node) {
    let Value::Table(sections) = &mut root.value else { return };
    for section in sections {
        let Value::Table(entries) = &mut section.value else { continue };
        for entry in entries {
            if let Some(key) = shorthand(&section.key, entry) {
                entry.value = Value::Table(vec![Node { key: key.to_owned(), ..entry.clone() }]);
            }
        }
    }
}

/// The two sides of the first `=`, trimmed.
fn split(argument: &Spot, example: &str) -> Result<(Spot, Spot)> {
    let text = argument.text();
    let Some(at) = text.find('=').filter(|&at| !text[..at].trim().is_empty()) else {
        return Err(argument
            .error(format!("{} is not a name, `=` and a value", quoted(text)))
            .help(format!("write it like {example}")));
    };
    Ok((trimmed(&argument.within(0..at)), trimmed(&argument.within(at + 1..text.len()))))
}

fn trimmed(spot: &Spot) -> Spot {
    let text = spot.text();
    let start = text.len() - text.trim_start().len();
    spot.within(start..start + text.trim().len())
}

/// The parts of `a.b."c.d"`.
fn dotted(key: &Spot) -> Result<Vec<Word>> {
    const MAX_PARTS: usize = 8;
    let (mut start, mut in_quotes) = (0, false);
    let is_dot = |c| {
        in_quotes ^= c == '"';
        c == '.' && !in_quotes
    };
    let mut parts = Vec::new();
    for part in key.text().split(is_dot) {
        let spot = trimmed(&key.within(start..start + part.len()));
        let text = spot.text().trim_matches('"').to_owned();
        if text.is_empty() || parts.len() == MAX_PARTS {
            let message = format!("{} is not a key", quoted(key.text()));
            return Err(key.error(message).help("write it like parameters.beta.guess"));
        }
        parts.push(Word { text, spot });
        start += part.len() + 1;
    }
    Ok(parts)
}

/// The entries of the table at `path`, which is made if it is not there.
fn table_at<'n>(node: &'n mut Node, path: &[Word]) -> Result<&'n mut Vec<Node>> {
    let entries = match (&mut node.value, path) {
        (Value::Table(entries), _) => entries,
        (Value::List(items), [word, rest @ ..]) => {
            let help = format!("give a number from 1 to {}, as in events.1.time", items.len());
            let index = word.text.parse().ok().and_then(|number: usize| number.checked_sub(1));
            let message = format!("{} has no entry {}", quoted(&node.key), quoted(&word.text));
            let item = index.and_then(|index| items.get_mut(index));
            return table_at(item.ok_or_else(|| word.error(message).help(help))?, rest);
        }
        (Value::List(_), []) => {
            let message = format!("{} is a list, so it has no keys to set", quoted(&node.key));
            return Err(node.key_spot.error(message).help("number the entry, as in events.1.time"));
        }
        _ => {
            return Err((node.spot)
                .error(format!("{} is a single value, so it has no keys to set", quoted(&node.key)))
                .help("end the key of the override there"));
        }
    };
    let Some((Word { text: key, spot }, rest)) = path.split_first() else { return Ok(entries) };
    let index = entries.iter().position(|entry| entry.key == *key).unwrap_or_else(|| {
        let value = Value::Table(Vec::new());
        entries.push(Node { key: key.clone(), key_spot: spot.clone(), value, spot: spot.clone() });
        entries.len() - 1
    });
    table_at(&mut entries[index], rest)
}

/// An entry that is replaced keeps its place, and so the model keeps its order.
fn put(entries: &mut Vec<Node>, node: Node) {
    match entries.iter_mut().find(|entry| entry.key == node.key) {
        Some(entry) => (entry.value, entry.spot) = (node.value, node.spot),
        None => entries.push(node),
    }
}
