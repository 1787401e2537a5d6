//! Matérn kernels, their inverse factors, and the factors' stored form.

mod band;
mod extension;
mod factor;
mod local;
mod matern;
mod smoother;
mod store;
#[cfg(test)]
mod tests;

pub(crate) use band::Band;
pub use extension::Extension;
pub(crate) use factor::{FactorKey, InverseFactor};
pub use factor::{Memory, Order};
pub use matern::Matern;
pub use smoother::{Smoothed, Smoother};
pub use store::{KernelStore, StoreError};
