//! `[truth]`: the system that simulated data come from, and how it is measured.

mod system;
#[cfg(test)]
mod tests;

use chrono::{NaiveDate, NaiveDateTime, NaiveTime};
use tvmagi_graph::model::{Input, Model, Noise, Observation, Sigma};

use super::columns::NOISES;
use super::constants::Constants;
use super::node::{Node, suggestion};
use super::{Config, ObservedColumn, schedule};
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::problem::calendar::Calendar;

const KEYS: [&str; 8] =
    ["times", "start", "sigma", "missing", "initial", "values", "equations", "columns"];

/// What generates a config's data. Only simulation and scoring read it: a fit never does.
#[derive(Clone, Debug)]
pub(crate) struct Truth {
    /// It has no parameters: their true values are its constants, definitions and inputs.
    pub system: Model,
    /// One for each input of `system`.
    pub series: Vec<Input>,
    pub start: f64,
    /// Present if the start is a date.
    pub calendar: Option<Calendar>,
    /// The states of `system` at the start.
    pub initial: Vec<f64>,
    /// One for each observation of `system`.
    pub columns: Vec<TrueColumn>,
    /// For each input of the fitted model, the times to write it at, if it has its own.
    pub input_times: Vec<Option<Vec<f64>>>,
}

#[derive(Clone, Debug)]
pub(crate) struct TrueColumn {
    /// As the fit reads it.
    pub fitted: ObservedColumn,
    /// Ascending, and not empty. Equal times are replicates.
    pub times: Vec<f64>,
    /// Zero under Poisson noise.
    pub sigma: f64,
    /// The chance that a cell is left empty.
    pub missing: f64,
}

/// All else is checked on use, so that a stale `[truth]` cannot stop a fit.
pub(super) fn check_keys(root: &Node) -> Result<()> {
    root.read("truth", |table| table.only(&KEYS).map(drop)).map(drop)
}

impl Config {
    pub(crate) fn has_truth(&self) -> bool {
        self.root.get("truth").is_some()
    }

    pub(crate) fn truth(&self) -> Result<Truth> {
        let Some(table) = self.root.get("truth") else {
            return Err(Error::input("the config has no [truth]").at(self.root.spot.file()).help(
                "add that table, with `times`, `sigma`, `initial` and `values`; \
                 `tvmagi example seird` writes a config that has one",
            ));
        };
        let fitted: Vec<_> = self.observed.iter().cloned().chain(self.state_columns()).collect();
        self.check_column_names(table, &fitted)?;
        let observations = fitted.iter().map(|column| true_observation(table, column));
        let (system, series) = system::read(self, table, observations.collect::<Result<_>>()?)?;
        let constants = &system.constants;

        let usual = table.read("times", |node| schedule::read(node, None, constants))?;
        let own_times = |column: &str| {
            let own = setting_of(table, column, "times");
            own.map(|node| schedule::read(node, usual.as_ref(), constants)).transpose()
        };
        let mut columns = Vec::new();
        for (fitted, observation) in fitted.into_iter().zip(&system.observations) {
            let name = &observation.column;
            let schedule = own_times(name)?.or(usual.clone()).ok_or_else(|| {
                (table.key_spot.error(format!("[truth] has no `times` for {}", quoted(name))))
                    .help("add times = { from = 0, to = 30, every = 1 }, or a list of times")
            })?;
            let sigma = sigma(table, observation, &fitted.observation.sigma, constants)?;
            let missing = missing(table, name, constants)?;
            columns.push(TrueColumn { fitted, times: schedule.times, sigma, missing });
        }
        let input_times = (self.inputs.iter())
            .map(|input| Ok(own_times(&input.column.text)?.map(|schedule| schedule.times)))
            .collect::<Result<_>>()?;
        let (start, calendar) = self.true_start(table, &system, &columns)?;
        let initial = system::initial(self, table, &system)?;
        Ok(Truth { system, series, start, calendar, initial, columns, input_times })
    }

