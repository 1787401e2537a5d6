//! Which column holds the time, and the time of each row.

mod axis;
mod column;
mod labels;
mod timeline;
mod weeks;

pub(crate) use axis::{Axis, DAY, Tick, Timed};
pub(crate) use column::TimeColumn;
pub(crate) use timeline::Timeline;
