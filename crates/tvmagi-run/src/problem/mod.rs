//! All that a fit is given.

pub(crate) mod calendar;
pub(crate) mod provenance;
pub(crate) mod settings;

use tvmagi_graph::model::{Data, Measurement, Model};

use crate::base::warning::Warning;
use crate::problem::calendar::{Calendar, when};
use crate::problem::provenance::Provenance;
use crate::problem::settings::Settings;

/// A checked model with its data. It holds no true values, so a fit cannot read them.
#[derive(Clone, Debug)]
pub(crate) struct Problem {
    /// The config's name, for headings.
    pub title: String,
    pub model: Model,
    /// One for each group, or just one. Each has at least two distinct times, counting its start.
    pub experiments: Vec<Data>,
    /// Present if the data had dates.
    pub calendar: Option<Calendar>,
    pub settings: Settings,
    /// Raised while reading the data.
    pub warnings: Vec<Warning>,
    pub provenance: Provenance,
    /// For each experiment and column, the rows to forecast, without their values. If this is
    /// empty, each column keeps its pace. Only a backtest fills it, and it stores no run.
    pub forecast_rows: Vec<Vec<Vec<Measurement>>>,
}

impl Problem {
    /// Whether `data.group` split the table into experiments.
    pub(crate) fn grouped(&self) -> bool {
        self.experiments.len() > 1 || !self.experiments[0].name.is_empty()
    }

    /// An experiment's name, if there are groups.
    pub(crate) fn group(&self, experiment: usize) -> Option<&str> {
        self.grouped().then(|| &*self.experiments[experiment].name)
    }

    /// A time as a message gives it: a date, or `t = 3.5`.
    pub(crate) fn when(&self, time: f64) -> String {
        when(self.calendar, time)
    }
}
