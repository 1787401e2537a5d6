//! TOML or JSON to a tree of [`Node`]s.

use std::collections::HashSet;
use std::ops::Range;

use jsonc_parser::common::Ranged;
use jsonc_parser::{CollectOptions, ParseOptions, ast, parse_to_ast};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::node::{Node, Value};
use super::source::Spot;
use super::spellings::differentiated;
use crate::base::error::{Error, Result};
use crate::base::location::quoted;

pub(super) fn document(text: &str, name: &str) -> Result<Node> {
    // Text pasted from a web page brings non-breaking spaces, and from Markdown its fences.
    let text = text.trim_start_matches('\u{feff}').replace('\u{a0}', " ");
    let lines = text.lines().map(|line| if line.starts_with("```") { "" } else { line });
    let text = lines.collect::<Vec<_>>().join("\n");
    let is_json = name.to_lowercase().ends_with(".json") || text.trim_start().starts_with('{');
    let spot = Spot::whole_file(name, text);
    let value = if is_json { json_document(&spot)? } else { toml_document(&spot)? };
    Ok(Node { key: String::new(), key_spot: spot.clone(), value, spot })
}

/// The value of an override: TOML if it is that, and otherwise a string that needs no quotes.
pub(super) fn argument(key: &str, key_spot: &Spot, spot: &Spot) -> Result<Node> {
    match DeValue::parse(spot.text()) {
        Ok(value) => toml_node(key, key_spot, &value, spot),
        Err(error) if spot.text().starts_with(['{', '[']) => Err(toml_error(&error, spot)),
        Err(_) => {
            let value = Value::Text(spot.text().to_owned());
            Ok(Node { key: key.to_owned(), key_spot: key_spot.clone(), value, spot: spot.clone() })
        }
    }
}

fn toml_document(source: &Spot) -> Result<Value> {
    let text = without_derivatives(source.text());
    let table = DeTable::parse(&text).map_err(|error| toml_error(&error, source))?;
    toml_table(table.get_ref(), source)
}

/// Blanks all but the `S` of `dS/dt =` and `S' =` under `[equations]`, which TOML would refuse.
/// Every other byte keeps its place.
fn without_derivatives(text: &str) -> String {
    let (mut plain, mut in_equations) = (String::new(), false);
    for line in text.split_inclusive('\n') {
        if line.trim_start().starts_with('[') {
            in_equations = line.trim_start().starts_with("[equations]");
        }
        match line.split_once('=').and_then(|(key, rest)| Some((key, differentiated(key)?, rest))) {
            Some((key, state, rest)) if in_equations => {
                plain += &format!("{state}{}={rest}", " ".repeat(key.len() - state.len()));
            }
            _ => plain += line,
        }
    }
    plain
}

fn toml_table(table: &DeTable, source: &Spot) -> Result<Value> {
    let entries = table
        .iter()
        .map(|(key, value)| toml_node(key.get_ref(), &source.within(key.span()), value, source));
    Ok(Value::Table(entries.collect::<Result<_>>()?))
}

fn toml_node(key: &str, key_spot: &Spot, value: &Spanned<DeValue>, source: &Spot) -> Result<Node> {
    let spot = source.within(value.span());
    let value = match value.get_ref() {
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
            .map(Value::Integer)
            .or_else(|_| number(integer.as_str(), &spot))?,
        DeValue::Float(float) => number(float.as_str(), &spot)?,
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Table(table) => toml_table(table, source)?,
        DeValue::Array(items) => {
            let items = items.iter().map(|item| toml_node(key, key_spot, item, source));
            Value::List(items.collect::<Result<_>>()?)
        }
    };
    Ok(Node { key: key.to_owned(), key_spot: key_spot.clone(), value, spot })
}

fn number(text: &str, spot: &Spot) -> Result<Value> {
    text.parse().map(Value::Integer).or_else(|_| text.parse().map(Value::Number)).map_err(|_| {
        spot.error(format!("{} is not a number", quoted(text))).help("write it like 0.5 or 1e-3")
    })
}

fn json_document(source: &Spot) -> Result<Value> {
    let options = ParseOptions { allow_missing_commas: false, ..ParseOptions::default() };
    let parsed =
        parse_to_ast(source.text(), &CollectOptions::default(), &options).map_err(|e| {
            syntax_error("JSON", &e.kind().to_string(), e.range().start..e.range().end, source)
        })?;
    match &parsed.value {
        Some(ast::Value::Object(object)) => json_object(object, source),
        _ => Err(source.error("a JSON config must be an object").help("put it between { and }")),
    }
}

