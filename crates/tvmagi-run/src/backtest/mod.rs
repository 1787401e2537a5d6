//! Forecasts from past times, scored against what was then measured.

mod baseline;
mod origins;
mod report;
mod score;
mod trial;

pub(crate) use origins::Schedule;
pub(crate) use report::backtest_products;
pub(crate) use trial::Trials;
