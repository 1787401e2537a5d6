//! The parts of a config that its later sections are checked against.

use tvmagi_graph::model::ModelSpec;

use super::columns::{InputColumn, ObservedColumn};
use super::events::{EventTimes, Timetable};
use super::node::Node;
use super::source::Word;

/// The fitted model and the columns that it reads, as `Config` has them.
pub(super) struct Stated<'c> {
    pub root: &'c Node,
    pub spec: &'c ModelSpec,
    /// Those of `[observations]`, and then those that are named like a state.
    pub observed: Vec<ObservedColumn>,
    pub inputs: &'c [InputColumn],
    pub covariates: &'c [Word],
    pub events: &'c [EventTimes],
    pub timetable: &'c Timetable,
    /// The columns of `[data] group`.
    pub groups: &'c [Word],
}