    fn check_column_names(&self, table: &Node, observed: &[ObservedColumn]) -> Result<()> {
        let observed = observed.iter().map(|column| &*column.name.text);
        let inputs = self.inputs.iter().map(|input| &*input.column.text);
        let names: Vec<&str> = observed.clone().chain(inputs).collect();
        for entry in table.section("columns")? {
            if observed.clone().any(|name| name == entry.key) {
                entry.only(&["times", "sigma", "missing", "of", "noise"])?;
            } else if names.contains(&&*entry.key) {
                entry.only(&["times"])?;
            } else {
                let message = format!("the model reads no column {}", quoted(&entry.key));
                let help = suggestion(&entry.key, &names, "its columns are");
                return Err(entry.key_spot.error(message).help(help));
            }
        }
        Ok(())
    }

    /// `start` of `[truth]`, else that of `[data]`, else as late as the columns allow.
    fn true_start(
        &self,
        table: &Node,
        system: &Model,
        columns: &[TrueColumn],
    ) -> Result<(f64, Option<Calendar>)> {
        let windows = system.observations.iter().map(|entry| entry.over.unwrap_or(0.0));
        let needs = columns.iter().zip(windows).map(|(column, over)| column.times[0] - over);
        let needed = schedule::tidy(needs.fold(f64::INFINITY, f64::min));
        let Some(node) = table.get("start").or_else(|| self.root.get("data")?.get("start")) else {
            return Ok((needed, None));
        };
        let calendar = moment(&node.text()?).map(|origin| Calendar { origin });
        let start = match (calendar, node.text()?.parse::<f64>()) {
            (Some(_), _) => 0.0,
            (None, Ok(start)) if start.is_finite() => start,
            (None, _) => {
                return Err(node
                    .expected("a number or an ISO date to simulate from")
                    .help("write it like 0 or 2020-03-01"));
            }
        };
        if needed < start {
            return Err(node
                .error(format!(
                    "the truth starts at t = {start}, but its columns need t = {needed}"
                ))
                .help("start earlier, or begin `times` later: a total needs its whole window"));
        }
        Ok((start, calendar))
    }
}

fn moment(text: &str) -> Option<NaiveDateTime> {
    let midnight = |date: NaiveDate| date.and_time(NaiveTime::MIN);
    text.replacen(' ', "T", 1).parse().ok().or_else(|| text.parse().ok().map(midnight))
}

/// What `[truth.columns]` says of one column.
fn setting_of<'n>(table: &'n Node, column: &str, key: &str) -> Option<&'n Node> {
    table.get("columns")?.get(column)?.get(key)
}

fn true_observation(table: &Node, fitted: &ObservedColumn) -> Result<Observation> {
    let mut observation = Observation { sigma: Sigma::Estimated, ..fitted.observation.clone() };
    if let Some(node) = setting_of(table, &observation.column, "of") {
        observation.of = node.text()?;
    }
    if let Some(node) = setting_of(table, &observation.column, "noise") {
        observation.noise = node.choice(&NOISES)?;
    }
    Ok(observation)
}

/// The column's own, else the one for all columns, else the one that the fit takes as known.
fn sigma(table: &Node, column: &Observation, fitted: &Sigma, constants: &Constants) -> Result<f64> {
    let name = &column.column;
    match (setting_of(table, name, "sigma").or(table.get("sigma")), fitted) {
        _ if column.noise == Noise::Poisson => Ok(0.0),
        (Some(node), _) => match node.number(constants)? {
            sigma if (0.0..f64::INFINITY).contains(&sigma) => Ok(sigma),
            _ => Err(node.expected("a noise level").help("give a number from zero up")),
        },
        (None, Sigma::Known(sigma)) => Ok(*sigma),
        (None, _) => Err((table.key_spot)
            .error(format!("[truth] has no `sigma` for {}", quoted(name)))
            .help("add one for all columns, such as sigma = 0.05, or one under [truth.columns]")),
    }
}

fn missing(table: &Node, column: &str, constants: &Constants) -> Result<f64> {
    let Some(node) = setting_of(table, column, "missing").or(table.get("missing")) else {
        return Ok(0.0);
    };
    match node.number(constants)? {
        chance if (0.0..1.0).contains(&chance) => Ok(chance),
        _ => Err(node.expected("a chance").help("give a number from 0 up to, but not, 1")),
    }
}
