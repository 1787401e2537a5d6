//! Fit differential equations with time-varying parameters to noisy, sparse data.
//!
//! A [`Config`] and a [`Table`] go into [`fit`], and a [`Fit`] comes out. Each other command of
//! the `tvmagi` program is a function too, and [`Options`] holds their flags.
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
mod backtest;
mod base;
mod batch;
#[cfg(feature = "cli")]
pub mod cli;
mod comparison;
mod config;
mod convergence;
mod data;
mod fit_by;
mod hmc;
mod integrate;
mod merge;
mod optimize;
mod outcome;
mod output;
mod problem;
mod run;
mod simulation;
mod stages;
mod store;
mod study;
mod summary;
mod text;

pub use api::*;
pub use base::error::{Error, ErrorKind, Result};
pub use base::frame::{Column, Frame};
pub use batch::Shard;
pub use outcome::Interval;
