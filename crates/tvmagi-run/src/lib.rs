//! Fit differential equations with time-varying parameters to noisy, sparse data.

mod calendar;
#[doc(hidden)]
pub mod cli;
mod config;
mod data;
mod drive;
mod encoding;
mod error;
mod files;
mod integrate;
mod location;
mod noise;
mod observer;
mod optimize;
mod outcome;
mod output;
mod problem;
mod settings;
mod stages;
mod study;
mod summary;
mod text;
mod warning;

pub use error::{Error, ErrorKind, Result};
