//! The config: a model, where its data are, and how to fit it.

mod columns;
mod constants;
mod events;
mod families;
mod fields;
mod locate;
mod model;
mod node;
mod overrides;
mod reporting;
mod schedule;
mod settings;
mod source;
mod spellings;
mod stated;
mod syntax;
mod table;
mod truth;

use std::path::{Path, PathBuf};

use tvmagi_graph::model::{Model, ModelSpec, Observation};

pub(crate) use columns::{InputColumn, ObservedColumn};
use events::Timetable;
pub(crate) use events::{EventTime, EventTimes, MAX_EVENTS};
use node::Node;
pub(crate) use node::suggestion;
pub(crate) use settings::{MAX_CHAINS, MAX_COUNT, MIN_DRAWS};
pub(crate) use source::Word;
use stated::Stated;
pub(crate) use table::{DateOrder, Filter, TableOptions, WeekSystem};
pub(crate) use truth::{PerGroup, TrueSeries, Truth, moment};

use crate::base::encoding::{decode, read_file};
use crate::base::error::{Error, Result};
use crate::problem::settings::Settings;

const SECTIONS: [&str; 13] = [
    "data",
    "constants",
    "equations",
    "states",
    "parameters",
    "inputs",
    "definitions",
    "events",
    "observations",
    "fit",
    "sampler",
    "forecast",
    "truth",
];

/// The most entries in one section.
const MAX_ENTRIES: usize = 10_000;

/// A config whose keys, numbers and formulas have all been checked.
#[derive(Clone, Debug)]
pub(crate) struct Config {
    /// The file's name, without its folder and extension.
    pub title: String,
    pub settings: Settings,
    /// The `[data]` table.
    pub table: TableOptions,
    /// The `[observations]` table.
    pub observed: Vec<ObservedColumn>,
    /// Whether each column named like a state is observed too, as when the file has no
    /// `[observations]`. Overriding one column's noise does not turn the others off.
    pub observes_states: bool,
    pub inputs: Vec<InputColumn>,
    /// The column of each of the model's covariates.
    pub covariates: Vec<Word>,
    /// The column of each of the model's fields.
    pub fields: Vec<Word>,
    /// For each of the model's event rules.
    pub events: Vec<EventTimes>,
    timetable: Timetable,
    /// Without observations, which may depend on the table.
    spec: ModelSpec,
    /// The document, with the overrides applied.
    root: Node,
    /// What relative paths start from.
    folder: PathBuf,
}

impl Config {
    /// Each override is a `KEY=VALUE`, as `--set` takes it.
    pub(crate) fn load(path: &Path, overrides: &[String]) -> Result<Self> {
        let name = path.display().to_string();
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        if ["csv", "tsv", "xlsx", "xls"].iter().any(|table| extension == *table) {
            return Err(Error::input(format!("`{name}` is a table, where a config was expected"))
                .help("give the model's TOML file first, and the table with --data"));
        }
        let decoded = decode(&read_file(path)?, &name, None)?;
        Self::parse(&decoded.text, &name, path.parent().unwrap_or(Path::new("")), overrides)
    }

    /// `text` is TOML or JSON, `name` stands for it in messages, and its paths start at `folder`.
    pub(crate) fn parse(
        text: &str,
        name: &str,
        folder: &Path,
        overrides: &[String],
    ) -> Result<Self> {
        let root = syntax::document(text, name)?;
        let title = Path::new(name).file_stem().unwrap_or_default().to_string_lossy();
        let observes_states = root.section("observations")?.is_empty();
        Self::read(root, overrides, &title, folder, observes_states)
    }

    /// A copy with further overrides.
    pub(crate) fn with_overrides(&self, overrides: &[String]) -> Result<Self> {
        Self::read(self.root.clone(), overrides, &self.title, &self.folder, self.observes_states)
    }

    /// A copy that keeps only the rows with each `COLUMN=VALUE`, as `--where` takes it.
    pub(crate) fn with_filters(&self, filters: &[String]) -> Result<Self> {
        let mut root = self.root.clone();
        overrides::apply_filters(&mut root, filters)?;
        Self::read(root, &[], &self.title, &self.folder, self.observes_states)
    }

