//! What reading a table leaves out, assumes and warns of, gathered over all its groups.

use crate::base::location::quoted;
use crate::base::warning::{Concern, Warning};
use crate::text::number::counted;

/// The most notes that are kept. A table of many groups may have some for each.
const MOST_NOTES: usize = 200;

#[derive(Debug, Default)]
pub(crate) struct Remarks {
    /// How many of what, and why.
    skipped: Vec<(usize, &'static str, String)>,
    notes: Vec<String>,
    further_notes: usize,
    warnings: Vec<Raised>,
}

/// A warning, in the words of the first group that gave it.
#[derive(Debug)]
struct Raised {
    topic: String,
    message: String,
    groups: Vec<String>,
}

impl Remarks {
    /// Such as 3 of `"row"`, ``"outside `from` and `to`"``. With no noun, it is not counted.
    pub(crate) fn skip(&mut self, count: usize, noun: &'static str, why: &str) {
        match self.skipped.iter_mut().find(|known| known.1 == noun && known.2 == why) {
            Some(known) => known.0 += count,
            None => self.skipped.extend((count > 0).then(|| (count, noun, why.to_owned()))),
        }
    }

    /// Something that was assumed or done, once however many groups it holds for.
    pub(crate) fn note(&mut self, note: String) {
        match self.notes.contains(&note) {
            true => {}
            false if self.notes.len() < MOST_NOTES => self.notes.push(note),
            false => self.further_notes += 1,
        }
    }

    /// One warning for each `topic`. `group` is empty if it concerns the whole table.
    pub(crate) fn warn(&mut self, topic: &str, group: &str, message: impl FnOnce() -> String) {
        match self.warnings.iter_mut().find(|raised| raised.topic == topic) {
            Some(raised) if raised.groups.last().is_some_and(|last| last == group) => {}
            Some(raised) => raised.groups.push(group.to_owned()),
            None => {
                let (topic, groups) = (topic.to_owned(), vec![group.to_owned()]);
                self.warnings.push(Raised { topic, message: message(), groups });
            }
        }
    }

    pub(crate) fn skipped(&self) -> Vec<String> {
        let phrase = |(count, noun, why): &(usize, &str, String)| match noun.is_empty() {
            true => why.clone(),
            false => format!("{} {why}", counted(*count, noun)),
        };
        self.skipped.iter().map(phrase).collect()
    }

    pub(crate) fn notes(&self) -> Vec<String> {
        let more = (self.further_notes > 0).then(|| format!("and {} more", self.further_notes));
        self.notes.iter().cloned().chain(more).collect()
    }

    pub(crate) fn warnings(&self) -> Vec<Warning> {
        let warning = |Raised { message, groups, .. }: &Raised| {
            let place = match (quoted(&groups[0]), groups.len() - 1) {
                _ if groups[0].is_empty() => String::new(),
                (first, 0) => format!("in the group {first}, "),
                (first, more) => format!("in the group {first} (and likewise in {more} more), "),
            };
            Warning::new(Concern::Data, format!("{place}{message}"))
        };
        self.warnings.iter().map(warning).collect()
    }
}
