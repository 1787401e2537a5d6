//! From the rows of each group to its experiment.

mod context;
mod covariates;
mod doses;
mod draft;
mod events;
mod extent;
mod groups;
mod infusions;
mod inputs;
mod measurements;
mod routes;
mod running_total;
mod samples;

pub(crate) use context::{Context, Group};
pub(crate) use draft::is_start_stated;
use draft::{Draft, GroupSamples};
use extent::Extent;
use infusions::InfusionInputs;
use measurements::{Column, vanishing_at_start};
use routes::Routes;
use samples::Sample;
use tvmagi_graph::model::{Data, Model, ModelSpec, Observation, Sharing};

use super::remarks::Remarks;
use super::roles::{Observed, Roles};
use super::table::Table;
use super::time::Tick;
use crate::base::error::{Error, Result};
use crate::base::location::quoted;
use crate::config::Config;

/// The most measurements in one fit, and the most events. Each takes some hundred bytes to read.
const MOST_ENTRIES: usize = 2_000_000;

pub(crate) struct Experiments<'a> {
    pub model: Model,
    pub data: Vec<Data>,
    /// The rows of each of `data`.
    pub groups: Vec<Group>,
    /// One for each of the model's observations.
    pub observed: Vec<&'a Observed>,
    /// Where the earliest experiment starts.
    pub origin: Tick,
}

pub(crate) fn read<'a>(context: Context<'a>, remarks: &mut Remarks) -> Result<Experiments<'a>> {
    let groups = groups::split(context, remarks)?;
    let (observed, columns) = all_samples(context, &groups, remarks)?;
    let observation = |(index, observed): (usize, &&Observed)| {
        samples::observation(observed, columns.iter().map(|group| &group[index][..]))
    };
    let observations: Vec<Observation> = observed.iter().enumerate().map(observation).collect();
    let written = context.config.model_observing(observations.clone())?;
    let routes = Routes::new(context, &written, remarks)?;
    let mut infusions = InfusionInputs::default();

    let (mut drafts, mut event_count, mut first_fault) = (Vec::new(), 0, None);
    for (group, columns) in groups.into_iter().zip(columns) {
        let Some(extent) = Extent::of_samples(context, &observed, &columns)? else {
            remarks.warn("empty", &group.name, || "nothing is measured, so it is left out".into());
            continue;
        };
        let mut draft = Draft::new(context, group, columns, extent)?;
        draft.add_events(context, &written, (&routes, &mut infusions), remarks)?;
        let Draft { group, extent, schedule, .. } = &draft;
        if extent.end <= extent.start {
            first_fault = first_fault.or(Some(extent.only_one_time(context, group)));
            remarks.warn("one time", &group.name, || {
                "all measurements are at the start, so it is left out. Set `start` under [data] \
                 if it began earlier"
                    .into()
            });
            continue;
        }
        event_count += schedule.len();
        check_count(context.table, event_count, "events")?;
        drafts.push(draft);
    }
    let Some(origin) = drafts.iter().map(|draft| draft.extent.start).reduce(f64::min) else {
        return Err(first_fault.unwrap_or_else(|| context.table.cells().no_rows()));
    };

    let model = context.config.model_with(observations, |spec| {
        spec.events = routes.rules().to_vec();
        infusions.add_to(spec);
        if drafts.len() == 1 {
            share_all(spec, remarks);
        }
    })?;
    let vanishes = vanishing_at_start(&model, context.axis().time(origin, origin));
    let column =
        |(index, vanishes)| Column::new(context, &model, (index, observed[index]), vanishes);
    let columns: Vec<Column> = vanishes.into_iter().enumerate().map(column).collect();
    let finish = |draft: Draft| draft.finish(context, &columns, &infusions, origin, remarks);
    let (data, groups): (Vec<Data>, _) = drafts.into_iter().map(finish).collect::<Result<_>>()?;
    for (index, observed) in observed.iter().enumerate() {
        if data.iter().all(|data| data.columns[index].is_empty()) {
            return Err(no_measurement(context, observed));
        }
        measurements::check_weekdays(observed, data.iter().flat_map(|data| &data.columns[index]))?;
    }
    Ok(Experiments { model, data, groups, observed, origin })
}

/// The observed columns that are not empty, and for each group the samples of each.
fn all_samples<'a>(
    context: Context<'a>,
    groups: &[Group],
    remarks: &mut Remarks,
) -> Result<(Vec<&'a Observed>, Vec<GroupSamples>)> {
    let (mut kept, mut columns, mut count) = (Vec::new(), vec![Vec::new(); groups.len()], 0);
    let mut empty = None;
    for observed in &context.roles.observed {
        let samples = groups.iter().map(|group| samples::read(context, observed, group, remarks));
        let samples: Vec<Vec<Sample>> = samples.collect::<Result<_>>()?;
        count += samples.iter().map(Vec::len).sum::<usize>();
        check_count(context.table, count, "measurements")?;
        if samples.iter().any(|samples| !samples.is_empty()) {
            kept.push(observed);
            columns.iter_mut().zip(samples).for_each(|(group, samples)| group.push(samples));
        } else if observed.optional {
            empty = empty.or(Some(observed));
            let name = quoted(observed.source.label(context.table));
            remarks.skip(1, "", &format!("the column {name} is empty"));
        } else {
            return Err(no_measurement(context, observed));
        }
    }
    match empty.filter(|_| kept.is_empty()) {
        Some(observed) => Err(no_measurement(context, observed)),
        None => Ok((kept, columns)),
    }
}

/// Where no row is left out by its time, too many values show before any is read.
pub(crate) fn check_size(config: &Config, table: &Table, roles: &Roles) -> Result<()> {
    let options = &config.table;
    if options.from.is_some() || options.to.is_some() {
        return Ok(());
    }
    let values = |Observed { source, .. }: &Observed| {
        let is_filled = |&&row: &&usize| {
            source.includes(table, row) && !table.is_missing(row, source.column, options)
        };
        table.rows.iter().filter(is_filled).count()
    };
    check_count(table, roles.observed.iter().map(values).sum(), "measurements")
}

/// One experiment says nothing of a spread between groups.
fn share_all(spec: &mut ModelSpec, remarks: &mut Remarks) {
    for parameter in &mut spec.parameters {
        if std::mem::take(&mut parameter.groups) == Sharing::Pooled {
            remarks.note(format!("there is only one group, so `{}` is not pooled", parameter.name));
        }
    }
}

fn check_count(table: &Table, count: usize, what: &str) -> Result<()> {
    if count <= MOST_ENTRIES {
        return Ok(());
    }
    let cells = table.cells();
    let message =
        format!("`{}` gives over {MOST_ENTRIES} {what}, the limit for one fit", cells.name);
    Err(cells
        .file_error(message)
        .help("choose rows with `from`, `to` or `where`, or fit each series with --by"))
}

fn no_measurement(context: Context, observed: &Observed) -> Error {
    let (table, options) = (context.table, context.options());
    let narrowed = options.from.is_some() || options.to.is_some() || !options.filters.is_empty();
    let (name, file) = (quoted(observed.source.label(table)), &table.cells().name);
    let message = format!("the column {name} of `{file}` has no rows with a measurement");
    observed.config.name.error(message).help(match narrowed {
        _ if observed.config.cumulative => "a running total needs values at two times or more",
        true => "widen `from`, `to` or `where`, or stop observing it",
        false => "fill it in, or stop observing it",
    })
}
