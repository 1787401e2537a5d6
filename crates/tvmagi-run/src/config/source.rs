//! Where each part of a config came from: a file, or an argument.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::base::error::Error;
use crate::base::location::Location;

struct Source {
    /// `None` for an argument.
    file: Option<String>,
    text: String,
}

/// A stretch of a source.
#[derive(Clone)]
pub(super) struct Spot {
    source: Arc<Source>,
    span: Range<usize>,
}

/// A name or a value that only the table can judge, and so remembers where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Word {
    pub text: String,
    pub(super) spot: Spot,
}

impl Spot {
    pub(super) fn whole_file(name: &str, text: String) -> Self {
        let span = 0..text.len();
        Self { source: Arc::new(Source { file: Some(name.to_owned()), text }), span }
    }

    /// The value of a command-line flag.
    pub(super) fn argument(flag: &str, value: &str) -> Self {
        let text = format!("{flag} {value}");
        Self { span: flag.len() + 1..text.len(), source: Arc::new(Source { file: None, text }) }
    }

    /// `span` counts from the start of this stretch.
    pub(super) fn within(&self, span: Range<usize>) -> Self {
        let place = |offset| self.source.text.floor_char_boundary(self.span.start + offset);
        let span = place(span.start)..place(span.end.max(span.start));
        Self { source: Arc::clone(&self.source), span }
    }

    pub(super) fn text(&self) -> &str {
        &self.source.text[self.span.clone()]
    }

    pub(super) fn is_argument(&self) -> bool {
        self.source.file.is_none()
    }

    pub(super) fn location(&self) -> Location {
        let (text, span) = (&self.source.text, self.span.clone());
        match &self.source.file {
            Some(name) => Location::in_file(name, text, span),
            None => Location::in_line("the command line".to_owned(), text, span),
        }
    }

    /// The source as a whole.
    pub(super) fn file(&self) -> Location {
        self.source.file.as_deref().map_or_else(|| self.location(), Location::file)
    }

    pub(super) fn error(&self, message: impl Into<String>) -> Error {
        Error::input(message).at(self.location())
    }
}

/// Without the source, which every part of a config would repeat.
impl fmt::Debug for Spot {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.span.fmt(f)
    }
}

impl Word {
    /// An error that points at this word.
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        self.spot.error(message)
    }

    /// Points `error` at this word.
    pub(crate) fn locate(&self, error: Error) -> Error {
        error.at(self.spot.location())
    }
}
