//! Why an integration ended early.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Failure {
    /// A state grows without bound, or a rate has no value.
    NotFinite {
        time: f64,
    },
    OutOfSteps {
        time: f64,
    },
    /// The states that start at rest have no such values.
    NoSteadyState {
        time: f64,
    },
}

impl Failure {
    /// How far the integration came.
    pub(crate) fn time(self) -> f64 {
        let (Self::NotFinite { time } | Self::OutOfSteps { time } | Self::NoSteadyState { time }) =
            self;
        time
    }
}

/// Leaves out the time, which the caller may want to give as a date.
impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Failure::NotFinite { .. } => "the solution of the equations is not finite",
            Failure::OutOfSteps { .. } => {
                "the solution of the equations changes too fast to follow"
            }
            Failure::NoSteadyState { .. } => "the equations have no steady state",
        })
    }
}
