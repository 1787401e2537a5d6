//! Tests that drive the `tvmagi` binary.

mod simulate;
mod support;