    fn read(
        mut root: Node,
        overrides: &[String],
        title: &str,
        folder: &Path,
        observes_states: bool,
    ) -> Result<Self> {
        check_size(&root)?;
        spellings::standardise(&mut root);
        overrides::apply(&mut root, overrides)?;
        spellings::standardise(&mut root);
        root.only(&SECTIONS)?;
        truth::check_keys(&root)?;
        let declared = constants::read(root.section("constants")?)?;
        let spec = model::read(&root, &declared)?;
        let events = events::entries(&root).iter().map(|e| events::times(e, &spec, &declared));
        let observed = columns::observed(&root, &spec)?;
        let mut config = Self {
            title: title.to_owned(),
            settings: settings::read(&root, &spec.constants)?,
            table: table::read(&root)?,
            observes_states: observes_states || observed.is_empty(),
            observed,
            inputs: columns::inputs(&root)?,
            events: events.collect::<Result<_>>()?,
            timetable: Timetable::new(&root, &declared),
            covariates: declared.covariates.into_iter().map(|(_, column)| column).collect(),
            fields: Vec::new(),
            spec,
            root,
            folder: folder.to_owned(),
        };
        (config.spec.fields, config.fields) = fields::read(&config.stated())?.into_iter().unzip();
        config.model()?;
        overrides::check_new_constants(&config.root)?;
        Ok(config)
    }

    fn stated(&self) -> Stated<'_> {
        Stated {
            root: &self.root,
            spec: &self.spec,
            observed: self.observed.iter().cloned().chain(self.state_columns()).collect(),
            inputs: &self.inputs,
            covariates: &self.covariates,
            events: &self.events,
            timetable: &self.timetable,
            groups: &self.table.group,
        }
    }

    pub(crate) fn has_truth(&self) -> bool {
        self.root.get("truth").is_some()
    }

    pub(crate) fn truth(&self) -> Result<Truth> {
        truth::read(&self.stated())
    }

    /// The times of an [`EventTimes::Listed`] rule, in a group with these covariates.
    pub(crate) fn listed_times(&self, rule: usize, covariates: &[f64]) -> Result<Vec<EventTime>> {
        self.timetable.times(rule, covariates)
    }

    /// The error for one of `fields` that a table with these `columns` lacks.
    pub(crate) fn unknown_field(&self, field: &Word, columns: &[&str]) -> Error {
        fields::unknown(&self.spec, field, columns)
    }

    /// Refuses a horizon that is out of all proportion to the `span` of time that is fitted.
    pub(crate) fn check_horizon(&self, span: f64) -> Result<()> {
        settings::check_horizon(&self.root, &self.settings, span)
    }

    /// The model, for when there is no table: as if every column that it could observe existed.
    pub(crate) fn model(&self) -> Result<Model> {
        let columns = self.observed.iter().cloned().chain(self.state_columns());
        self.model_observing(columns.map(|column| column.observation).collect())
    }

    pub(crate) fn model_observing(&self, observations: Vec<Observation>) -> Result<Model> {
        self.model_with(observations, |_| {})
    }

    /// The model, with what `amend` adds to it for the table's sake.
    pub(crate) fn model_with(
        &self,
        observations: Vec<Observation>,
        amend: impl FnOnce(&mut ModelSpec),
    ) -> Result<Model> {
        let mut spec = ModelSpec { observations, ..self.spec.clone() };
        amend(&mut spec);
        Model::new(spec).map_err(|error| self.locate(Error::from_model(error)))
    }

    /// The columns that are observed if the table has them, because they are named like a state.
    pub(crate) fn state_columns(&self) -> Vec<ObservedColumn> {
        let declared = |name: &str| self.observed.iter().any(|column| column.name.text == name);
        (self.root.section("equations").unwrap_or_default().iter().zip(&self.spec.states))
            .filter(|(_, state)| self.observes_states && !declared(&state.name))
            .map(|(equation, state)| ObservedColumn::of_state(equation.name(), state))
            .collect()
    }

    /// Of the file's text, without the overrides.
    pub(crate) fn checksum(&self) -> u32 {
        crc32fast::hash(self.root.spot.text().as_bytes())
    }

    /// The path of `[data] file`.
    pub(crate) fn data_file(&self) -> Result<PathBuf> {
        let Some(file) = &self.table.file else {
            return Err(Error::input("the config names no data file")
                .at(self.root.spot.file())
                .help("add `file = \"measurements.csv\"` under [data], or pass --data FILE"));
        };
        let path = self.folder.join(&file.text);
        let portable = self.folder.join(file.text.replace('\\', "/"));
        Ok(if !path.exists() && portable.exists() { portable } else { path })
    }

    /// Points an error made by [`Error::from_model`] at the config's text. Others pass unchanged.
    pub(crate) fn locate(&self, error: Error) -> Error {
        locate::locate(&self.root, error)
    }
}

fn check_size(root: &Node) -> Result<()> {
    let count = |section: &Node| section.entries().map_or(section.items().len(), <[Node]>::len);
    match root.entries()?.iter().find(|section| count(section) > MAX_ENTRIES) {
        Some(section) => Err((section.key_spot)
            .error(format!(
                "[{}] has {} entries; the limit is {MAX_ENTRIES}",
                section.key,
                count(section)
            ))
            .help(
                "put long lists of numbers in the table, as [inputs] or as constants from a column",
            )),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests;
