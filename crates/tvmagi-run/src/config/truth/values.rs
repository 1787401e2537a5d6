//! `[truth.values]`: numbers, formulas and series, and those that differ between groups.

use tvmagi_graph::expr::Formula;
use tvmagi_graph::model::{
    DEFAULT_NU, Definition, Input, Interpolation, ModelSpec, Parameter, Prior, Transform,
};

use crate::base::error::Result;
use crate::base::location::quoted;
use crate::config::columns::INTERPOLATIONS;
use crate::config::constants::Constants;
use crate::config::families::names_distribution;
use crate::config::node::{Node, Value};
use crate::config::schedule::{finite, finite_numbers};
use crate::config::stated::Stated;

/// A number that each group has its own value of.
#[derive(Clone, Debug)]
pub(crate) enum PerGroup {
    /// Repeated, if there are more groups.
    Listed(Vec<f64>),
    Drawn(Prior),
}

#[derive(Clone, Debug)]
pub(crate) enum TrueSeries {
    Listed(Input),
    /// Each group draws a Matérn process of unit variance.
    Drawn {
        nu: f64,
        length_scale: f64,
    },
}

#[derive(Default)]
pub(super) struct Values {
    /// With its constants, definitions, inputs and covariates, and nothing else yet.
    pub spec: ModelSpec,
    pub series: Vec<TrueSeries>,
    pub covariates: Vec<PerGroup>,
    pub pooled: Vec<(String, String, f64)>,
    pub longest_list: usize,
}

/// A name for the true system's own use, which says whose it is.
pub(super) fn helper(role: &str, name: &str) -> String {
    format!("__{role}_{name}")
}

/// The role and the name that [`helper`] was given. Any other name has no role.
pub(super) fn owner(name: &str) -> (&str, &str) {
    name.strip_prefix("__").and_then(|rest| rest.split_once('_')).unwrap_or(("", name))
}

pub(super) fn read(stated: &Stated, table: &Node) -> Result<Values> {
    let (equations, entries) = (table.section("equations")?, table.section("values")?);
    let mut values = Values::default();
    let is_free = |name: &String| !equations.iter().chain(entries).any(|entry| entry.key == *name);
    values.spec.constants.extend(stated.spec.constants.iter().filter(|c| is_free(&c.0)).cloned());
    for entry in entries {
        let name = entry.key.clone();
        match &entry.value {
            Value::Text(text) if names_distribution(text) => {
                let prior = entry.prior(&values.spec.constants)?;
                if let Some(rule) = prior.fault() {
                    return Err(entry.error(format!("`{prior}` is not a distribution")).help(rule));
                }
                values.per_group(name, PerGroup::Drawn(prior));
            }
            Value::Text(text) => values.define(name, text.clone()),
            Value::List(items) => values.list(entry, items)?,
            Value::Table(_) if entry.get("typical").or(entry.get("spread")).is_some() => {
                values.pool(entry, stated.spec.parameters.iter().find(|p| p.name == name))?;
            }
            Value::Table(_) => {
                values.series.push(TrueSeries::Listed(series(entry, &values.spec.constants)?));
                values.spec.inputs.push(name);
            }
            _ => values.spec.constants.push((name, finite(entry, &[])?)),
        }
    }
    Ok(values)
}

impl Values {
    fn define(&mut self, name: String, formula: String) {
        self.spec.definitions.push(Definition { name, formula });
    }

    fn per_group(&mut self, name: String, values: PerGroup) {
        self.spec.covariates.push(name);
        self.covariates.push(values);
    }

