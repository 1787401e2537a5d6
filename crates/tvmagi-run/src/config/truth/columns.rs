//! `[truth.columns]`: when and how each column of a simulated table is filled in.

use tvmagi_graph::model::{Definition, ModelSpec, Noise, Observation, Sigma, gaps};

use super::values::helper;
use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::columns::{NOISES, ObservedColumn};
use crate::config::constants::Constants;
use crate::config::events::EventTimes;
use crate::config::node::{Node, Value, suggestion};
use crate::config::schedule::{self, Schedule, finite, finite_numbers};
use crate::config::source::Word;
use crate::config::stated::Stated;

const KEYS: [&str; 10] =
    ["times", "sigma", "missing", "of", "noise", "delay", "scale", "trials", "weekday", "outliers"];

#[derive(Clone, Debug)]
pub(crate) struct TrueColumn {
    /// As the fit reads it.
    pub fitted: ObservedColumn,
    /// Ascending, and not empty. Equal times are replicates.
    pub times: Vec<f64>,
    /// Zero if the noise has no level, or the system has a formula for it.
    pub sigma: f64,
    /// The chance that a cell is left empty.
    pub missing: f64,
    /// Under binomial noise, the system's name for the number of trials.
    pub trials: Option<String>,
    /// From Monday on. They average 1.
    pub weekdays: [f64; 7],
    /// The chance that a row is wild, and what its mean is then multiplied by.
    pub outliers: Option<[f64; 2]>,
}

/// Rows that have a value in an event's column.
#[derive(Clone, Debug)]
pub(crate) struct DoseRows {
    pub column: Word,
    /// The other cells that the events' `where` asks for.
    pub cells: Vec<(String, String)>,
    /// The rules that such a row sets off.
    pub rules: Vec<usize>,
    /// Ascending, and not empty.
    pub times: Vec<f64>,
}

/// What `[truth.columns]` says of one column.
pub(super) fn setting_of<'n>(table: &'n Node, column: &str, key: &str) -> Option<&'n Node> {
    table.get("columns")?.get(column)?.get(key)
}

