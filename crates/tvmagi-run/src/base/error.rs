//! The one error type, and how it is shown.

use std::fmt;
use std::path::Path;

use tvmagi_graph::model::ModelError;

use crate::base::location::Location;

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The config, the data or the arguments are at fault.
    Input,
    /// The fit failed, or its results could not be written.
    Failed,
    /// The work was asked to stop.
    Interrupted,
}

/// What went wrong, where, and what to do about it.
#[derive(Clone, Debug)]
pub struct Error(Box<Detail>);

#[derive(Clone, Debug)]
struct Detail {
    kind: ErrorKind,
    message: String,
    help: Option<String>,
    location: Option<Location>,
    /// The entry of the model at fault, for whoever has the config's text to point at.
    origin: Option<ModelError>,
}

impl Error {
    fn new(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Detail { kind, message, help: None, location: None, origin: None }))
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Input, message.into())
    }

    pub(crate) fn failed(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Failed, message.into())
    }

    pub(crate) fn interrupted() -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted".to_owned())
    }

    pub(crate) fn writing(path: &Path, cause: impl fmt::Display) -> Self {
        Self::failed(format!("cannot write {}: {cause}", path.display()))
            .help("check that the disk has room and that the folder is writable")
    }

    /// For a stored file whose format this release does not know.
    pub(crate) fn newer(path: &Path, version: impl fmt::Display) -> Self {
        Self::input(format!(
            "{} has format version {version}, which this tvmagi cannot read",
            path.display()
        ))
        .help("use a newer tvmagi")
    }

    /// Adds the cure.
    pub(crate) fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// Adds the place.
    pub(crate) fn at(mut self, location: Location) -> Self {
        self.0.location = Some(location);
        self
    }

    pub(crate) fn origin(&self) -> Option<&ModelError> {
        self.0.origin.as_ref()
    }

    pub(crate) fn from_model(error: ModelError) -> Self {
        let mut converted = Self::input(&error.message).help(&error.help);
        converted.0.origin = Some(error);
        converted
    }

    /// The message, the place and the cure on one line, for a table or a page.
    pub(crate) fn sentence(&self) -> String {
        let place = self.0.location.iter().map(Location::place);
        let place = place.filter(|place| !self.0.message.contains(place));
        let place = place.map(|place| format!(" (at {place})"));
        let cure = self.0.help.iter().map(|help| format!("; {help}"));
        let whole: String = [self.0.message.clone()].into_iter().chain(place).chain(cure).collect();
        whole.lines().map(str::trim).collect::<Vec<_>>().join(" ")
    }

    /// Whether the input was at fault, the fit failed, or the work was stopped.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.0.message)?;
        match (&self.0.location, self.0.help.as_deref()) {
            (Some(location), help) => location.show(f, help),
            (None, Some(help)) => write!(f, "\n  help: {help}"),
            (None, None) => Ok(()),
        }
    }
}

impl std::error::Error for Error {}

impl Error {
    /// A failure of the tensor library, such as a device that is out of memory.
    pub(crate) fn from_candle(cause: candle_core::Error) -> Self {
        Self::failed(format!("a tensor operation failed: {cause}"))
    }
}
