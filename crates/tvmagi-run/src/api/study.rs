//! Scoring methods on many data sets with a known truth.

use super::batch::{identity, start};
use super::{Batch, Config, Options, Table};
use crate::batch::Shard;
use crate::study::{DataSets, StudyMethod, StudyRequest, StudyWork, Sweep};
use crate::{Error, Result};

/// As many as Sun and Yang simulate.
const USUAL_REPLICATES: usize = 100;

/// What a [`study()`] compares. By default it scores `tvmagi` on 100 simulated data sets.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Study {
    replicates: Option<usize>,
    table: Option<(Table, String)>,
    methods: Vec<StudyMethod>,
    sweeps: Vec<Sweep>,
}

impl Study {
    /// How many data sets to simulate, or to take from the top of the table.
    pub fn replicates(self, count: usize) -> Self {
        Self { replicates: Some(count), ..self }
    }

    /// Takes the data sets from a table, in which `column` tells them apart.
    pub fn table(self, table: Table, column: impl Into<String>) -> Self {
        Self { table: Some((table, column.into())), ..self }
    }

    /// Adds methods, as `--methods` names them: `tvmagi,rk4`, or `all`.
    pub fn methods(mut self, names: &str) -> Result<Self> {
        if names == "all" {
            self.methods.extend(StudyMethod::all());
            return Ok(self);
        }
        for name in names.split(',') {
            let unknown = |help| Error::input(format!("there is no method `{name}`")).help(help);
            self.methods.push(name.parse().map_err(unknown)?);
        }
        Ok(self)
    }

    /// Repeats the study for each value of a key, as `--sweep` writes it: `fit.level=1,2,4`.
    pub fn sweep(mut self, sweep: &str) -> Result<Self> {
        let unusable = |help| Error::input(format!("`{sweep}` is not a sweep")).help(help);
        self.sweeps.push(sweep.parse().map_err(unusable)?);
        Ok(self)
    }

    fn data_sets(&self) -> Result<DataSets> {
        let Some((table, column)) = &self.table else {
            return Ok(DataSets::Simulated(self.replicates.unwrap_or(USUAL_REPLICATES)));
        };
        let mut all = table.inner.split_by(column)?;
        let wanted = self.replicates.unwrap_or(all.len());
        if wanted > all.len() {
            let message = format!("--replicates is {wanted}, but the table has {}", all.len());
            return Err(Error::input(message).help("leave --replicates out to take them all"));
        }
        all.truncate(wanted);
        Ok(DataSets::Given(all))
    }
}

/// Fits many data sets whose truth the config holds, and scores the fits, as `tvmagi study` does.
/// If the folder holds this same study unfinished, it goes on.
pub fn study(config: &Config, study: &Study, options: &Options) -> Result<Batch> {
    let (backend, applied) = (options.hardware.open()?, options.applied_to(config)?);
    let table = study.table.as_ref().map(|(table, column)| (table, &**column));
    let methods = match &study.methods[..] {
        [] => vec![StudyMethod::Tvmagi],
        chosen => StudyMethod::all().filter(|method| chosen.contains(method)).collect(),
    };
    let work = StudyWork::new(StudyRequest {
        identity: identity(config, &applied, table, options),
        replicates: study.data_sets()?,
        sweeps: study.sweeps.clone(),
        shard: options.shard.unwrap_or(Shard::WHOLE),
        config: applied,
        methods,
        backend,
    })?;
    start(&work, &config.spared(table.map(|(table, _)| table)), options)
}
