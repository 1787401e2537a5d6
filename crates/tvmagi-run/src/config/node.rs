//! A config as a tree that remembers where each key and value was written.
//!
//! The readers here give errors that name the key, quote the value and point at it.

use std::ops::{Range, RangeInclusive};

use tvmagi_graph::expr::nearest;

use super::source::{Spot, Word};
use crate::base::error::{Error, Result};
use crate::base::location::{listed, quoted};

#[derive(Clone, Debug)]
pub(super) struct Node {
    /// An item of a list has the list's key.
    pub key: String,
    pub key_spot: Spot,
    pub value: Value,
    pub spot: Spot,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    /// A string, or a TOML date.
    Text(String),
    /// Apart from `Number`, which cannot hold every seed.
    Integer(i128),
    Number(f64),
    Flag(bool),
    List(Vec<Node>),
    Table(Vec<Node>),
}

impl Node {
    /// An entry of a table.
    pub(super) fn get(&self, key: &str) -> Option<&Node> {
        match &self.value {
            Value::Table(entries) => entries.iter().find(|entry| entry.key == key),
            _ => None,
        }
    }

    /// The entry `key` as `read` makes it out, if it is there.
    pub(super) fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(&Node) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// A table's entries, in the order written.
    pub(super) fn entries(&self) -> Result<&[Node]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table").help("write it as { key = value, ... }")),
        }
    }

    /// The entries of the table `key`: none, if it is not there.
    pub(super) fn section(&self, key: &str) -> Result<&[Node]> {
        self.get(key).map_or(Ok(&[]), Node::entries)
    }

    /// Checks that this is a table with no key but `known`.
    pub(super) fn only(&self, known: &[&str]) -> Result<&Self> {
        let entries = self.entries()?;
        let Some(unknown) = entries.iter().find(|entry| !known.contains(&&*entry.key)) else {
            return Ok(self);
        };
        let owner = if self.key.is_empty() { "the config".to_owned() } else { quoted(&self.key) };
        Err((unknown.key_spot.error(format!("unknown key {} in {owner}", quoted(&unknown.key))))
            .help(suggestion(&unknown.key, known, "the keys here are")))
    }

    /// A list's items. Any other value counts as a list of one.
    pub(super) fn items(&self) -> &[Node] {
        match &self.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// A string, or the spelling of a number or a flag.
    pub(super) fn text(&self) -> Result<String> {
        match &self.value {
            Value::Text(text) => Ok(text.clone()),
            Value::Integer(integer) => Ok(integer.to_string()),
            Value::Number(_) => Ok(self.spot.text().replace('_', "")),
            Value::Flag(flag) => Ok(flag.to_string()),
            _ => Err(self.expected("a string").help("put it in quotes")),
        }
    }

    pub(super) fn word(&self) -> Result<Word> {
        Ok(Word { text: self.text()?, spot: self.spot.clone() })
    }

    /// The key, as a word.
    pub(super) fn name(&self) -> Word {
        Word { text: self.key.clone(), spot: self.key_spot.clone() }
    }

    pub(super) fn flag(&self) -> Result<bool> {
        (self.text().ok().and_then(|text| text.to_lowercase().parse().ok()))
            .ok_or_else(|| self.expected("true or false").help("write `true` or `false`"))
    }

    pub(super) fn whole(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let whole = match &self.value {
            Value::Integer(integer) => Some(*integer),
            Value::Number(number) if number.fract() == 0.0 => Some(*number as i128),
            Value::Text(text) => text.trim().parse().ok(),
            _ => None,
        };
        let whole = whole.and_then(|whole| u64::try_from(whole).ok());
        whole.filter(|whole| range.contains(whole)).ok_or_else(|| {
            let wanted = format!("a whole number from {} to {}", range.start(), range.end());
            self.expected(&wanted).help("give a number in that range")
        })
    }

    pub(super) fn count(&self, range: RangeInclusive<usize>) -> Result<usize> {
        Ok(self.whole(*range.start() as u64..=*range.end() as u64)? as usize)
    }

    /// The option that this value names, ignoring case, and taking `-` for `_`.
    pub(super) fn choice<T: Copy>(&self, options: &[(&str, T)]) -> Result<T> {
        let text = self.text()?;
        let plain = text.to_lowercase().replace('-', "_");
        let found = options.iter().find(|(name, _)| *name == plain || *name == plain.trim());
        found.map(|&(_, option)| option).ok_or_else(|| {
            let names: Vec<&str> = options.iter().map(|(name, _)| *name).collect();
            self.error(format!("{} cannot be {}", quoted(&self.key), quoted(&text)))
                .help(suggestion(&text, &names, "choose from"))
        })
    }

    /// Where the bytes `span` of this string were written, between its quotes and escapes.
    pub(super) fn part(&self, span: Range<usize>) -> Spot {
        let (Value::Text(text), written) = (&self.value, self.spot.text()) else {
            return self.spot.clone();
        };
        let start = written.find(text).map(|offset| offset + span.start).or_else(|| {
            let part = text.get(span.clone()).filter(|part| !part.is_empty())?;
            let earlier = text[..span.start].matches(part).count();
            written.match_indices(part).nth(earlier).map(|(at, _)| at)
        });
        start.map_or(self.spot.clone(), |start| self.spot.within(start..start + span.len()))
    }

    /// An error that points at the value.
    pub(super) fn error(&self, message: impl Into<String>) -> Error {
        self.spot.error(message)
    }

    /// The error for a value that is not `wanted`, such as "a number".
    pub(super) fn expected(&self, wanted: &str) -> Error {
        let found = match &self.value {
            Value::Table(_) => "a table".to_owned(),
            Value::Text(text) => quoted(text),
            _ => quoted(self.spot.text()),
        };
        self.error(format!("{} must be {wanted}, not {found}", quoted(&self.key)))
    }
}

/// The nearest of `known`, or else all of them after `lead`.
pub(crate) fn suggestion(word: &str, known: &[&str], lead: &str) -> String {
    match nearest(word, known.iter().copied()) {
        Some(near) => format!("did you mean {}?", quoted(near)),
        None => format!("{lead} {}", listed(known.iter().copied())),
    }
}
