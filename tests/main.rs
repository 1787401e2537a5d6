//! Tests that drive the `tvmagi` binary.

mod support;
