//! Tests that drive the `tvmagi` binary.

mod bad_input;
mod commands;
mod experiments;
mod fit_cases;
mod fitting;
mod folders;
mod forecasts;
mod formats;
mod grouped_batches;
mod library;
mod resume;
mod sampling;
mod series;
mod shards;
mod simulate;
mod stan_csv;
mod study;
mod support;
mod surveillance;
mod tables;
mod warnings;
