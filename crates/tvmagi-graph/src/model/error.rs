//! What can be wrong with a model, and where.

use super::Change;
use crate::expr::Span;

/// An entry of the model, named as a config names it.
#[derive(Clone, Debug, PartialEq)]
pub struct Place {
    /// `constants`, `equations`, `states`, `parameters`, `inputs`, `definitions`, `observations`
    /// or `events`.
    pub section: &'static str,
    /// Empty if the fault is the section's as a whole. An event is named by its index.
    pub name: String,
    /// The entry's key, such as `guess` or `of`.
    pub key: Option<&'static str>,
    /// A key within that one, such as the state under an event's `add`.
    pub inner: Option<String>,
}

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{message}")]
pub struct ModelError {
    pub message: String,
    pub place: Box<Place>,
    /// The offending part of the formula at that place.
    pub span: Option<Span>,
    /// The cure.
    pub help: String,
}

impl Place {
    pub fn new(section: &'static str, name: &str) -> Self {
        Self { section, name: name.to_owned(), key: None, inner: None }
    }

    pub fn key(&self, key: &'static str) -> Self {
        Self { key: Some(key), ..self.clone() }
    }

    /// The formula of one change of the event with this index.
    pub fn change(event: usize, change: &Change) -> Self {
        let place = Self::new("events", &event.to_string()).key(change.action.key());
        Self { inner: Some(change.state.clone()), ..place }
    }

    pub fn error(&self, message: impl Into<String>, help: impl Into<String>) -> ModelError {
        let place = Box::new(self.clone());
        ModelError { message: message.into(), place, span: None, help: help.into() }
    }
}

impl ModelError {
    pub(super) fn at(self, span: Span) -> Self {
        Self { span: Some(span), ..self }
    }
}