fn json_object(object: &ast::Object, source: &Spot) -> Result<Value> {
    let (mut entries, mut seen) = (Vec::new(), HashSet::new());
    for ast::ObjectProp { name, value, .. } in &object.properties {
        let (key, key_spot) = (name.as_str(), source.within(name.start()..name.end()));
        if !seen.insert(key) {
            let message = format!("the key {} is given twice", quoted(key));
            return Err(key_spot.error(message).help("remove one of them"));
        }
        entries.extend(json_node(key, &key_spot, value, source)?);
    }
    Ok(Value::Table(entries))
}

/// `null` is the same as leaving the key out.
fn json_node(
    key: &str,
    key_spot: &Spot,
    value: &ast::Value,
    source: &Spot,
) -> Result<Option<Node>> {
    let spot = source.within(value.start()..value.end());
    let value = match value {
        ast::Value::NullKeyword(_) => return Ok(None),
        ast::Value::StringLit(text) => Value::Text(text.value.to_string()),
        ast::Value::NumberLit(literal) => number(literal.value, &spot)?,
        ast::Value::BooleanLit(flag) => Value::Flag(flag.value),
        ast::Value::Object(object) => json_object(object, source)?,
        ast::Value::Array(array) => {
            let items = array.elements.iter().map(|item| {
                json_node(key, key_spot, item, source)?.ok_or_else(|| {
                    spot.error(format!("{} holds `null`", quoted(key))).help("give a value")
                })
            });
            Value::List(items.collect::<Result<_>>()?)
        }
    };
    Ok(Some(Node { key: key.to_owned(), key_spot: key_spot.clone(), value, spot }))
}

fn toml_error(error: &toml::de::Error, source: &Spot) -> Error {
    syntax_error("TOML", error.message(), error.span().unwrap_or_default(), source)
}

fn syntax_error(language: &str, message: &str, span: Range<usize>, source: &Spot) -> Error {
    let text = source.text();
    let (before, rest) = text.split_at(text.floor_char_boundary(span.start));
    let before = before.rsplit('\n').next().unwrap_or_default();
    let rest = rest.split('\n').next().unwrap_or_default();
    let spot = source.within(span);
    if message.starts_with("duplicate key") {
        let message = format!("the key {} is given twice", quoted(spot.text()));
        return spot.error(message).help("remove one of them, or join the two");
    }
    let line = format!("{before}{rest}");
    if let Some((key, _)) =
        line.split_once('=').filter(|_| !before.contains('=') && language == "TOML")
    {
        let key = key.trim();
        let error = || spot.error(format!("{} cannot be a key as it stands", quoted(key)));
        if key.ends_with("''") || key.ends_with("/dt2") || key.ends_with("/dt^2") {
            return error()
                .help("write a second derivative as two states, as in x = \"v\" and v = \"-k*x\"");
        }
        if let Some(state) = differentiated(key) {
            return error()
                .help(format!("under [equations], the state's name is enough: {state} = ..."));
        }
        if key.starts_with(char::is_alphanumeric) && !key.contains(['"', '\'', '“', '”']) {
            return error().help(format!("put it in quotes: \"{key}\" = ..."));
        }
    }
    let error = spot.error(format!("this is not valid {language}: {message}"));
    match cure(before, rest) {
        Some(cure) => error.help(cure),
        None => error,
    }
}

/// Recognises the usual slips from the line's text before the fault, and from the fault on.
fn cure(before: &str, rest: &str) -> Option<&'static str> {
    let line = format!("{before}{rest}");
    let value = line.split_once('=').map(|(_, value)| value.trim());
    let digits_around_comma =
        |w: &[u8]| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit();
    Some(if line.contains(['“', '”', '‘', '’', '„']) {
        "use straight quotes (\"), not a word processor's curly ones"
    } else if line.contains('\\') {
        "write a path with / in place of \\, or double each \\"
    } else if line.matches('"').count() % 2 == 1 {
        "a quote on this line is never closed"
    } else if line.trim_start().starts_with('[') {
        "write a heading alone on its line, as in [equations]"
    } else if value.is_none() || !before.contains('=') && !rest.starts_with('=') {
        return (!line.contains(['{', '}', '"'])).then_some(
            "write `name = value`, with quotes around a name that is not just letters, digits and _",
        );
    } else if !line.contains('(') && line.as_bytes().windows(3).any(digits_around_comma) {
        "write numbers with a decimal point and no commas, as in 1234.5"
    } else if line.contains("True") || line.contains("False") || line.contains("TRUE") {
        "write `true` and `false` in lower case"
    } else {
        "put formulas, names and paths in double quotes, and write numbers like 0.5 or 1e-3"
    })
}
