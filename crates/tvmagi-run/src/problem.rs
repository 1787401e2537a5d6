//! All that a fit is given.

use serde::{Deserialize, Serialize};
use tvmagi_graph::model::{Data, Model};

use crate::calendar::{Calendar, when};
use crate::settings::Settings;
use crate::warning::Warning;

/// A checked model with its data. It holds no true values, so a fit cannot read them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Problem {
    /// The config's name, for headings.
    pub title: String,
    pub model: Model,
    /// Has at least two distinct times counting the start, and a measurement in every column.
    pub data: Data,
    /// Present if the data had dates.
    pub calendar: Option<Calendar>,
    pub settings: Settings,
    /// Raised while reading the data.
    pub warnings: Vec<Warning>,
}

impl Problem {
    /// A time as a message gives it: a date, or `t = 3.5`.
    pub(crate) fn when(&self, time: f64) -> String {
        when(self.calendar, time)
    }
}
