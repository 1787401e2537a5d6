//! Tests that drive the `tvmagi` binary.

mod bad_input;
mod simulate;
mod support;
