//! Fit differential equations with time-varying parameters to noisy, sparse data.
//!
//! A [`Config`] and a [`Table`] go into [`fit`], and a [`Fit`] comes out.
//!
//! ```
//! use tvmagi_run::{Config, Options, Table, fit};
//!
//! let config = Config::parse(
//!     r#"
//!     equations.x = "-k*x"
//!     parameters.k = { lower = 0, guess = 1 }
//!     observations.x = { noise = "normal", sigma = 0.1 }
//!     "#,
//! )?;
//! let table = Table::parse("t,x\n0,10.1\n1,6.0\n2,3.7\n3,2.2\n4,1.4\n5,0.8", &config)?;
//! let found = fit(&config, &table, &Options::default().no_sample())?;
//!
//! let k = found.constant("k").unwrap();
//! assert!(k.lower < 0.5 && 0.5 < k.upper);
//! assert_eq!(found.curve("x").unwrap().len(), found.times().len());
//! # Ok::<(), tvmagi_run::Error>(())
//! ```

#![warn(missing_docs)]

mod api;
mod calendar;
#[doc(hidden)]
pub mod cli;
mod config;
mod data;
mod drive;
mod encoding;
mod error;
mod files;
mod hmc;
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

pub use api::{Config, Fit, Options, Table, fit};
pub use error::{Error, ErrorKind, Result};
pub use outcome::Interval;
