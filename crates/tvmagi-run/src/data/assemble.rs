//! A config and a table, joined into the problem that a fit is given.

use std::path::Path;

use super::experiment::{self, Context, Experiments};
use super::reading::Reading;
use super::remarks::Remarks;
use super::roles::Roles;
use super::spelling::names;
use super::table::Table;
use super::time::Timeline;
use super::warnings;
use crate::base::error::Result;
use crate::base::location::listed;
use crate::config::Config;
use crate::problem::Problem;
use crate::problem::provenance::Provenance;

pub(crate) fn assemble(config: &Config, table: &Table) -> Result<(Problem, Reading)> {
    let table = &table.filtered(&config.table.filters)?;
    let roles = &Roles::new(config, table)?;
    experiment::check_size(config, table, roles)?;
    let timeline =
        &Timeline::read(table, &roles.time, |row| roles.has_data(table, row), &config.table)?;
    let context = Context { config, table, roles, timeline };
    let mut remarks = skipped_rows(context);
    let experiments = experiment::read(context, &mut remarks)?;
    let spans = experiments.data.iter().map(|data| data.end() - data.start);
    config.check_horizon(spans.fold(0.0, f64::max))?;
    warnings::raise(context, &experiments, &mut remarks);

    let provenance = provenance(context, &experiments, &remarks);
    let unused = listed(roles.unused_names(table));
    remarks.skip(unused.len(), "", &format!("columns that the model does not use: {unused}"));
    let reading = Reading::new(context, &experiments, &remarks);
    let problem = Problem {
        forecast_rows: Vec::new(),
        title: config.title.clone(),
        model: experiments.model,
        experiments: experiments.data,
        calendar: timeline.axis.calendar(experiments.origin),
        settings: config.settings.clone(),
        warnings: remarks.warnings(),
        provenance,
    };
    Ok((problem, reading))
}

fn skipped_rows(Context { table, timeline, .. }: Context) -> Remarks {
    let mut remarks = Remarks::default();
    remarks.skip(table.excluded, "row", "left out by `where`");
    let outside = timeline.rows.len() - timeline.chosen(&timeline.rows).len();
    remarks.skip(outside, "row", "outside `from` and `to`");
    let lines: Vec<String> =
        timeline.skipped.iter().map(|&row| table.cells().line(row).to_string()).collect();
    let shown = listed(lines.iter().map(String::as_str)).replace('`', "");
    remarks.skip(
        lines.len(),
        "",
        &format!("lines with no time, taken for notes or totals: {shown}"),
    );
    remarks
}

fn provenance(context: Context, experiments: &Experiments, remarks: &Remarks) -> Provenance {
    let Context { config, table, roles, timeline } = context;
    let observed = experiments.observed.iter().map(|o| (&o.config.observation.column, &o.source));
    let inputs = config.inputs.iter().map(|input| &input.name).zip(&roles.inputs);
    let units = observed.chain(inputs).filter_map(|(name, source)| {
        let unit = names::unit(source.label(table)).or(names::unit(&table.names()[source.column]));
        Some((name.clone(), unit?.to_owned()))
    });
    let (file, time) = (&table.cells().name, roles.time.names(table));
    let skipped = remarks.skipped().into_iter().map(|what| format!("skipped {what}"));
    Provenance {
        file: Path::new(file)
            .file_name()
            .map_or(file.clone(), |name| name.to_string_lossy().into()),
        sha256: table.sha256().map(str::to_owned),
        time_column: time.join(", "),
        time_unit: timeline
            .unit
            .map(|unit| unit.name())
            .or(names::unit(time[0]))
            .map(str::to_owned),
        units: units.collect(),
        group_columns: roles.groups.iter().map(|&column| table.names()[column].clone()).collect(),
        notes: skipped.chain(remarks.notes()).collect(),
    }
}
