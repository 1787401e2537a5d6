//! The library's public face. It wraps the inner types, which stay free to change.

mod backtest;
mod batch;
mod draws;
mod examples;
mod fit;
mod hardware;
mod hubverse;
mod input;
mod options;
mod preview;
mod resume;
mod single;
mod study;

pub use backtest::{Backtest, Origins, backtest};
pub use batch::{Batch, fit_by, merge};
pub use draws::{Draws, Export, export_stan_csv};
pub use examples::Example;
pub use fit::{Diagnostics, Fit, load};
pub use hardware::{Backend, Device};
pub use hubverse::{Hub, HubExport, export_hubverse};
pub use input::{Config, Table};
pub use options::{Options, Update};
pub use preview::{Check, Simulation, check, simulate};
pub use resume::{Resumed, resume};
pub use single::fit;
pub use study::{Study, study};
