//! All that a fit is given.

pub(crate) mod calendar;
pub(crate) mod provenance;
pub(crate) mod settings;

use serde::{Deserialize, Deserializer, Serialize};
use tvmagi_graph::model::{Data, Measurement, Model};

use crate::base::warning::Warning;
use crate::problem::calendar::{Calendar, when};
use crate::problem::provenance::Provenance;
use crate::problem::settings::Settings;

/// A checked model with its data. It holds no true values, so a fit cannot read them.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Problem {
    /// The config's name, for headings.
    pub title: String,
    pub model: Model,
    /// One for each group, or just one. Each has at least two distinct times, counting its start.
    #[serde(alias = "data", deserialize_with = "one_or_many")]
    pub experiments: Vec<Data>,
    /// Present if the data had dates.
    pub calendar: Option<Calendar>,
    pub settings: Settings,
    /// Raised while reading the data.
    pub warnings: Vec<Warning>,
    #[serde(default)]
    pub provenance: Provenance,
    /// For each experiment and column, the rows to forecast, without their values. If this is
    /// empty, each column keeps its pace. Only a backtest fills it, and it stores no run.
    #[serde(skip)]
    pub forecast_rows: Vec<Vec<Vec<Measurement>>>,
}

fn one_or_many<'de, D: Deserializer<'de>>(stored: D) -> Result<Vec<Data>, D::Error> {
    #[derive(Deserialize)]
    #[serde(untagged)]
    enum Experiments {
        Many(Vec<Data>),
        One(Data),
    }
    Ok(match Experiments::deserialize(stored)? {
        Experiments::Many(all) => all,
        Experiments::One(only) => vec![only],
    })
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