    /// A number or a formula for each group.
    fn list(&mut self, entry: &Node, items: &[Node]) -> Result<()> {
        self.longest_list = self.longest_list.max(items.len());
        if !items.iter().any(|item| matches!(item.value, Value::Text(_))) {
            self.per_group(entry.key.clone(), PerGroup::Listed(finite_numbers(entry, &[])?));
            return Ok(());
        }
        let choice = helper("choice", &entry.key);
        let term = |(index, item): (usize, &Node)| {
            let text = item.text()?;
            Formula::parse(&text).map_err(|e| item.part(e.span).error(e.message).help(e.help))?;
            Ok(format!("if({choice} == {index}, {text}, 0)"))
        };
        let terms = items.iter().enumerate().map(term).collect::<Result<Vec<_>>>()?;
        self.define(entry.key.clone(), terms.join(" + "));
        self.per_group(
            choice,
            PerGroup::Listed((0..items.len()).map(|index| index as f64).collect()),
        );
        Ok(())
    }

    /// `{ typical, spread, length_scale }`. The groups scatter on the scale that `fitted` is
    /// fitted on, so that the spread is the one that a fit reports.
    fn pool(&mut self, entry: &Node, fitted: Option<&Parameter>) -> Result<()> {
        entry.only(&["typical", "spread", "length_scale"])?;
        let number = |key| {
            entry.read(key, |node| match finite(node, &self.spec.constants)? {
                value if value > 0.0 || value == 0.0 && key == "spread" => Ok(value),
                _ => Err(node.expected("above zero").help("give such a number")),
            })
        };
        let (Some(formula), Some(spread)) = (entry.read("typical", Node::text)?, number("spread")?)
        else {
            return Err(entry
                .error(format!("{} needs both `typical` and `spread`", quoted(&entry.key)))
                .help("write it like { typical = 30, spread = 0.2 }"));
        };
        let (typical, draw) = (helper("typical", &entry.key), helper("draw", &entry.key));
        match number("length_scale")? {
            Some(length_scale) => {
                let nu = fitted
                    .and_then(|fitted| fitted.varying)
                    .map_or(DEFAULT_NU, |varying| varying.nu);
                self.series.push(TrueSeries::Drawn { nu, length_scale });
                self.spec.inputs.push(draw.clone());
            }
            None => {
                self.per_group(draw.clone(), PerGroup::Drawn(Prior::Normal { mean: 0.0, sd: 1.0 }))
            }
        }
        let shift = format!("{spread:e}*{draw}");
        let own = match fitted
            .map_or(Transform::Identity, |fitted| Transform::onto(fitted.bounds()))
        {
            Transform::Identity => format!("{typical} + {shift}"),
            Transform::Above { lower } => {
                format!("{lower:e} + ({typical} - {lower:e})*exp({shift})")
            }
            Transform::Below { upper } => {
                format!("{upper:e} - ({upper:e} - {typical})*exp(-{shift})")
            }
            Transform::Between { lower, upper } => {
                let odds = format!("({upper:e} - {typical})/({typical} - {lower:e})*exp(-{shift})");
                format!("{lower:e} + {:e}/(1 + {odds})", upper - lower)
            }
        };
        self.define(typical.clone(), formula);
        self.define(entry.key.clone(), own);
        self.pooled.push((entry.key.clone(), typical, spread));
        Ok(())
    }
}

/// `{ times = [..], values = [..], interpolation = ".." }`.
fn series(entry: &Node, constants: &Constants) -> Result<Input> {
    entry.only(&["times", "values", "interpolation"])?;
    let list =
        |key| Ok(entry.read(key, |node| finite_numbers(node, constants))?.unwrap_or_default());
    let (times, values): (Vec<f64>, Vec<f64>) = (list("times")?, list("values")?);
    if times.is_empty() || times.len() != values.len() || !times.is_sorted_by(|a, b| a < b) {
        return Err(entry
            .error(format!("{} needs rising `times`, and as many `values`", quoted(&entry.key)))
            .help("write it like { times = [0, 20], values = [0, 1], interpolation = \"step\" }"));
    }
    let interpolation = entry.read("interpolation", |node| node.choice(&INTERPOLATIONS))?;
    Ok(Input { times, values, interpolation: interpolation.unwrap_or(Interpolation::Linear) })
}