pub(super) fn check_names(stated: &Stated, table: &Node) -> Result<()> {
    let observed = stated.observed.iter().map(|column| &*column.name.text);
    let inputs = stated.inputs.iter().map(|input| &*input.column.text);
    let doses = stated.events.iter().filter_map(|times| Some(&*times.column()?.text));
    let names: Vec<&str> = observed.clone().chain(inputs).chain(doses).collect();
    for entry in table.section("columns")? {
        if observed.clone().any(|name| name == entry.key) {
            entry.only(&KEYS)?;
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

pub(super) struct Settings<'t> {
    pub table: &'t Node,
    /// `times` of `[truth]`.
    pub usual: Option<Schedule>,
    pub constants: &'t Constants,
}

impl Settings<'_> {
    pub(super) fn own_times(&self, column: &str) -> Result<Option<Vec<f64>>> {
        let read = |node| Ok(schedule::read(node, self.usual.as_ref(), self.constants)?.times);
        setting_of(self.table, column, "times").map(read).transpose()
    }

    /// Adds the column's observation to `system`.
    pub(super) fn column(
        &self,
        fitted: &ObservedColumn,
        system: &mut ModelSpec,
    ) -> Result<TrueColumn> {
        let name = &fitted.observation.column;
        let own = |key| setting_of(self.table, name, key);
        let lacks = |key: &str| {
            self.table.key_spot.error(format!("[truth] has no `{key}` for {}", quoted(name)))
        };
        let usual = self.usual.as_ref().map(|usual| usual.times.clone());
        let times = self.own_times(name)?.or(usual).ok_or_else(|| {
            lacks("times").help("add times = { from = 0, to = 30, every = 1 }, or a list of times")
        })?;

        let mut real = fitted.observation.clone();
        real.of = own("of").map_or(Ok(real.of), Node::text)?;
        real.noise = own("noise").map_or(Ok(real.noise), |node| node.choice(&NOISES))?;
        real.delay =
            own("delay").map(|node| node.delay(self.constants)).transpose()?.or(real.delay);
        real.scale = own("scale").map(Node::text).transpose()?.or(real.scale);
        real.weekday = true;
        if fitted.since_previous {
            real.over = Some(gaps(&times).first().copied().unwrap_or(1.0));
        }
        let sigma = self.sigma(&mut real)?.ok_or_else(|| {
            lacks("sigma")
                .help("add one for all columns, such as sigma = 0.05, or one under [truth.columns]")
        })?;

        let trials = (real.noise == Noise::Binomial)
            .then(|| helper("trials", &system.observations.len().to_string()));
        if let Some(trials) = &trials {
            let in_values = |column: &&Word| system.names().any(|name| name == column.text);
            let named =
                fitted.trials.as_ref().filter(in_values).map(|column| Ok(column.text.clone()));
            let formula = own("trials").map(Node::text).or(named).ok_or_else(|| {
                lacks("trials")
                    .help(format!("add it under [truth.columns], as in {name}.trials = 200"))
            })?;
            system.definitions.push(Definition { name: trials.clone(), formula: formula? });
        }
        system.observations.push(real);
        let missing = own("missing").or(self.table.get("missing"));
        Ok(TrueColumn {
            fitted: fitted.clone(),
            times,
            sigma,
            missing: missing.map_or(Ok(0.0), |node| self.chance(node))?,
            trials,
            weekdays: own("weekday").map_or(Ok([1.0; 7]), |node| self.weekdays(node))?,
            outliers: own("outliers").map(|node| self.outliers(node)).transpose()?,
        })
    }

    /// The column's own, else the one for all columns, else the fit's. A formula is left in
    /// `real`, and counts as zero here.
    fn sigma(&self, real: &mut Observation) -> Result<Option<f64>> {
        let node = setting_of(self.table, &real.column, "sigma").or(self.table.get("sigma"));
        let formula = match (node, std::mem::take(&mut real.sigma)) {
            _ if !real.noise.has_sigma() => return Ok(Some(0.0)),
            (Some(node), _) => match (node.number(self.constants), &node.value) {
                (Err(_), Value::Text(formula)) => formula.clone(),
                (Ok(sigma), _) if (0.0..f64::INFINITY).contains(&sigma) => return Ok(Some(sigma)),
                _ => return Err(node.expected("a noise level").help("give a number from zero up")),
            },
            (None, Sigma::Formula(formula)) => formula,
            (None, Sigma::Known(sigma)) => return Ok(Some(sigma)),
            (None, Sigma::Estimated | Sigma::PerRow) => return Ok(None),
        };
        real.sigma = Sigma::Formula(formula);
        Ok(Some(0.0))
    }

    fn chance(&self, node: &Node) -> Result<f64> {
        match node.number(self.constants)? {
            chance if (0.0..1.0).contains(&chance) => Ok(chance),
            _ => Err(node.expected("a chance").help("give a number from 0 up to, but not, 1")),
        }
    }

    fn weekdays(&self, node: &Node) -> Result<[f64; 7]> {
        let factors =
            <[f64; 7]>::try_from(finite_numbers(node, self.constants).unwrap_or_default());
        let usable = |factors: &[f64; 7]| factors.iter().all(|&f| f >= 0.0) && *factors != [0.0; 7];
        let factors = factors.ok().filter(usable).ok_or_else(|| {
            node.expected("seven factors, from Monday on")
                .help("write it like [1.2, 1.2, 1.1, 1.1, 1, 0.8, 0.6]")
        })?;
        Ok(factors.map(|factor| 7.0 * factor / factors.iter().sum::<f64>()))
    }

    fn outliers(&self, node: &Node) -> Result<[f64; 2]> {
        match (node.get("chance"), node.get("factor"), node.entries().map(<[Node]>::len)) {
            (Some(chance), Some(factor), Ok(2)) => {
                Ok([self.chance(chance)?, finite(factor, self.constants)?])
            }
            _ => Err(node
                .expected("a chance and a factor")
                .help("write it like { chance = 0.02, factor = 5 }")),
        }
    }

    pub(super) fn doses(&self, stated: &Stated) -> Result<Vec<DoseRows>> {
        let readers = stated.events.iter().enumerate().filter_map(|(rule, times)| {
            let EventTimes::Column { column, filters } = times else { return None };
            let cells = filters.iter().map(|f| (f.column.text.clone(), f.values[0].text.clone()));
            Some((rule, column, cells.collect::<Vec<_>>()))
        });
        let mut readers: Vec<_> = readers.collect();
        let mut doses: Vec<DoseRows> = Vec::new();
        // A rule with fewer filters is set off by the rows of those with more.
        readers.sort_by_key(|(_, _, cells)| std::cmp::Reverse(cells.len()));
        for (rule, column, cells) in readers {
            let passes = |rows: &DoseRows| {
                rows.column.text == column.text
                    && cells.iter().all(|cell| rows.cells.contains(cell))
            };
            if doses.iter().any(passes) {
                doses.iter_mut().filter(|rows| passes(rows)).for_each(|rows| rows.rules.push(rule));
                continue;
            }
            let times = self.own_times(&column.text)?.ok_or_else(|| {
                let name = &column.text;
                (self.table.key_spot.error(format!("[truth] has no `times` for {}", quoted(name))))
                    .help(format!(
                        "say when its events happen, as in columns.{name}.times = [0, 12, 24]"
                    ))
            })?;
            doses.push(DoseRows { column: column.clone(), cells, rules: vec![rule], times });
        }
        doses.iter_mut().for_each(|rows| rows.rules.sort_unstable());
        Ok(doses)
    }
}
